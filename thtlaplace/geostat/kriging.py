"""The linearized problem y = J s + noise: its best estimate, and its posterior covariance."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.joint_prior import JointPrior
from thtlaplace.parallel.rows import RowMatrix

# A drift term that the data say nothing of gets this standard deviation in place of an infinite one.
VAGUE_STD = 100.0
# Each step's β is tied this loosely to the last. The fixed point stays, but a blind term cannot run off.
_DRIFT_STEP_STD = 3.0
_FAINTEST_SIGNAL = 0.005  # over the noise's variance, of a combination of data that is worth keeping


@dataclass(frozen=True)
class Estimate:
    """s = Xβ + Qη. Keeping η gives the prior's penalty ηᵀQη without inverting Q."""

    values: Floats
    beta: Floats
    eta: Floats

    def towards(self, other: "Estimate", fraction: float) -> "Estimate":
        pairs = (self.values, other.values), (self.beta, other.beta), (self.eta, other.eta)
        return Estimate(*(mine + fraction * (theirs - mine) for mine, theirs in pairs))


class Linearization:
    """The products with J that do not depend on the noise. QJᵀ is never held: an FFT is cheaper than its memory."""

    def __init__(self, jacobian: RowMatrix, prior: JointPrior) -> None:
        self.jacobian, self.prior = jacobian, prior
        self.JQJt = jacobian.congruence(prior.times)  # JQJᵀ
        self.drift = jacobian.times(prior.drift)  # JX

    def reduced_jacobian(self, errors: DataErrors, most: int) -> RowMatrix:
        """At most so many rows that, as data of unit noise, would teach what all the data do."""
        whitened = errors.whiten(errors.whiten(self.JQJt + self.drift @ self.drift.T).T)
        count = len(whitened)
        signals, mixtures = linalg.eigh(whitened, subset_by_index=(max(0, count - most), count - 1), overwrite_a=True)
        kept = signals >= min(_FAINTEST_SIGNAL, signals[-1])
        return self.jacobian.mixed(self.jacobian.comm.broadcast(errors.whiten(mixtures[:, kept], transposed=True).T))


class Kriging:
    """The cokriging system of Kitanidis (1995), solved by a Cholesky factor L of JQJᵀ + R:

    [JQJᵀ + R  JX] [ξ]   [y]
    [ (JX)ᵀ     0] [β] = [0],    s = Xβ + QJᵀξ.

    The posterior covariance is Q - WᵀW + D (GᵀG)⁻¹ Dᵀ, with W = L⁻¹JQ, G = L⁻¹JX and D = X - WᵀG.
    Its last term is the price of not knowing the mean.
    """

    def __init__(self, linear: Linearization, errors: DataErrors, inflation: float = 1.0) -> None:
        self.jacobian, self.prior, self._errors = linear.jacobian, linear.prior, errors
        try:
            self._factor = linalg.cholesky(errors.added_to(linear.JQJt, inflation).T, lower=True, overwrite_a=True)
        except linalg.LinAlgError:
            raise ConvergenceError(
                "The noise is too small beside the prior's spread to be told from round-off. Raise the noise."
            ) from None
        self._drift = self._whiten(linear.drift)  # G

    def estimate(self, data: Floats, last_beta: Floats, drift_std: float = _DRIFT_STEP_STD) -> Estimate:
        """Solve the paper's system (25) for ξ and β, and form the estimate of its equation (26)."""
        residual = self._whiten(data) - self._drift @ last_beta
        change = self._drift_covariance(drift_std) @ (self._drift.T @ residual)
        xi = self._unwhiten(residual - self._drift @ change)
        beta = last_beta + change
        eta = self.jacobian.transposed_times(xi)
        return Estimate(self.prior.drift @ beta + self.prior.times(eta[None])[0], beta, eta)

    def variances(self, drift_std: float = VAGUE_STD) -> tuple[Floats, Floats]:
        """The posterior's, and the part of the prior's that the data would remove if the mean were known."""
        comm, explained = self.jacobian.comm, np.zeros(len(self.prior.drift))
        for block in self.jacobian.blocks(len(self._factor)):  # a few rows of W at a time
            picked = np.eye(len(self._factor), block.stop - block.start, -block.start)
            rows = self.prior.times(self.jacobian.mixed(self._unwhiten(picked).T).local)
            explained += np.einsum("ij,ij->j", rows, rows)
        explained, gap = np.minimum(comm.sum(explained), self.prior.variances()), self._gap()
        from_drift = np.sum(gap * (gap @ self._drift_covariance(drift_std)), axis=1)
        return self.prior.variances() - explained + from_drift, explained

    def times(self, rows: RowMatrix, drift_std: float = VAGUE_STD) -> RowMatrix:
        """rows @ the posterior covariance."""
        gap, overlaps = self._gap(), self.jacobian.times_transposed(rows.with_local(self.prior.times(rows.local)))
        known = self.jacobian.mixed(self._unwhiten(self._whiten(overlaps)).T, rows.rows)
        from_drift = rows.local @ gap @ self._drift_covariance(drift_std) @ gap.T
        return rows.with_local(self.prior.times(rows.local - known.local) + from_drift)

    def draw(self, random: np.random.Generator) -> tuple[Floats, Floats, Estimate]:
        """A field u from the prior, errors e, and the estimate from e - Ju. That and u sum to a posterior draw."""
        field, errors = self.prior.draw(random), self._errors.draw(random)
        blind = VAGUE_STD * random.standard_normal(len(self._drift.T))
        return field, errors, self.estimate(errors - self.jacobian.times(field), blind, VAGUE_STD)

    def _gap(self) -> Floats:
        return self.prior.drift - self.prior.times(self.jacobian.transposed_times(self._unwhiten(self._drift))).T

    def _whiten(self, vectors: Floats) -> Floats:
        return linalg.solve_triangular(self._factor, vectors, lower=True, check_finite=False)

    def _unwhiten(self, vectors: Floats) -> Floats:
        return linalg.solve_triangular(self._factor, vectors, lower=True, trans="T", check_finite=False)

    def _drift_covariance(self, prior_std: float) -> Floats:
        return np.linalg.inv(self._drift.T @ self._drift + np.eye(self._drift.shape[1]) / prior_std**2)
