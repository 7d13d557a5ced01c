"""A first guess at a uniform aquifer, from the Theis solution with casing storage."""

import copy

import numpy as np
from scipy import optimize

from thtlaplace.aquifer.closed_form.model import ClosedForm
from thtlaplace.aquifer.closed_form.pairs import Pairs
from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.study.aquifer import Aquifer
from thtlaplace.study.domain import Domain

_MOST_PAIRS = 40, 8  # of a source and a receiver, without a casing and with one. More would not make a better guess
_STORATIVITIES = 1e-8, 0.5  # between which a cased well is fitted


def theis_guess(site: Site, drawdown: Floats, weights: Floats) -> tuple[float, float]:
    """T and S, by least squares in an unbounded plane aquifer. For each D = T/S that is tried, T follows cheaply.

    A steady state is taken to fade over a few widths of the well field.
    """
    is_cased = bool(site.casings[site.sources].any())
    if not len((pairs := Pairs(site, most=_MOST_PAIRS[is_cased])).rows):
        raise InputError(
            "A steady reading is of a test's last rates, and those are zero. Remove the row that stops the pump."
            if site.is_steady.any()
            else "Every reading comes before the pumping starts. Check the times and their units."
        )
    centred, site = site.levelling.centred if site.levelling else np.asarray, copy.copy(site)
    site.levelling = None  # the curves must stay linear in 1/T
    closed = ClosedForm(site, Medium(Aquifer().model_copy(update={"leakage_resistance": 1e7}), {}, Domain()), {}, pairs)
    data, fading = (weights * centred(drawdown))[pairs.rows], 3 * site.extent if site.is_steady.any() else 1e12
    bare = {f"{well.name}.{name}": 0.0 for well in site.wells for name in ("skin", "well_loss")}
    bare |= {f"{well.name}.casing_radius": 0.0 for i, well in enumerate(site.wells) if i not in site.sources}

    def curve(T: float, S: float) -> Floats:
        values = bare | {"transmissivity": T, "storativity": S, "leakage_resistance": fading**2 / T}
        return (weights * centred(closed.drawdown(values)))[pairs.rows]

    def best_fit(log_diffusivity: float) -> tuple[float, float]:
        """The misfit, and the best T."""
        diffusivity = np.exp(log_diffusivity)
        if not is_cased:  # drawdown is then linear in 1/T
            shape = curve(1.0, 1 / diffusivity)
            scale = max(float(shape @ data), 1e-300) / max(float(shape @ shape), 1e-100)
            return float(np.sum((data - scale * shape) ** 2)), 1 / scale
        found = optimize.minimize_scalar(
            lambda log_storativity: np.sum((data - curve(diffusivity * (S := np.exp(log_storativity)), S)) ** 2),
            bounds=np.log(_STORATIVITIES),
            options={"xatol": 0.3},
        )
        return found.fun, diffusivity * np.exp(found.x)

    # From a signal that has barely reached any reading, to one that is long past them all.
    distances = np.array([site.distances(i)[j] for i, j in zip(pairs.sources, pairs.receivers, strict=True)]).clip(1e-3)
    lags = np.append(site.schedule.lags, np.divide(site.periods, 2 * np.pi))
    lags = lags if len(lags) else np.ones(1)
    least, most = np.log([distances.min() ** 2 / (40 * lags.max()), 2e5 * distances.max() ** 2 / lags.min()])
    scan = np.arange(least, most, step := 2.5 if is_cased else 1.0)
    best = scan[np.argmin([best_fit(value)[0] for value in scan])]
    best = optimize.minimize_scalar(
        lambda x: best_fit(x)[0], bounds=(best - step, best + step), options={"xatol": 0.05}
    ).x
    misfit, transmissivity = best_fit(best)
    if misfit > 0.999 * (data @ data):
        raise InputError(
            "The readings do not follow the pumping. A positive rate extracts water, and its drawdown is "
            "positive: check the signs of both."
        )
    return transmissivity, transmissivity / np.exp(best)
