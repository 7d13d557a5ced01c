"""The linearized problem y = J s + noise: its best estimate, and its posterior covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from thtlaplace.arrays import Floats, Numbers
from thtlaplace.errors import ConvergenceError
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.joint_prior import JointPrior
from thtlaplace.parallel.rows import RowMatrix

# A drift term that the data say nothing of gets this standard deviation in place of an infinite one.
VAGUE_STD = 100.0
# Each step's β is tied this loosely to the last. The fixed point stays, but a blind term cannot run off.
_DRIFT_STEP_STD = 3.0
_LEAST_SIGNAL = 0.005  # over the noise's variance, of a combination of data that is worth keeping


@dataclass(frozen=True)
class Estimate:
    """s = Xβ + Qη. Keeping η gives the prior's penalty ηᵀQη without inverting Q."""

    values: Floats
    beta: Floats
    eta: Floats

    def __add__(self, change: "Estimate") -> "Estimate":
        return Estimate(self.values + change.values, self.beta + change.beta, self.eta + change.eta)

    def towards(self, other: "Estimate", fraction: float) -> "Estimate":
        pairs = (self.values, other.values), (self.beta, other.beta), (self.eta, other.eta)
        return Estimate(*(mine + fraction * (theirs - mine) for mine, theirs in pairs))


class Linearization:
    """The products with the Jacobian's rows Z that do not depend on the noise.

    QZᵀ is never held: an FFT is cheaper than its memory.
    """

    def __init__(self, jacobian: Jacobian, prior: JointPrior, signal: Floats | None = None) -> None:
        """`signal` is ZQZᵀ, if the caller has it."""
        self.jacobian, self.prior = jacobian, prior
        self.signal = jacobian.rows.congruence(prior.times) if signal is None else signal
        self.drift = jacobian.rows.times(prior.drift)  # ZX


