"""The hyperparameters: the priors' variances and lengths, the noise's sizes, and which are left to the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from thtlaplace.aquifer.map_grid import Axes, typical_gap
from thtlaplace.arrays import Floats
from thtlaplace.estimation.inversion.data import InversionData
from thtlaplace.estimation.map_priors import by_label, by_property, completed, joint_prior
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.joint_prior import JointPrior
from thtlaplace.geostat.reml import Range
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.noise import FRACTIONS, IN_METRES, Noise, stated_sizes
from thtlaplace.study.readings import series
from thtlaplace.tuning import FIELD_STD, FIRST_STD, LENGTH_STEP, SHORTEST_LENGTH

DECADES = "correlation_decades"
GRAIN = "stretch along x", "diagonal stretch", "flatness"  # see `completed`
_FIELD = Range(*FIELD_STD, mean=1.5)  # of a logarithm's standard deviation
_FEWEST_SERIES = 3  # from which the spread of what whole series share can be told


@dataclass(frozen=True)
class Hyperparameters:
    scales: dict[str, float]  # the noise's sizes, and the deviation of each map's logarithm; a flat map has none
    lengths: dict[str, float]  # of each prior; its GRAIN, as in "conductivity: flatness"; and DECADES, of the errors
    simulated: Floats  # what the shared fractions are of
    outlying: Floats  # the variance added to each datum that the others contradict


@dataclass(frozen=True)
class LengthGrid:
    """The values that a length may take: each is `step` times the one below."""

    step: float
    low: float
    high: float
    usual: float | None = None  # round which it is expected to lie


class HyperparameterSpace:
    """The scales that are `free` have a range each, and the free lengths have `length_grids`."""

    def __init__(self, problem: InverseProblem, parameterization: Parameterization, data: InversionData) -> None:
        self.parameterization, self.data, self.stated_priors = parameterization, data, by_label(problem.priors)
        self.stated_noise, self._flat_at_first = problem.study.noise or Noise(), problem.flat_at_first
        gap, extent = typical_gap(problem.site), problem.site.extent
        self.usual_length = max(extent / 3, gap)
        self._stated = stated_sizes(self.stated_noise)
        self._stated |= {name: prior.variance and prior.variance**0.5 for name, prior in self.stated_priors.items()}
        if sum(1 for _ in series(problem.readings)) < _FEWEST_SERIES:
            self._stated |= {name: 0.0 for name in ("offset", "gain") if getattr(self.stated_noise, name) is None}

        self._signal = signal = float(np.sqrt(np.mean(problem.readings.drawdown**2)))
        ranges = dict.fromkeys(IN_METRES, Range(1e-5 * signal, 10 * signal)) | dict.fromkeys(
            FRACTIONS, Range(1e-5, 1, 0.2)
        )
        ranges["absolute"] = Range(3e-4 * signal, 10 * signal)  # the mesh's own error is of this order
        self.free = {name: ranges.get(name, _FIELD) for name, size in self._stated.items() if size is None}
        # Sharp contacts look like a short length, which would carve holes round the wells and leave the gaps blank.
        shortest = SHORTEST_LENGTH[problem.medium.dimensions] * gap
        self.length_grids = {
            name: LengthGrid(
                LENGTH_STEP, max(shortest, 1.5 * np.diff(self._axes(name)[0])[0]), 4 * extent, self.usual_length
            )
            for name, prior in self.stated_priors.items()
            if prior.length is None
        }
        for name, prior in self.stated_priors.items():
            is_open = [not prior.cross_length] * 2 + [len(self._axes(name)) == 3 and not prior.vertical_length]
            for key in compress(GRAIN, is_open if prior.grain else ()):
                self.length_grids[f"{name}: {key}"] = LengthGrid(LENGTH_STEP, 1 / 6, 6.0, 1.0)
        wanders = (self._stated["correlated"], self._stated["correlated_relative"]) != (0, 0)
        if wanders and self.stated_noise.correlation_decades is None:
            self.length_grids[DECADES] = LengthGrid(2.5, 0.1, 3.0)

    @property
    def estimated(self) -> list[str]:
        """The settings that the data decide, by their keys."""
        return [*map(self.scale_key, self.free), *dict.fromkeys(map(self.length_key, self.length_grids))]

    @property
    def is_fixed(self) -> bool:
        follows_the_estimate = any(self._stated[name] for name in FRACTIONS if name != "relative")
        return not (self.estimated or self.stated_noise.robust or self.data.is_log.any() or follows_the_estimate)

    def scale_key(self, name: str) -> str:
        return f"estimate.{name}.variance" if name in self.stated_priors else f"noise.{name}"

    def length_key(self, name: str) -> str:
        label, _, part = name.partition(": ")
        key = dict(zip(GRAIN, ("cross_length", "direction", "vertical_length"), strict=True)).get(part, "length")
        return f"noise.{name}" if name == DECADES else f"estimate.{label}.{key}"

    def first(self, simulated: Floats) -> Hyperparameters:
        """What the study states, a moderate prior where it states none, and no other noise."""
        scales = {name: size for name, size in self._stated.items() if size}
        scales |= {
            name: FIRST_STD for name in self.free if name in self.stated_priors and name not in self._flat_at_first
        }
        lengths = {name: prior.length or self.usual_length for name, prior in self.stated_priors.items()}
        lengths |= {key: 1.0 for key in self.length_grids if key.endswith(GRAIN)}
        lengths[DECADES] = self.stated_noise.correlation_decades or 1.0
        return Hyperparameters(scales, lengths, simulated, np.zeros(len(simulated)))

    def first_prior(self, name: str) -> Prior:
        length = self.stated_priors[name].length or self.usual_length
        return self.completed(name, FIRST_STD**2, (length,))

    def noise_guesses(self, simulated: Floats) -> dict[str, float]:
        """Sizes for the errors that are free, from which to seek them."""
        residuals = (self.data.values - simulated)[: self.data.reading_count]
        misfit = max(float(np.sqrt(np.mean(residuals**2))), 1e-3 * self._signal)
        guesses = dict.fromkeys(IN_METRES, 0.2 * misfit) | dict.fromkeys(FRACTIONS, 0.2 * misfit / self._signal)
        return {
            name: float(np.clip(guesses[name], limits.low, limits.high))
            for name, limits in self.free.items()
            if name in guesses
        }

    def flat(self, chosen: Hyperparameters) -> list[str]:
        return [name for name in self.stated_priors if name not in chosen.scales]

    def priors(self, chosen: Hyperparameters) -> dict[str, Prior]:
        """Of the maps that are not flat."""
        return {
            name: self.completed(name, chosen.scales[name] ** 2, self.shape(name, chosen.lengths))
            for name in self.stated_priors
            if name in chosen.scales
        }

    def shape(self, name: str, lengths: Mapping[str, float]) -> tuple[float, ...]:
        """A prior's length, and then its grain."""
        return lengths[name], *(lengths.get(f"{name}: {key}", 1.0) for key in GRAIN)

    def completed(self, name: str, variance: float, shape: tuple[float, ...]) -> Prior:
        return completed(self.stated_priors[name], variance, shape[0], len(self._axes(name)), shape[1:])

    def joint_prior(self, chosen: Hyperparameters) -> JointPrior:
        return joint_prior(self.parameterization.fields, self.parameterization.slices, by_property(self.priors(chosen)))

    def noise(self, chosen: Hyperparameters) -> Noise:
        sizes = {name: chosen.scales.get(name, 0.0) for name in (*IN_METRES, *FRACTIONS)}
        wanders = sizes["correlated"] or sizes["correlated_relative"]
        return self.stated_noise.model_copy(update=sizes | ({DECADES: chosen.lengths[DECADES]} if wanders else {}))

    def errors(self, chosen: Hyperparameters, added: Floats | float = 0.0) -> DataErrors:
        sizes = {name: size for name, size in chosen.scales.items() if name not in self.stated_priors}
        return self.data.error_model.errors(sizes, chosen.simulated, chosen.lengths[DECADES], chosen.outlying + added)

    def on_bounds(self, chosen: Hyperparameters) -> list[str]:
        """A sentence for each estimate of a prior that the data would have taken further."""
        found = []
        for name in self.priors(chosen):
            scale, length, title = chosen.scales[name], chosen.lengths[name], name.replace("_", " ")
            mean = "mean " if self.stated_priors[name].grain else ""
            if name in self.free and scale > 0.99 * self.free[name].high:
                found.append(f"The variance of ln {title} stopped at its cap of {scale**2:.2g}.")
            if (grid := self.length_grids.get(name)) and scale > 10 * _FIELD.low:
                if length < 1.01 * grid.low:
                    found.append(
                        f"The {mean}length of {title} stopped at {length:.2g} m, the least that the wells' "
                        "spacing allows."
                    )
                elif length > 0.99 * grid.high:
                    found.append(f"The {mean}length of {title} stopped at its cap of {length:.2g} m.")
        return found

    def _axes(self, label: str) -> Axes:
        return self.parameterization.fields[name_of(label, self.parameterization.fields)].axes
