"""Restricted maximum likelihood for the scales of a covariance that is a sum of known matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.geostat.kriging import VAGUE_STD

_LARGEST_STEP = 1.5  # in the logarithm of a scale
_NEGLIGIBLE_GAIN = 0.02
_MOST_STEPS = 40


@dataclass(frozen=True)
class Component:
    """`matrix`, or the diagonal one of this vector, times the product of the named scales."""

    matrix: Floats
    scales: tuple[str, ...] = ()


@dataclass(frozen=True)
class Range:
    """A free scale's bounds. Its hyperprior is exponential, with this mean: a slight pull towards zero."""

    low: float
    high: float
    mean: float = np.inf


class Likelihood:
    """Of y ~ N(Xβ, Σ) with β integrated out: -(ln|Σ| + ln|XᵀΣ⁻¹X| + yᵀPy)/2.

    P is Σ⁻¹ less its part along X. The rows of P and Py also say how each datum is predicted by the others.
    """

    def __init__(
        self, components: Sequence[Component], scales: Mapping[str, float], drift: Floats, data: Floats
    ) -> None:
        self.scales, self._parts = dict(scales), (components, drift, data)
        self._weights = [np.prod([scales[name] for name in part.scales]) for part in components]
        total = np.zeros((len(data), len(data)))
        for part, weight in zip(components, self._weights, strict=True):
            if part.matrix.ndim == 1:
                total[np.diag_indices_from(total)] += weight * part.matrix
            else:
                total += weight * part.matrix
        self._factor, failed = linalg.lapack.dpotrf(total.T, lower=True, overwrite_a=True)
        if failed:
            raise ConvergenceError("The noise is too small beside the prior's spread to be told from round-off.")
        along = linalg.cho_solve((self._factor, True), drift, check_finite=False)
        root = np.linalg.cholesky(drift.T @ along + np.eye(drift.shape[1]) / VAGUE_STD**2)
        self._along = np.linalg.solve(root, along.T)
        self.weighted = self.project(data)  # Py
        self.value = float(
            -np.log(np.diag(self._factor)).sum() - np.log(np.diag(root)).sum() - data @ self.weighted / 2
        )

    def project(self, vectors: Floats) -> Floats:
        solved = linalg.cho_solve((self._factor, True), vectors, check_finite=False)
        return solved - self._along.T @ (self._along @ vectors)

    def precision(self) -> Floats:
        """P"""
        lower = linalg.lapack.dpotri(self._factor, lower=True)[0]
        return lower + np.tril(lower, -1).T - self._along.T @ self._along

    def penalized(self, free: Mapping[str, Range]) -> float:
        return self.value - sum(self.scales[name] / limits.mean for name, limits in free.items())

    def maximized(self, free: Mapping[str, Range]) -> "Likelihood":
        """By Newton steps in the logarithms of the free scales, with the average information as Hessian."""
        best = self
        for _ in range(_MOST_STEPS if free else 0):
            step = best._newton_step(free)
            trials = (best._moved(free, step * fraction) for fraction in (1, 0.4, 0.1))
            better = next((trial for trial in trials if trial and trial.penalized(free) > best.penalized(free)), best)
            gain, best = better.penalized(free) - best.penalized(free), better
            if gain < _NEGLIGIBLE_GAIN:
                break
        return best

    def _newton_step(self, free: Mapping[str, Range]) -> Floats:
        precision, names = self.precision(), list(free)
        traces, images = np.zeros(len(free)), np.zeros((len(self.weighted), len(free)))
        for part, weight in zip(self._parts[0], self._weights, strict=True):
            if (powers := weight * np.array([part.scales.count(name) for name in names])).any():
                diagonal = part.matrix.ndim == 1
                traces += powers * (np.diag(precision) @ part.matrix if diagonal else np.vdot(precision, part.matrix))
                images += np.outer(part.matrix * self.weighted if diagonal else part.matrix @ self.weighted, powers)
        scales, (low, high, means) = (
            np.array([self.scales[n] for n in names]),
            np.array([[*vars(r).values()] for r in free.values()]).T,
        )
        slope = (self.weighted @ images - traces) / 2 - scales / means
        moving = np.where(slope < 0, scales > low * 1.001, scales < high / 1.001)
        # A scale on its way to zero has next to no information, so its own slope bounds its step.
        curvature = images.T @ precision @ images / 2 + np.diag(abs(slope) / _LARGEST_STEP + 1e-9)
        step = np.zeros(len(free))
        step[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], slope[moving])
        return step.clip(-_LARGEST_STEP, _LARGEST_STEP)

    def _moved(self, free: Mapping[str, Range], step: Floats) -> "Likelihood | None":
        moved = {
            name: float(np.clip(self.scales[name] * np.exp(change), limits.low, limits.high))
            for (name, limits), change in zip(free.items(), step, strict=True)
        }
        try:
            return Likelihood(self._parts[0], self.scales | moved, *self._parts[1:])
        except ConvergenceError:
            return None
