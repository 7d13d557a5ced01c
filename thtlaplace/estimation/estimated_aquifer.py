"""What an estimator hands back to its workflow, and the weighted mean of that and a simpler rival."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from thtlaplace.arrays import Floats, Numbers
from thtlaplace.estimation.diagnostics import Findings
from thtlaplace.estimation.geology.facies import Facies
from thtlaplace.estimation.geology.facies_map import Contacts
from thtlaplace.estimation.parameters import Parameter, Parameterization
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.gauss_newton import Iteration
from thtlaplace.geostat.modes import Modes
from thtlaplace.krylov.effort import Effort
from thtlaplace.study.aquifer import Value
from thtlaplace.study.grids import Map
from thtlaplace.study.noise import Noise
from thtlaplace.study.study import Study


@dataclass(frozen=True, kw_only=True)
class EstimatedAquifer:
    study: Study  # with the priors, the noise and the settings that were used
    parameterization: Parameterization
    vector: Floats
    half_widths: Floats  # of each parameter's 95 % interval
    reduced_jacobian: Numbers  # see Posterior
    drawdown: Floats  # simulated, at each reading
    std: Floats  # of each reading's noise
    noise: Noise | None  # of a future reading
    findings: Findings
    effort: Effort
    failure: str | None  # why it did not converge
    priors: dict[str, Prior] = field(default_factory=dict)
    maps: dict[str, Map] = field(default_factory=dict)
    history: list[Iteration] = field(default_factory=list)
    geometry: dict[str, Parameter] = field(default_factory=dict)  # the lengths that were estimated, by label
    modes: Modes | None = None  # see Posterior
    facies: Facies | None = None
    contacts: Contacts | None = None  # see Posterior
    jacobian: Floats | None = None  # of a uniform fit: (readings, parameters)

    @property
    def values(self) -> dict[str, Value]:
        """What each estimated label holds."""
        return self.parameterization.values(self.vector)


def averaged(
    estimate: EstimatedAquifer,
    rival: Floats,
    weight: float,
    drawdown: Callable[[Floats], Floats],
    mean: Floats | None = None,
) -> EstimatedAquifer:
    """The `estimate` has this weight, and the parameters `rival` the rest. The gap between them widens the bands.

    A better `mean` than that of the parameters may be given.
    """
    parameterization, vector = (
        estimate.parameterization,
        rival + weight * (estimate.vector - rival) if mean is None else mean,
    )
    bounded = parameterization.bounded(vector)
    spread = np.sqrt(weight * (1 - weight)) * (
        parameterization.bounded(estimate.vector) - parameterization.bounded(rival)
    )
    maps = {
        name: replace(
            own,
            log_value=parameterization.on_grid(name, bounded),
            log_mean=float(bounded[parameterization.slices[name]][len(parameterization.fields[name].held)]),
            log_std=np.hypot(own.log_std, parameterization.on_grid(name, spread, 0.0)),
        )
        for name, own in estimate.maps.items()
    }
    half_widths = np.hypot(estimate.half_widths, 1.96 * spread)
    return replace(estimate, vector=vector, half_widths=half_widths, drawdown=drawdown(vector), maps=maps)
