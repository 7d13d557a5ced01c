"""The drawdown of a uniform plane aquifer with any of the classic features, from its Laplace transform.

A well is K₀(r √(σ/T)) / 2πT, where σ(z) sums the storage and the leakage. A straight edge is an image well. These cost
under a millisecond, so dozens of models can be fitted from many starts.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from thtlaplace.aquifer.site import Site
from thtlaplace.aquifer.wells.line_source import superposition
from thtlaplace.aquifer.wells.ports import slugs_at_once
from thtlaplace.aquifer.wells.well_loss import squared_rates
from thtlaplace.arrays import Complexes, Floats
from thtlaplace.laplace.relaxation import BlockShape, Relaxation

_TOLERANCE = 1e-4  # the contours are a hundred times as accurate


@dataclass(frozen=True)
class Model:
    """`values` are in SI, by the labels of a study. An edge lies `edge_gap` beyond the wells, in `edge_direction`."""

    features: frozenset[str]
    values: Mapping[str, float]
    delay_shape: BlockShape = "lumped"


class ClosedForm:
    def __init__(self, site: Site) -> None:
        self.site = site
        self._shifts, couplings = superposition(site.schedule, _TOLERANCE)
        pairs = [(source, coupling) for source, own in couplings.items() for coupling in own]
        self.sources, self.receivers = np.array([(source, each.receiver) for source, each in pairs]).T
        rows = sparse.eye_array(len(site.readings), format="csc")
        self._weights = sparse.hstack([rows[:, each.readings] @ each.weights for _, each in pairs], format="csr")
        self._slugs, self._squared_rates = slugs_at_once(site), squared_rates(site)
        self._places = site.positions @ [1, 1j]

    def drawdown(self, model: Model) -> Floats:
        values, z, sources, receivers = model.values, self._shifts, self.sources, self.receivers
        transmissivity, sink = values["transmissivity"], z * values["storativity"]
        if "leaky" in model.features:
            sink = sink + 1 / values["leakage_resistance"]
        if "delayed" in model.features:
            sink = sink + values["delayed_storativity"] * Relaxation.of(model.delay_shape, values["delay"])(z)
        decay, conductance = np.sqrt(sink / transmissivity), 2 * np.pi * transmissivity
        skins, casings, losses = (self._of_wells(values, name) for name in ("skin", "casing_radius", "well_loss"))
        # As in the finite-element model, a negative skin beside a casing acts as a wider well.
        widening = np.minimum(skins, 0) * (casings > 0)
        radii, skins = self.site.radii * np.exp(-widening), skins - widening
        places, is_own = self._isotropic(values, self._places), sources == receivers
        rims = np.outer(radii * (casings > 0), decay)  # x = r_w √(σ/T), where a casing makes the well's width matter
        shapes = np.ones(rims.shape, complex)
        shapes[casings > 0] = rims[casings > 0] * special.kve(1, rims[casings > 0])
        distances = np.maximum(abs(places[sources] - places[receivers]), radii[sources])
        heads = _bessel(np.outer(distances, decay), rims[sources])
        if sign := ("no-flow-edge" in model.features) - ("fixed-edge" in model.features):
            images = abs(self._images(values)[sources] - places[receivers])
            heads = heads + sign * _bessel(np.outer(images, decay), rims[sources])
        heads = (heads / shapes[sources] + (skins[sources] * is_own)[:, None]) / conductance
        if (cased := casings > 0).any():  # each casing delays its own well; their effect on each other is left out
            lags = np.ones(rims.shape, complex)
            inside = (special.kve(0, rims[cased]) / shapes[cased] + skins[cased, None]) / conductance
            lags[cased] += np.pi * casings[cased, None] ** 2 * z * inside
            heads = heads / lags[sources] / np.where(is_own[:, None], 1, lags[receivers])
        return (self._weights @ heads.ravel()).real + self._slugs + self._squared_rates @ losses

    def edge_distance(self, values: Mapping[str, float]) -> float:
        """From the first pumped well."""
        along = (self._places * np.exp(-1j * np.radians(values["edge_direction"]))).real
        return float(values["edge_gap"] + (along + self.site.radii).max() - along[self.site.sources[0]])

    def _of_wells(self, values: Mapping[str, float], name: str) -> Floats:
        return np.array([values.get(f"{well.name}.{name}", getattr(well, name) or 0.0) for well in self.site.wells])

    def _isotropic(self, values: Mapping[str, float], places: Complexes) -> Complexes:
        """In a frame of equal area in which the aquifer conducts alike in all directions."""
        turned = places * np.exp(-1j * np.radians(values.get("horizontal_direction", 0.0)))
        stretch = values.get("horizontal_ratio", 1.0) ** 0.25
        return turned.real * stretch + 1j * turned.imag / stretch

    def _images(self, values: Mapping[str, float]) -> Complexes:
        """Of each well in the edge, in the isotropic frame."""
        normal = np.exp(1j * np.radians(values["edge_direction"]))
        foot = self._places[self.site.sources[0]] + self.edge_distance(values) * normal
        foot, along = self._isotropic(values, np.array([foot, 1j * normal]))
        return foot + along / along.conjugate() * (self._isotropic(values, self._places) - foot).conj()


def _bessel(x: Complexes, rims: Complexes) -> Complexes:
    """K₀(x) exp(rims), which does not overflow where x lies beyond the rim."""
    vanishes = (x - rims).real > 700
    return np.where(vanishes, 0, special.kve(0, np.where(vanishes, 1, x)) * np.exp(rims - x))
