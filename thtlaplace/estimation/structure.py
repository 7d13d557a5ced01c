"""The prior's variances and lengths and the noise's sizes, and which of them are left to the data."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.estimation.data import Observations
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.geostat.kernels import Prior
from thtlaplace.geostat.reml import Range
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.study.noise import FRACTIONS, IN_METRES, Noise, stated_sizes
from thtlaplace.study.readings import series

DECADES = "correlation_decades"
_FIELD = Range(0.01, 4.0, mean=1.5)  # of a logarithm's standard deviation
_FEWEST_SERIES = 3  # from which the spread of what whole series share can be told


@dataclass(frozen=True)
class Structure:
    scales: dict[str, float]  # the standard deviation of each mapped property's logarithm, and the noise's sizes
    lengths: dict[str, float]  # of each prior, and under DECADES that of the wandering errors
    simulated: Floats  # what the shared fractions are of
    outlying: Floats  # the variance added to each datum that the others contradict
    revisions: int = 0
    calm: int = 0  # how many linearizations in a row have brought no revision


@dataclass(frozen=True)
class Ladder:
    """The values that a length may take: each is `rung` times the one below."""

    rung: float
    low: float
    high: float


class StructureSpace:
    """The `free` scales have a range each, and the free lengths have `ladders`."""

    def __init__(
        self,
        parameterization: Parameterization,
        priors: Mapping[str, Prior],
        observations: Observations,
        simulated: Floats,
    ) -> None:
        """`simulated` is the drawdown of the best uniform aquifer, whose misfit bounds the noise."""
        self.parameterization, self.priors, self.observations = parameterization, priors, observations
        self.noise, readings = observations.noise or Noise(), parameterization.model.site.readings
        self.usual_length = parameterization.model.site.extent / 3
        stated = stated_sizes(self.noise) | {name: p.variance and p.variance**0.5 for name, p in priors.items()}
        if sum(1 for _ in series(readings)) < _FEWEST_SERIES:
            stated |= {name: 0.0 for name in ("offset", "gain") if getattr(self.noise, name) is None}

        signal = float(np.sqrt(np.mean(readings.drawdown**2)))
        misfit = max(float(np.sqrt(np.mean((readings.drawdown - simulated) ** 2))), 1e-3 * signal)
        starts = dict.fromkeys(IN_METRES, 0.2 * misfit) | dict.fromkeys(FRACTIONS, 0.2 * misfit / signal)
        ranges = dict.fromkeys(IN_METRES, Range(1e-5 * signal, 10 * signal))
        ranges |= dict.fromkeys(FRACTIONS, Range(1e-5, 1, 0.2))
        # The mesh's own error is of this order, so no data are cleaner.
        ranges["absolute"] = Range(min(3e-4 * signal, 0.2 * misfit), 10 * signal)
        self.free = {name: ranges.get(name, _FIELD) for name, size in stated.items() if size is None}
        self.starts = {name: starts.get(name, 0.7) for name in self.free}

        self.ladders = {
            name: Ladder(1.6, 1.5 * np.diff(parameterization.fields[name].axes[0])[0], 12 * self.usual_length)
            for name, prior in priors.items()
            if prior.length is None
        }
        if self.noise.correlation_decades is None and (stated["correlated"], stated["correlated_relative"]) != (0, 0):
            self.ladders[DECADES] = Ladder(2.5, 0.1, 3.0)
        lengths = {name: prior.length or self.usual_length for name, prior in priors.items()}
        self.first = Structure(
            {name: size for name, size in stated.items() if size} | self.starts,
            lengths | {DECADES: self.noise.correlation_decades or 1.0},
            simulated,
            np.zeros(len(observations.data)),
        )


def completed(name: str, prior: Prior, variance: float, length: float) -> Prior:
    """Layered ground is the rule, so a vertical length that is left out is a fifth of the level one."""
    vertical = prior.vertical_length or (length / 5 if PROPERTIES[name].volumetric else None)
    return prior.model_copy(
        update={"variance": prior.variance or variance, "length": length, "vertical_length": vertical}
    )
