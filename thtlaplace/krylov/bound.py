"""The stopping rule of the Galerkin solver: a bound on the error in time, not on the residual."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from thtlaplace.arrays import Floats
from thtlaplace.krylov.solver import Modes
from thtlaplace.laplace.quadrature import Quadrature

_RATES_PER_DECADE = 8


@dataclass(frozen=True)
class Amplification:
    """How much a projection's residual can matter, at each sampled time and decay rate λ."""

    rates: Floats
    factors: Floats  # (λ + 1/t) f(λ)² / ‖u(t)‖²

    def bound(self, pole: float, residual_energy: float = 1.0) -> Floats:
        """The relative error at each sampled time, given `residual_energy` = rᵀ(K + pole M)⁻¹r."""
        return np.sqrt(abs(residual_energy) * np.max(self.factors * (self.rates + pole), axis=1))


class ErrorBound:
    """Bounds the error of each response, over the step response u(t), in the energy norm of K + M/t.

    With poles τ and Ritz values θ, the residual at z is ρ(z) r, where ρ(z) = Π (z - τ)/(z + θ). In an
    eigenmode of rate λ the error is therefore f(λ) = Re Σ_k w_k ρ(z_k)/(λ + z_k) times that mode's
    share of r. Whatever the spectrum, and for any τ > 0,

        ‖error‖² ≤ max over λ ≥ 0 of (λ + 1/t)(λ + τ) f(λ)²  ×  rᵀ(K + τM)⁻¹r.

    Both λ and t are sampled on logarithmic grids, on which f is smooth.
    """

    def __init__(self, quadrature: Quadrature) -> None:
        sample = quadrature.thinned()
        self.times, self._shifts = sample.times, sample.shifts
        self._weights = sample.weights
        slowest, fastest = 1e-2 / self.times[-1], 1e4 / self.times[0]
        count = int(_RATES_PER_DECADE * np.log10(fastest / slowest))
        self._rates = np.append(0.0, np.geomspace(slowest, fastest, count))
        self._resolvent = 1 / (self._shifts[:, None] + self._rates)

    def amplification(self, modes: Modes, poles: list[float]) -> Amplification:
        z, inverse_times = self._shifts[:, None], 1 / self.times[:, None]
        resolvent = 1 / (z + modes.rates)
        rho = np.prod((z - np.sort(poles)) * resolvent, axis=1)  # like sizes are paired, against overflow
        gain = (self._weights @ (rho[:, None] * self._resolvent)).real
        response = special.exprel(-modes.rates / inverse_times) / inverse_times * modes.amplitudes
        energy = np.sum((modes.rates + inverse_times) * response**2, axis=1, keepdims=True)
        return Amplification(self._rates, (self._rates + inverse_times) * gain**2 / energy)
