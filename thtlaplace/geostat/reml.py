"""Restricted maximum likelihood for the scales of a covariance that is block diagonal plus low rank."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from thtlaplace.arrays import Floats, end_to_end
from thtlaplace.errors import ConvergenceError
from thtlaplace.geostat.blocks import BlockPattern
from thtlaplace.geostat.data_errors import Precision
from thtlaplace.geostat.kriging import VAGUE_STD

_LARGEST_STEP = 1.5  # in the logarithm of a scale
_NEGLIGIBLE_GAIN = 0.05
_MOST_STEPS = 40


@dataclass(frozen=True)
class Range:
    """A free scale's bounds. Its hyperprior is exponential, with this mean: a slight pull towards zero."""

    low: float
    high: float
    mean: float = np.inf


@dataclass(frozen=True)
class CovarianceModel:
    """Σ = B + FFᵀ, as a function of some named scales.

    B is the sum of the `blocks`, each times the square of its scale. Each entry of `factors` gives some columns of F,
    as a sum of matrices that are each times their scale. The scale named "" is one, and any that is missing is zero.
    """

    pattern: BlockPattern
    blocks: Mapping[str, Floats]
    factors: Sequence[Mapping[str, Floats]]

    def with_drift(self, drift: Floats) -> CovarianceModel:
        """An unknown mean is a random one of very wide spread."""
        return replace(self, factors=[*self.factors, {"": VAGUE_STD * drift}])

    def at(self, scales: Mapping[str, float]) -> tuple[Floats, Floats]:
        """B and F"""
        scales = {"": 1.0, **scales}
        blocks = sum(scales.get(name, 0.0) ** 2 * matrix for name, matrix in self.blocks.items())
        columns = [sum(scales.get(name, 0.0) * matrix for name, matrix in part.items()) for part in self.factors]
        return np.asarray(blocks), np.column_stack([np.empty((self.pattern.size, 0)), *columns])


class Likelihood:
    """Of y ~ N(0, Σ): -(ln|Σ| + yᵀPy)/2, with P = Σ⁻¹. By Woodbury's identity its cost is linear in the data."""

    def __init__(self, model: CovarianceModel, scales: Mapping[str, float], data: Floats) -> None:
        self.scales, self._model, self._data, pattern = dict(scales), model, data, model.pattern
        blocks, self._columns = model.at(scales)
        try:
            root = pattern.root(blocks)
            self._whitening = pattern.inverse(root)
            whitened, white_data = (pattern.times(self._whitening, each) for each in (self._columns, data))
            inner = whitened.T @ whitened
            inner[np.diag_indices_from(inner)] += 1
            self._factor = linalg.cholesky(inner, lower=True, overwrite_a=True, check_finite=False)
        except np.linalg.LinAlgError:
            raise ConvergenceError(
                "The noise is too small beside the prior's spread to be told from round-off."
            ) from None
        self._amounts = linalg.cho_solve((self._factor, True), white_data @ whitened, check_finite=False)
        misfit = np.sum((white_data - whitened @ self._amounts) ** 2) + self._amounts @ self._amounts
        self.value = float(-np.log(pattern.diagonal(root)).sum() - np.log(np.diag(self._factor)).sum() - misfit / 2)

    @cached_property
    def precision(self) -> Precision:
        pattern = self._model.pattern
        inverse = pattern.normal(self._whitening)
        return Precision(pattern, inverse, pattern.times(inverse, self._columns) @ self._inverse_factor.T)

    @cached_property
    def weighted(self) -> Floats:
        """Py"""
        return self._model.pattern.times(self.precision.blocks, self._data - self._columns @ self._amounts)

    def penalized(self, free: Mapping[str, Range]) -> float:
        return self.value - sum(self.scales[name] / limits.mean for name, limits in free.items())

    def maximized(self, free: Mapping[str, Range]) -> Likelihood:
        """By Newton steps in the logarithms of the free scales, with the average information as Hessian."""
        best = self
        for _ in range(_MOST_STEPS if free else 0):
            step, promised = best._newton_step(free)
            if promised < _NEGLIGIBLE_GAIN:
                break
            trials = (best._moved(free, step * fraction) for fraction in (1, 0.4, 0.1))
            better = next((trial for trial in trials if trial and trial.penalized(free) > best.penalized(free)), best)
            gain, best = better.penalized(free) - best.penalized(free), better
            if gain < _NEGLIGIBLE_GAIN:
                break
        return best

    @cached_property
    def _inverse_factor(self) -> Floats:
        return linalg.lapack.dtrtri(self._factor, lower=True)[0]

    def _newton_step(self, free: Mapping[str, Range]) -> tuple[Floats, float]:
        """The step, and the gain that its slope promises."""
        traces, images = self._derivatives(list(free))
        scales = np.array([self.scales[name] for name in free])
        low, high, means = np.array([astuple(limits) for limits in free.values()]).T
        slope = (self.weighted @ images - traces) / 2 - scales / means
        moving = np.where(slope < 0, scales > low * 1.001, scales < high / 1.001)
        # A scale on its way to zero has almost no information, so its own slope bounds its step.
        curvature = images.T @ self.precision.times(images) / 2 + np.diag(abs(slope) / _LARGEST_STEP + 1e-9)
        step = np.zeros(len(free))
        step[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], slope[moving])
        step = step.clip(-_LARGEST_STEP, _LARGEST_STEP)
        return step, float(abs(slope) @ abs(step))

    def _derivatives(self, names: list[str]) -> tuple[Floats, Floats]:
        """tr(P Σ') and Σ'Py, for the derivative Σ' by the logarithm of each named scale."""
        model, weighted, on_pattern = self._model, self.weighted, self.precision.on_pattern()
        traces, images = np.zeros(len(names)), np.zeros((len(weighted), len(names)))
        places = end_to_end(next(iter(part.values())).shape[1] for part in model.factors)
        for i, name in enumerate(names):
            scale = self.scales[name]
            if name in model.blocks:
                traces[i] += 2 * scale**2 * (on_pattern @ model.blocks[name])
                images[:, i] += 2 * scale**2 * model.pattern.times(model.blocks[name], weighted)
            for part, place in zip(model.factors, places, strict=True):
                if name in part:
                    inverse = self._inverse_factor[:, place]
                    if len(part) == 1:  # FᵀPF = I - (I + FᵀB⁻¹F)⁻¹
                        traces[i] += 2 * (inverse.shape[1] - np.sum(inverse**2))
                    else:
                        traces[i] += 2 * scale * np.vdot(self.precision.correction.T @ part[name], inverse)
                    images[:, i] += scale * (
                        part[name] @ self._amounts[place] + self._columns[:, place] @ (weighted @ part[name])
                    )
        return traces, images

    def _moved(self, free: Mapping[str, Range], step: Floats) -> Likelihood | None:
        moved = {
            name: float(np.clip(self.scales[name] * np.exp(change), limits.low, limits.high))
            for (name, limits), change in zip(free.items(), step, strict=True)
        }
        try:
            return Likelihood(self._model, self.scales | moved, self._data)
        except ConvergenceError:
            return None
