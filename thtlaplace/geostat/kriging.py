"""The linearized problem y = J s + noise: its best estimate, and its posterior covariance."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from thtlaplace.arrays import Floats, Numbers, pieces
from thtlaplace.errors import ConvergenceError
from thtlaplace.geostat.data_errors import DataErrors, Precision
from thtlaplace.geostat.jacobian import Jacobian, ReducedData, pivoted_cholesky
from thtlaplace.geostat.joint_prior import JointPrior
from thtlaplace.parallel.rows import RowMatrix, congruent
from thtlaplace.parallel.threads import in_threads, thread_count
from thtlaplace.tuning import DRIFT_STEP_STD, LEAST_PIVOT, LEAST_SIGNAL

# A drift term that the data say nothing of gets this standard deviation in place of an infinite one.
VAGUE_STD = 100.0
_ENTRIES_AT_ONCE = 2**21


@dataclass(frozen=True)
class Estimate:
    """s = Xβ + Qη. Keeping η gives the prior's penalty ηᵀQη without inverting Q."""

    values: Floats
    beta: Floats
    eta: Floats

    def __add__(self, change: Estimate) -> Estimate:
        return Estimate(self.values + change.values, self.beta + change.beta, self.eta + change.eta)

    def towards(self, other: Estimate, fraction: float) -> Estimate:
        pairs = (self.values, other.values), (self.beta, other.beta), (self.eta, other.eta)
        return Estimate(*(mine + fraction * (theirs - mine) for mine, theirs in pairs))


