"""What the workflows return. Every rank gets the whole result."""

from dataclasses import dataclass, field

import numpy as np

from thtlaplace.arrays import Floats, root_mean_square
from thtlaplace.estimation.diagnosis.search import Candidate
from thtlaplace.estimation.diagnostics import Findings, bears_marks_of_imitation
from thtlaplace.estimation.drawdown_maps import DrawdownMaps
from thtlaplace.estimation.geology.facies import Facies
from thtlaplace.estimation.geology.faults import FaultFinding
from thtlaplace.estimation.geology.profiles import Profile, profiles_of
from thtlaplace.estimation.parameters import Parameter
from thtlaplace.estimation.posterior import Posterior
from thtlaplace.geostat.gauss_newton import Iteration
from thtlaplace.krylov.effort import Effort
from thtlaplace.study.aquifer import Aquifer
from thtlaplace.study.grids import Map
from thtlaplace.study.readings import Readings, as_flows, as_oscillations
from thtlaplace.study.study import Study, lines_of, unit_of
from thtlaplace.study.wells import Flow, Oscillation
from thtlaplace.workflows.notebook_methods import HasMaps, HasSeries


@dataclass(frozen=True)
class MeshCheck:
    """How far the drawdown moves, in metres, on a finer mesh; and the noise, where there is any, to set beside it."""

    rms: float
    largest: float
    unknowns: int
    noise: float | None
    unseen: str | None = None  # in words, what both meshes may miss alike


@dataclass(frozen=True, kw_only=True, repr=False)
class Simulation(HasSeries):
    """The drawdown at a survey's readings. Every other result is one of these, with more.

    `drawdown` has a value in metres for each row of `readings`. Each oscillation adds two rows at the end, which
    hold the drawdown a quarter of a period apart. `oscillations` gives those as amplitudes and lags. Each
    flow adds a row too, which holds its rate times `readings.flow_scale`. `flows` gives those as rates.
    """

    study: Study  # with the settings that were chosen automatically filled in
    readings: Readings
    drawdown: Floats
    effort: Effort
    unknowns: int  # of the finite-element model
    ranks: int = 1  # that shared the work
    converged: bool = True
    mesh_check: MeshCheck | None = None
    warnings: list[str] = field(default_factory=list)
    drawdown_maps: DrawdownMaps | None = None

    @property
    def rmse(self) -> float | None:
        """The root-mean-square misfit in metres, over the readings that have a drawdown."""
        return self._misfit(self.drawdown)

    @property
    def flows(self) -> list[Flow]:
        return as_flows(self.readings, self.drawdown)

    def _misfit(self, drawdown: Floats) -> float | None:
        """Flows count only where nothing else was read."""
        misfits = self.readings.drawdown - drawdown
        of_levels = root_mean_square(misfits[self.readings.flow_scale == 0])
        return root_mean_square(misfits) if of_levels is None else of_levels

    @property
    def oscillations(self) -> list[Oscillation]:
        return as_oscillations(self.readings, self.drawdown)

    def __repr__(self) -> str:
        facts = [f"{len(self.readings):,} readings", *self._facts()]
        facts += [] if self.rmse is None else [f"RMSE {self.rmse:.3g} m"]
        return f"<{type(self).__name__}: {', '.join(facts)}{'' if self.converged else ', not converged'}>"

    def _facts(self) -> list[str]:
        return []


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(Simulation):
    """The best uniform aquifer, with its simulated readings.

    `parameters` holds each estimated number by its label. `fitted` is the study with the estimate in its aquifer,
    zones and wells, ready to simulate with. `posterior` is what `predict` needs.
    """

    parameters: dict[str, Parameter]
    fitted: Study
    noise: Floats  # each reading's standard deviation, in metres
    findings: Findings
    posterior: Posterior

    @property
    def aquifer(self) -> Aquifer:
        return self.fitted.aquifer

    def _facts(self) -> list[str]:
        return [
            f"{label} {each.value:.4g} {unit_of(label, self.study)}".strip()
            for label, each in list(self.parameters.items())[:4]
        ]


@dataclass(frozen=True, kw_only=True, repr=False)
class Tomogram(HasMaps, Fit):
    """Maps of the aquifer, with their uncertainty and their simulated readings.

    `maps` holds each by its property's name. `parameters` holds what was estimated as a number, which includes a mapped
    property's mean in each zone.
    """

    maps: dict[str, Map]
    history: list[Iteration]  # the start, then one for each step
    uniform: Fit  # the best uniform aquifer, on the same readings
    facies: Facies | None = None
    fault: FaultFinding | None = None  # if the study sought one

    @property
    def profiles(self) -> dict[str, Profile]:
        """The maps of the lines' conductances, along those lines. Off them, such a map means nothing."""
        return profiles_of(self.maps, lines_of(self.study))

    @property
    def suggests_missing_physics(self) -> bool:
        """Whether all series bend alike, as from leakage or a water table, and the maps imitate that or leave it."""
        is_imitated = bears_marks_of_imitation(next(iter(self.maps.values())), self.posterior.noise)
        return self.uniform.findings.shares_a_misfit and (is_imitated or self.findings.shares_a_misfit)

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    def _facts(self) -> list[str]:
        return [f"maps of {' and '.join(self.maps)}", f"{self.iterations} iterations"]


@dataclass(frozen=True, kw_only=True, repr=False)
class Prediction(Simulation):
    """The drawdown of other tests in an estimated aquifer.

    `std` is its standard deviation in metres. A logger's reading of it would have the `noise` besides.
    """

    std: Floats
    noise: Floats

    @property
    def flows(self) -> list[Flow]:
        """The `error` of each is its standard deviation."""
        return as_flows(self.readings, self.drawdown, self.std)

    @property
    def low(self) -> Floats:
        """Of the 95 % band."""
        return self.drawdown - 1.96 * self.std

    @property
    def high(self) -> Floats:
        return self.drawdown + 1.96 * self.std


@dataclass(frozen=True, kw_only=True, repr=False)
class Validation(Simulation):
    """Each test as predicted without it: by the map, with the deviation of a reading, and by the uniform aquifer."""

    std: Floats
    uniform_drawdown: Floats
    by: str = "test"  # or "well", if all the tests that pump one well were left out together

    @property
    def uniform_rmse(self) -> float | None:
        return self._misfit(self.uniform_drawdown)

    @property
    def coverage(self) -> float:
        """The fraction of the readings within their 95 % bands."""
        return float(np.mean(abs(self.readings.drawdown - self.drawdown) <= 1.96 * self.std))


@dataclass(frozen=True, kw_only=True, repr=False)
class Diagnosis(Simulation):
    """The kinds of aquifer and well, best first. `best` is the first as a study, and `drawdown` is that study's."""

    models: list[Candidate]
    best: Study
    untested: list[str]  # the features that these wells and rates could not show
    is_collinear: bool  # whether the wells lie on one line, so that an edge could as well be mirrored in it

    def _facts(self) -> list[str]:
        return [f"best {' + '.join(self.models[0].features) or 'Theis'} of {len(self.models)} models"]


@dataclass(frozen=True)
class Choice:
    """A test, a well or a time, as a design ranks it.

    For a chosen one, `variance_left` is what remains after it and the earlier choices. For any other, it is what would
    remain if it were added to all the chosen ones.
    """

    kind: str
    name: str | float
    rank: int
    chosen: bool
    variance_left: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(HasMaps, Simulation):
    """The chosen readings, and the fraction of the maps' mean variance that they would leave."""

    choices: list[Choice]
    variance_left: float
    maps: dict[str, Map]
