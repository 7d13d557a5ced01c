"""An aquifer as a column of plane layers, and the modes that part its flow (Hemker and Maas 1987).

The layers' drawdowns s obey T ∇²s = A(z) s, where T is diagonal and the tridiagonal A holds the storage and the flow
between them. Each eigenvector of A against T spreads by itself, as K₀(κr) with κ² its eigenvalue.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.meshing.cell_size import graded_levels, nearest_receiver
from thtlaplace.aquifer.meshing.scales import Scales, contacts
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats, Numbers
from thtlaplace.fem import forms
from thtlaplace.physics.term import LogParameters
from thtlaplace.study.aquifer import Values

SINKS = forms.capacity, forms.vertical, forms.top, forms.base  # the forms that can enter A

_LEAST_RATE = 1e-30  # in 1/m²; it keeps K₀ finite at a steady state
_REFINEMENT, _FEWEST_LAYERS = 3.0, 5  # a layer is a third of its distance from a focus, and a fifteenth of the aquifer
_AT_THE_WATER_TABLE = 0.01  # of the thickness


@dataclass(frozen=True)
class Modes:
    transmissivities: Floats  # (layers,)
    decays: Numbers  # (shifts, modes): κ
    shapes: Numbers  # (shifts, layers, modes): orthonormal in T


class Column:
    """A plane aquifer is one layer, and a stack has one for each aquifer. In 3D they lie between the `levels`.

    `openings` (wells, layers) is the share of each layer that a well is open to, or for a point its weight.
    """

    def __init__(self, site: Site, medium: Medium, levels: Floats | None = None) -> None:
        self.medium, self._heights = medium, np.ones(len(medium.conductions)) if levels is None else np.diff(levels)
        self.points, count = site.positions[:1], len(self._heights)
        self.openings = np.array([np.isin(range(count), own if medium.layers else 0) for own in site.aquifers], float)
        if levels is None:
            return
        middles = levels[:-1] + self._heights / 2
        self.points = np.column_stack([np.repeat(self.points, count, axis=0), middles])
        for well, (low, high) in enumerate(site.screens):
            if low == high:
                self.openings[well] = (1 - abs(np.arange(count) - np.interp(low, middles, range(count)))).clip(0)
            else:
                lengths = sum(np.diff(levels.clip(*screen)) for screen in site.intervals(well))
                self.openings[well] = np.round(lengths / self._heights, 9)

    def log_parameters(self, values: Values) -> dict[str, Floats]:
        return {name: self.medium.log_parameters(name, values, self.points) for name in self.medium.names}

    def modes(self, logs: LogParameters, shifts: Numbers) -> Modes:
        transmissivities = self._heights * np.exp(np.concatenate([logs[name] for name in self.medium.conductions]))
        sinks, links = self._vertical_system(logs, shifts)
        roots, count = np.sqrt(transmissivities), len(transmissivities)
        if count == 1:
            return Modes(
                transmissivities,
                np.sqrt(sinks / roots**2 + _LEAST_RATE),
                np.ones((len(shifts), 1, 1), shifts.dtype) / roots,
            )
        diagonals = sinks.copy()
        diagonals[:, 1:] += links
        diagonals[:, :-1] += links
        shapes = _eigenvectors(diagonals / transmissivities, -links / roots[1:] / roots[:-1]) / roots[:, None]
        # Rayleigh's quotient, in differences, keeps the digits of the slowest modes.
        rates = (sinks[:, None] @ shapes**2 + links[:, None] @ np.diff(shapes, axis=1) ** 2)[:, 0]
        return Modes(transmissivities, np.sqrt(rates + _LEAST_RATE), shapes)

    def _vertical_system(self, logs: LogParameters, shifts: Numbers) -> tuple[Numbers, Numbers]:
        """A = diag(sinks) + Σ links (eᵢ - eᵢ₊₁)(eᵢ - eᵢ₊₁)ᵀ, at each shift."""
        parts, count = self.medium.weighted_forms(logs), len(self._heights)
        sinks, links = np.zeros((len(shifts), count), shifts.dtype), np.zeros((len(shifts), count - 1), shifts.dtype)
        faces = {form: np.zeros_like(shifts) for form in (forms.base, forms.top)}
        for term, part in parts:
            if part.form in faces:
                faces[part.form] += part.at_shifts(shifts, term.z_power)[:, -1 if part.form == forms.top else 0]
            elif part.form == forms.capacity:
                sinks += part.at_shifts(shifts, term.z_power) * self._heights
            elif part.form.in_plan == forms.capacity:
                (places, weights), value = np.transpose(part.form.aquifers), part.at_shifts(shifts, term.z_power)
                sinks[:, places.astype(int)] += value * weights * weights.sum()
                links[:, places[:-1].astype(int)] -= value * weights.prod()
        if self.medium.span:
            halves = self._heights / 2 / sum(part.coefficient for _, part in parts if part.form == forms.vertical)
            links += 1 / (halves[1:] + halves[:-1])
            for end, value in zip((0, -1), faces.values(), strict=True):
                sinks[:, end] += value / (1 + value * halves[end])
        return sinks, links


# Older SciPy has only the slower of the two.
_tridiagonal_eigenpairs = getattr(linalg.lapack, "dstevd", linalg.lapack.dstev)


def _eigenvectors(diagonals: Numbers, beside: Numbers) -> Numbers:
    """Of symmetric tridiagonal matrices, with VᵀV = I even if they are complex."""
    found, is_real = np.empty((*diagonals.shape, diagonals.shape[1]), diagonals.dtype), ~diagonals.imag.any(axis=1)
    for row in np.flatnonzero(is_real):
        found[row] = _tridiagonal_eigenpairs(diagonals[row].real, beside[row].real)[1]
    if not is_real.all():
        places, matrices = np.arange(diagonals.shape[1]), np.zeros_like(found[~is_real])
        matrices[:, places, places] = diagonals[~is_real]
        matrices[:, places[1:], places[:-1]] = matrices[:, places[:-1], places[1:]] = beside[~is_real]
        vectors = np.linalg.eig(np.nan_to_num(matrices))[1]
        found[~is_real] = vectors / np.sqrt(np.sum(vectors**2, axis=1, keepdims=True))
    return found


def thin_layers(site: Site, medium: Medium, scales: Scales, screened: list[int], fineness: float = 1.0) -> Floats:
    """The levels of a 3D column. They meet the ends of the `screened` wells' screens, and crowd at pumped ones."""
    assert medium.span is not None
    (base, top), thickness, flatness = medium.span, np.ptp(medium.span), math.sqrt(scales.vertical_ratio)
    foci = {top: _AT_THE_WATER_TABLE * thickness} if medium.kind.has_water_table else {}
    for well, screen in ((each, own) for each in site.sources for own in site.intervals(each).tolist()):
        size = 0.25 * flatness * nearest_receiver(site, well, scales)
        if site.radii[well] and screen[1] > screen[0]:  # its inflow crowds at its ends
            size = min(size, (screen[1] - screen[0]) / (30 if well in site.read_while_pumping else 4))
        for end in (end for end in screen if base < end < top or end in foci):
            foci[end] = min(max(size, thickness / 2000), foci.get(end, np.inf))
    breaks = np.unique([*contacts(medium), *site.intervals(*screened).ravel().clip(base, top)])
    breaks = breaks[np.append(np.diff(breaks) > 1e-7 * thickness, True)]
    return graded_levels(breaks.tolist(), foci, thickness / _FEWEST_LAYERS, _REFINEMENT * fineness, scales.tight_faces)
