"""A first guess at a uniform aquifer, from the Theis solution with casing storage."""

import numpy as np
from scipy import optimize, sparse

from thtlaplace.aquifer.site import Site
from thtlaplace.aquifer.wells.line_source import bessel_k, superposition
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError

_MOST_PAIRS = 100  # of a source and a receiver; more would not make a better guess
_TRANSMISSIVITIES = np.geomspace(1e-11, 10, 70)


def theis_guess(site: Site, drawdown: Floats, weights: Floats) -> tuple[float, float]:
    """T and S, by least squares in an unbounded plane aquifer. For each D = T/S that is tried, T follows cheaply.

    A steady state is taken to fade over a few widths of the well field.
    """
    shifts, couplings = superposition(site.schedule)
    pairs = [(source, coupling) for source, own in couplings.items() for coupling in own]
    if not pairs and np.isinf(site.readings.time).any():
        raise InputError(
            "A steady reading is of a test's last rates, and those are zero. Remove the row that stops the pump."
        )
    if not pairs:
        raise InputError("Every reading comes before the pumping starts. Check the times and their units.")
    receivers = np.unique([coupling.receiver for _, coupling in pairs])
    receivers = receivers[:: -(-len(pairs) // _MOST_PAIRS)]
    pairs = [(source, coupling) for source, coupling in pairs if coupling.receiver in receivers]
    rows = np.unique(np.concatenate([coupling.readings for _, coupling in pairs]))
    scatter = sparse.diags_array(weights[rows], format="csr")
    summed = sparse.hstack([scatter[:, np.searchsorted(rows, c.readings)] @ c.weights for _, c in pairs], format="csr")
    sources = [source for source, _ in pairs]
    distances = np.array([site.distances(source)[coupling.receiver] for source, coupling in pairs]).clip(1e-3)
    stored, data = np.outer(site.casings[sources], shifts), (weights * drawdown)[rows]

    def best_fit(log_diffusivity: float) -> tuple[float, float]:
        """The misfit, and the best T."""
        decay = np.where(shifts == 0, 1 / (3 * site.extent), np.sqrt(shifts / np.exp(log_diffusivity)))
        transfers = bessel_k(0, np.outer(distances, decay)) / (2 * np.pi)
        if not stored.any():  # drawdown is then linear in 1/T
            shape = (summed @ transfers.ravel()).real
            scale = max(float(shape @ data), 1e-300) / max(float(shape @ shape), 1e-100)
            return float(np.sum((data - scale * shape) ** 2)), 1 / scale
        delay = stored * bessel_k(0, np.outer(site.radii[sources].clip(1e-3), decay)) / (2 * np.pi)
        curves = np.array([(summed @ (transfers / (T + delay)).ravel()).real for T in _TRANSMISSIVITIES])
        storativities = _TRANSMISSIVITIES / np.exp(log_diffusivity)
        misfits = np.where((storativities > 1e-8) & (storativities < 0.5), np.sum((data - curves) ** 2, axis=1), np.inf)
        return float(np.min(misfits, initial=1e300)), float(_TRANSMISSIVITIES[np.argmin(misfits)])

    # From a signal that has barely reached any reading, to one that is long past them all.
    lags = np.append(site.schedule.lags, np.divide(site.periods, 2 * np.pi))
    lags = lags if len(lags) else np.ones(1)
    scan = np.arange(np.log(distances.min() ** 2 / (40 * lags.max())), np.log(2e5 * distances.max() ** 2 / lags.min()))
    best = scan[np.argmin([best_fit(value)[0] for value in scan])]
    best = optimize.minimize_scalar(lambda x: best_fit(x)[0], bounds=(best - 1, best + 1), options={"xatol": 0.01}).x
    misfit, transmissivity = best_fit(best)
    if misfit > 0.999 * (data @ data):
        raise InputError(
            "The readings do not follow the pumping. A positive rate extracts water, and its drawdown is "
            "positive: check the signs of both."
        )
    return transmissivity, transmissivity / np.exp(best)