class Kriging:
    """The cokriging system of Kitanidis (1995), solved by a Cholesky factor L of JQJᵀ + R:

    [JQJᵀ + R  JX] [ξ]   [y]
    [ (JX)ᵀ     0] [β] = [0],    s = Xβ + QJᵀξ.

    The posterior covariance is Q - WᵀW + D (GᵀG)⁻¹ Dᵀ, with W = L⁻¹JQ, G = L⁻¹JX and D = X - WᵀG.
    Its last term is the price of not knowing the mean.
    """

    def __init__(self, linear: Linearization, errors: DataErrors, inflation: float = 1.0) -> None:
        """The data enter as their best estimate of the Jacobian's rows' values. Those rows then stand for J."""
        self.linear, self.rows, self.prior, self._errors = linear, linear.jacobian.rows, linear.prior, errors
        try:
            self._precision_root = linalg.cholesky(
                errors.precision_of(linear.jacobian.expansion, linear.jacobian.mixtures), lower=True, check_finite=False
            )
            self._noise = inflation * linalg.lapack.dpotri(self._precision_root, lower=True)[0]  # R's lower half
            self._factor = linalg.cholesky(
                self._noise + linear.signal, lower=True, overwrite_a=True, check_finite=False
            )
        except linalg.LinAlgError:
            raise ConvergenceError(
                "The noise is too small beside the prior's spread to be told from round-off. Raise the noise."
            ) from None
        self._drift = self._whiten(linear.drift)  # G

    @cached_property
    def informed_directions(self) -> float:
        """The effective number of parameters that the data determine: the trace of JQJᵀ(JQJᵀ + R)⁻¹."""
        inverse = linalg.lapack.dpotri(self._factor, lower=True)[0]
        left_to_noise = 2 * np.vdot(inverse, self._noise) - np.diag(inverse) @ np.diag(self._noise)
        return float(len(inverse) - left_to_noise + self._drift.shape[1])

    @property
    def log_determinant(self) -> float:
        """Of I + JQJᵀR⁻¹. Less half of it and of the least objective is the evidence, to within a constant."""
        return 2 * float(np.log(np.diag(self._factor)).sum() + np.log(np.diag(self._precision_root)).sum())

    def reduced_jacobian(self, most: int) -> Numbers:
        """At most so many rows that, as data of unit noise, would give the same posterior as all the data."""
        root, linear = self._precision_root, self.linear
        whitened = root.T @ (linear.signal + linear.drift @ linear.drift.T) @ root
        signals, mixtures = linalg.eigh(whitened, overwrite_a=True, driver="evd")
        kept = np.flatnonzero(signals >= min(_LEAST_SIGNAL, signals[-1]))[-most:]
        reduced = self.rows.mixed(self.rows.comm.broadcast((root @ mixtures[:, kept]).T))
        return reduced.collect(reduced.local.astype(np.float32))

    def estimate(self, data: Floats, last_beta: Floats, drift_std: float = _DRIFT_STEP_STD) -> Estimate:
        """Solve the paper's system (25) for ξ and β, and form the estimate of its equation (26)."""
        residual = self._residual(data, last_beta)
        change = self._drift_covariance(drift_std) @ (self._drift.T @ residual)
        xi = self._unwhiten(residual - self._drift @ change)
        beta = self.rows.comm.broadcast(last_beta + change)
        eta = self.rows.transposed_times(xi)
        return Estimate(self.prior.drift @ beta + self.prior.times(eta[None])[0], beta, eta)

    def whitened(self, data: Floats, beta: Floats) -> tuple[RowMatrix, Floats]:
        """Rows and data of unit noise, for something that is added to s. That noise includes s itself."""
        root = linalg.cholesky(np.eye(len(self._factor)) + _DRIFT_STEP_STD**2 * self._drift @ self._drift.T, lower=True)
        mixtures = linalg.solve_triangular(root, self._whiten(np.eye(len(root))), lower=True)
        return self.rows.mixed(mixtures), linalg.solve_triangular(root, self._residual(data, beta), lower=True)

    def variances(self, drift_std: float = VAGUE_STD) -> tuple[Floats, Floats]:
        """The posterior's, and the part of the prior's that the data would remove if the mean were known."""
        comm, explained = self.rows.comm, np.zeros(len(self.prior.drift))
        for block in self.rows.blocks(len(self._factor)):  # a few rows of W at a time
            picked = np.eye(len(self._factor), block.stop - block.start, -block.start)
            rows = self.prior.times(self.rows.mixed(self._unwhiten(picked).T).local)
            explained += np.einsum("ij,ij->j", rows, rows)
        explained, gap = np.minimum(comm.sum(explained), self.prior.variances()), self._gap()
        from_drift = np.sum(gap * (gap @ self._drift_covariance(drift_std)), axis=1)
        return self.prior.variances() - explained + from_drift, explained

    def times(self, rows: RowMatrix, drift_std: float = VAGUE_STD) -> RowMatrix:
        """rows @ the posterior covariance."""
        gap, overlaps = self._gap(), self.rows.times_transposed(rows.with_local(self.prior.times(rows.local)))
        known = self.rows.mixed(self._unwhiten(self._whiten(overlaps)).T, rows.rows)
        from_drift = rows.local @ gap @ self._drift_covariance(drift_std) @ gap.T
        return rows.with_local(self.prior.times(rows.local - known.local) + from_drift)

    def draw(self, random: np.random.Generator) -> tuple[Floats, Floats, Estimate]:
        """A field u from the prior, errors e, and the estimate from e - Ju. That and u sum to a posterior draw."""
        field, errors = self.prior.draw(random), self._errors.draw(random)
        blind = VAGUE_STD * random.standard_normal(len(self._drift.T))
        return field, errors, self.estimate(errors - self.linear.jacobian.times(field), blind, VAGUE_STD)

    def _residual(self, data: Floats, beta: Floats) -> Floats:
        gathered = self.linear.jacobian.gathered(self._errors.solve(data))
        on_rows = linalg.cho_solve((self._precision_root, True), gathered, check_finite=False)
        return self._whiten(on_rows) - self._drift @ beta

    def _gap(self) -> Floats:
        return self.prior.drift - self.prior.times(self.rows.transposed_times(self._unwhiten(self._drift))).T

    def _whiten(self, vectors: Floats) -> Floats:
        return linalg.solve_triangular(self._factor, vectors, lower=True, check_finite=False)

    def _unwhiten(self, vectors: Floats) -> Floats:
        return linalg.solve_triangular(self._factor, vectors, lower=True, trans="T", check_finite=False)

    def _drift_covariance(self, prior_std: float) -> Floats:
        return np.linalg.inv(self._drift.T @ self._drift + np.eye(self._drift.shape[1]) / prior_std**2)