class Kriging:
    """The cokriging system of Kitanidis (1995), solved by a Cholesky factor L of JQJᵀ + R:

    [JQJᵀ + R  JX] [ξ]   [y]
    [ (JX)ᵀ     0] [β] = [0],    s = Xβ + QJᵀξ.

    The data are first reduced to combinations with R = I. Those are no more than the data, and no more than the modes.
    The posterior covariance is Q - WᵀW + D (GᵀG)⁻¹ Dᵀ, with W = L⁻¹JQ, G = L⁻¹JX and D = X - WᵀG.
    Its last term is the price of not knowing the mean. QJᵀ is never held: an FFT is cheaper than its memory.
    """

    def __init__(self, jacobian: Jacobian, prior: JointPrior, errors: DataErrors, signal: Floats | None = None) -> None:
        """`signal` is the covariance of the Jacobian's rows under the prior, if the caller has it."""
        self.jacobian, self.prior, self._errors = jacobian, prior, errors
        self._rows, self._comm = jacobian.rows, jacobian.rows.comm
        signal = prior.covariance_of(self._rows) if signal is None else signal
        drift = self._rows.times(prior.drift)
        least = LEAST_PIVOT if jacobian.mixtures else 1e-9  # a Jacobian with few rows can afford them all
        self._reduced = ReducedData(jacobian, errors, np.diag(signal) + np.sum(drift**2, axis=1), least)
        self._signal = congruent(self._comm, signal, self._reduced.factor)
        self._reduced_drift = self._reduced.factor.T @ drift
        self._factorize(1.0)

    def damped(self, inflation: float) -> Kriging:
        """With the noise's variance so many times as large."""
        other = copy(self)
        other._factorize(inflation)
        return other

    @cached_property
    def informed_directions(self) -> float:
        """The effective number of parameters that the data determine: the trace of JQJᵀ(JQJᵀ + R)⁻¹."""
        left_to_noise = np.sum(linalg.lapack.dtrtri(self._factor, lower=True)[0] ** 2)
        return self._comm.broadcast(float(len(self._factor) - left_to_noise + self._drift.shape[1]))

    @property
    def log_determinant(self) -> float:
        """Of I + JQJᵀR⁻¹. Less half of it and of the least objective is the evidence, to within a constant."""
        return 2 * float(np.log(np.diag(self._factor)).sum())

    def estimate(
        self, data: Floats, last_beta: Floats, about: Floats | None = None, drift_std: float = DRIFT_STEP_STD
    ) -> Estimate:
        """Solve the paper's system (25) for ξ and β, and form the estimate of its equation (26).

        The `data` are of J (s - about). Given so, as small residuals, they lose nothing to the reduction's round-off.
        """
        residual = self._residual(data, last_beta, about)
        change = self._drift_covariance(drift_std) @ (self._drift.T @ residual)
        beta, weights = self._comm.broadcast((last_beta + change, self._on_rows(residual - self._drift @ change)))
        eta = self._rows.transposed_times(weights)
        return Estimate(self.prior.drift @ beta + self.prior.times(eta[None])[0], beta, eta)

    def whitened(self, data: Floats, beta: Floats, about: Floats) -> tuple[Floats, Floats]:
        """Mixtures of the rows, and their data, for something that is added to s. Their unit noise includes s."""
        directions, sizes, _ = np.linalg.svd(DRIFT_STEP_STD * self._drift, full_matrices=False)
        both = np.column_stack([self._whiten(self._reduced.factor.T), self._residual(data, beta, about)])
        both -= directions * (1 - 1 / np.hypot(1, sizes)) @ (directions.T @ both)
        return both[:, :-1], both[:, -1]

    def variances(self, drift_std: float = VAGUE_STD) -> tuple[Floats, Floats]:
        """The posterior's, and the part of the prior's that the data would remove if the mean were known."""
        count, explained = len(self._factor), np.zeros(len(self.prior.drift))
        dtype = np.float32 if self.jacobian.round_off > 1e-10 else float
        for block in pieces(slice(0, count), self._comm.size * thread_count() * self._rows_at_once):
            mixtures = self._on_rows(np.eye(count, block.stop - block.start, -block.start)).T.astype(dtype)
            for rows in in_threads(self.prior.times, np.array_split(self._rows.mixed(mixtures).local, thread_count())):
                explained += np.einsum("ij,ij->j", rows, rows)
        explained, gap = np.minimum(self._comm.sum(explained), self.prior.variances()), self._gap
        from_drift = np.sum(gap * (gap @ self._drift_covariance(drift_std)), axis=1)
        return self.prior.variances() - explained + from_drift, explained

    def variances_of(self, other: Jacobian) -> Floats:
        """The posterior's, of each datum of another Jacobian."""
        found = []
        for block in pieces(slice(0, other.expansion.shape[0]), self._comm.size * self._rows_at_once):
            rows = other.rows.mixed(other.on_rows(np.arange(block.start, block.stop)))
            images = rows.with_local(self.prior.times(rows.local))
            known, gaps = self._whiten(self._overlaps(images)), rows.local @ self._gap
            own = np.sum(rows.local * images.local, axis=1) + np.sum(gaps @ self._drift_covariance(VAGUE_STD) * gaps, 1)
            found.append(rows.collect(own) - np.sum(known**2, axis=0))
        return np.concatenate(found)

    def times(self, rows: RowMatrix, drift_std: float = VAGUE_STD) -> RowMatrix:
        """rows @ the posterior covariance."""
        overlaps = self._overlaps(rows.with_local(self.prior.times(rows.local)))
        known = self._rows.mixed(self._on_rows(self._whiten(overlaps)).T, rows.rows)
        from_drift = rows.local @ self._gap @ self._drift_covariance(drift_std) @ self._gap.T
        return rows.with_local(self.prior.times(rows.local - known.local) + from_drift)

    def precision(self) -> Precision:
        """The inverse of the data's covariance under the prior, which says how each is predicted by the others."""
        unexplained, along = linalg.lapack.dpotri(self._factor, lower=True)[0], self._unwhiten(self._drift)
        unexplained += np.tril(unexplained, -1).T - along @ self._drift_covariance(VAGUE_STD) @ along.T
        root = pivoted_cholesky(np.eye(len(along)) - unexplained, 1e-4 if self.jacobian.mixtures else 1e-9)[0]
        return self._errors.precision(self._errors.solve(self._reduced.in_data(self._comm.broadcast(root))))

    def reduced_jacobian(self, most: int) -> Numbers:
        """Rows that, as data of unit noise, would give the same posterior as all the data.

        They are on the Jacobian's modes if it has any. Otherwise they are on the parameters, and at most so many.
        """
        if self.jacobian.mixtures:
            return self._reduced.factor.T.astype(np.float32)
        signals, mixtures = linalg.eigh(self._signal + self._reduced_drift @ self._reduced_drift.T, driver="evd")
        kept = np.flatnonzero(signals >= min(LEAST_SIGNAL / 2, signals[-1]))[-most:]
        reduced = self._rows.mixed(self._comm.broadcast((self._reduced.factor @ mixtures[:, kept]).T))
        return reduced.collect(reduced.local.astype(np.float32))

    def draw(self, random: np.random.Generator) -> tuple[Floats, Floats, Estimate]:
        """A field u from the prior, errors e, and the estimate from e - Ju. That and u sum to a posterior draw."""
        field, errors = self.prior.draw(random), self._errors.draw(random)
        blind = VAGUE_STD * random.standard_normal(len(self._drift.T))
        return field, errors, self.estimate(errors, blind, -field, VAGUE_STD)

    def _factorize(self, inflation: float) -> None:
        matrix = self._signal.copy()
        matrix[np.diag_indices_from(matrix)] += inflation
        try:
            self._factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            raise ConvergenceError(
                "The noise is too small beside the prior's spread to be told from round-off. Raise the noise."
            ) from None
        self._drift = self._whiten(self._reduced_drift)  # G

    @property
    def _rows_at_once(self) -> int:
        return max(64, _ENTRIES_AT_ONCE // len(self.prior.drift))

    @cached_property
    def _gap(self) -> Floats:
        """D"""
        return self.prior.drift - self.prior.times(self._rows.transposed_times(self._on_rows(self._drift))).T

    def _residual(self, data: Floats, beta: Floats, about: Floats | None) -> Floats:
        reduced = self._reduced(data) + (0 if about is None else self._rows.times(about) @ self._reduced.factor)
        return self._whiten(reduced) - self._drift @ beta

    def _overlaps(self, images: RowMatrix) -> Floats:
        return self._reduced.factor.T @ self._rows.times_transposed(images)

    def _on_rows(self, whitened: Floats) -> Floats:
        return self._reduced.factor @ self._unwhiten(whitened)

    def _whiten(self, vectors: Floats) -> Floats:
        return linalg.solve_triangular(self._factor, vectors, lower=True, check_finite=False)

    def _unwhiten(self, vectors: Floats) -> Floats:
        return linalg.solve_triangular(self._factor, vectors, lower=True, trans="T", check_finite=False)

    def _drift_covariance(self, prior_std: float) -> Floats:
        return np.linalg.inv(self._drift.T @ self._drift + np.eye(self._drift.shape[1]) / prior_std**2)
