"""What the workflows return. Every rank gets the whole result."""

from dataclasses import dataclass, field

import numpy as np

from thtlaplace.aquifer.grids import Map
from thtlaplace.aquifer.properties import Aquifer
from thtlaplace.aquifer.readings import Readings, as_oscillations
from thtlaplace.aquifer.wells import Oscillation
from thtlaplace.arrays import Floats
from thtlaplace.geostat.gauss_newton import Iteration
from thtlaplace.krylov.effort import Effort
from thtlaplace.tomography.diagnostics import Asymmetry, Suspect
from thtlaplace.tomography.posterior import Posterior
from thtlaplace.tomography.study import Study


@dataclass(frozen=True)
class MeshCheck:
    """How far the drawdown moves, in metres, on a finer mesh; and the noise, where there is any, to set beside it."""

    rms: float
    largest: float
    unknowns: int
    noise: float | None


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """`drawdown` (m) has a value for each row of `readings`, which end with two rows for each oscillation."""

    study: Study  # with the settings that were chosen automatically filled in
    readings: Readings
    drawdown: Floats
    effort: Effort
    unknowns: int  # of the finite-element model
    converged: bool = True
    mesh_check: MeshCheck | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def rmse(self) -> float | None:
        """The root-mean-square misfit in metres, over the readings that have a drawdown."""
        return root_mean_square(self.readings.drawdown - self.drawdown)

    @property
    def oscillations(self) -> list[Oscillation]:
        return as_oscillations(self.readings, self.drawdown)


@dataclass(frozen=True)
class Parameter:
    """A number in SI, or a direction in degrees, with its 95 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Findings:
    """What the data say of themselves."""

    estimated: list[str] = field(default_factory=list)  # the keys of the settings that they decided
    misfit: float | None = None  # over the noise
    evidence: float | None = None  # the log-likelihood that heterogeneity gains over none
    outliers: list[int] = field(default_factory=list)  # rows of the readings
    suspects: list[Suspect] = field(default_factory=list)
    asymmetries: list[Asymmetry] = field(default_factory=list)

    @property
    def shows_structure(self) -> bool | None:
        """Chance alone seldom gains more than a unit for each of a prior's few parameters."""
        return None if self.evidence is None else self.evidence > 4


@dataclass(frozen=True, kw_only=True)
class Fit(Simulation):
    """`fitted` is the study with the estimate in its aquifer, zones and wells, ready to simulate with."""

    parameters: dict[str, Parameter]
    fitted: Study
    noise: Floats  # each reading's standard deviation, in metres
    findings: Findings
    posterior: Posterior

    @property
    def aquifer(self) -> Aquifer:
        return self.fitted.aquifer


@dataclass(frozen=True, kw_only=True)
class Tomogram(Fit):
    """`parameters` holds what was estimated as a number, which includes a mapped property's mean in each zone."""

    maps: dict[str, Map]
    history: list[Iteration]  # the start, then one for each step
    uniform: Fit  # the best aquifer without maps, on the same readings

    @property
    def iterations(self) -> int:
        return len(self.history) - 1


@dataclass(frozen=True, kw_only=True)
class Prediction(Simulation):
    """The drawdown's standard deviation is `std`. A logger's reading of it would have the `noise` besides."""

    std: Floats
    noise: Floats

    @property
    def low(self) -> Floats:
        """Of the 95 % band."""
        return self.drawdown - 1.96 * self.std

    @property
    def high(self) -> Floats:
        return self.drawdown + 1.96 * self.std


@dataclass(frozen=True, kw_only=True)
class Validation(Simulation):
    """Each test as predicted without it: by the map, with the deviation of a reading, and by the uniform aquifer."""

    std: Floats
    uniform_drawdown: Floats

    @property
    def uniform_rmse(self) -> float | None:
        return root_mean_square(self.readings.drawdown - self.uniform_drawdown)

    @property
    def coverage(self) -> float:
        """The fraction of the readings within their 95 % bands."""
        return float(np.mean(abs(self.readings.drawdown - self.drawdown) <= 1.96 * self.std))


@dataclass(frozen=True)
class Choice:
    """A test, a well or a time. `variance_left` is with the chosen ones up to it, or with all of them and it."""

    kind: str
    name: str | float
    rank: int
    chosen: bool
    variance_left: float


@dataclass(frozen=True, kw_only=True)
class Plan(Simulation):
    """The chosen readings, and the fraction of the maps' mean variance that they would leave."""

    choices: list[Choice]
    variance_left: float
    maps: dict[str, Map]


def root_mean_square(values: Floats) -> float | None:
    """Over the values that are not NaN, if there are any."""
    values = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(values**2))) if values.size else None
