"""How large the cells of a graded mesh may be, in plan and in depth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.meshing.scales import Scales, contacts, line_ends
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.fem.polygon import nearest_edge
from thtlaplace.study.aquifer import outlines

# By the aquifer's dimensions: a cell's longest edge over its distance from a pumped well, or from a patch.
_GROWTH = {2: 0.45, 3: 0.8}
_PATCH_GROWTH = {2: 0.3, 3: 0.6}
_LAYER_GROWTH, _TIGHT_GROWTH = 1.0, 0.4  # the second is into a tight layer, where the drawdown is all front
# On layers, by the elements' degree: the growth from a pumped well and from a map, and the cell at a pumped well over
# its distance from the nearest that is read. That cell is small, since the ground round a short screen steers its flow.
_ON_LAYERS = {1: (0.5, 0.3, 0.12), 2: (0.7, 0.6, 0.05)}
_LAYERS_TO_A_NEIGHBOUR = 5
_AT_A_TOE = 0.03  # of the opening under it
_FAR_GROWTH = {1: 0.4, 2: 0.1}  # that is added beyond half the well field's width


@dataclass(frozen=True)
class Patch:
    """A box that needs cells of a given size. The mesh follows the lines through `anchor` at that spacing."""

    bounds: Floats
    spacing: float
    anchor: Floats
    vertical_spacing: float = np.inf
    is_map: bool = False


class PlanSize:
    """The longest edge allowed at a point: the least of what the wells, the patches and the zones ask for."""

    def __init__(self, site: Site, medium: Medium, scales: Scales, patches: Sequence[Patch]) -> None:
        self._patches, self._wells, self._extent = patches, KDTree(site.positions), site.extent
        self._growth = _GROWTH[medium.dimensions] / scales.elongation**0.6
        self._patch_growth, self._far_growth = _PATCH_GROWTH[medium.dimensions], 0.0
        self._outlines = [each for zone in medium.zones.values() for each in outlines(zone)]
        self._discs = {
            (tuple(site.positions[well]), radius, size)
            for well in site.sources
            for radius, size in (self._core(site, well, scales), *self._fronts(site, well, scales))
        }

    def __call__(self, points: Floats) -> Floats:
        allowed = np.full(len(points), np.inf)
        for centre, radius, size in self._discs:
            beyond = np.maximum(np.hypot(*(points - centre).T) - radius, 0)
            allowed = np.minimum(allowed, size + self._growth * beyond + self._far(beyond, 1))
        for patch in self._patches:
            beyond = np.hypot(*(points - np.clip(points, *patch.bounds)).T)
            allowed = np.minimum(allowed, 1.42 * patch.spacing + self._patch_growth * beyond + self._far(beyond, 0.5))
        for outline in self._outlines:  # cells straddle it, so they are small beside their distance from the wells
            size = self._growth**2 / 3 * np.maximum(self._wells.query(points)[0], 0.2 * self._extent)
            allowed = np.minimum(allowed, size + 0.8 * nearest_edge(outline, points)[1])
        return np.where(np.isinf(allowed), self._extent + np.hypot(*(points - self._wells.data[0]).T), allowed)

    def _far(self, distances: Floats, widths: float) -> Floats:
        """What a cell gains by lying more than so many widths of the well field away."""
        return self._far_growth * (distances - widths * self._extent).clip(0)

    def _core(self, site: Site, well: int, scales: Scales) -> tuple[float, float]:
        """The disc round a pumped well within which the grading stops, and its cell size."""
        radius, is_read = site.radii[well], well in site.read_while_pumping
        if is_read and not site.span:
            return (1.3 * radius, 0.25 * radius) if site.casings[well] else (radius, self._growth * radius)
        size = (0.25 if site.span else 0.045) * nearest_receiver(site, well, scales)
        size = min(size, 0.2 * scales.leakage_factor)
        if is_read:  # the well model takes the flow within a cell to be steady and level
            length = np.diff(site.intervals(well)).min() / np.sqrt(scales.vertical_ratio)
            size = min(
                size, 0.3 * length, 3 * np.sqrt(scales.elastic_diffusivity * site.schedule.lags.min(initial=np.inf))
            )
        if site.span and radius:  # in wider tetrahedra the equivalent radius varies with depth, which skews the inflow
            size = min(size, 3 * radius)
        size = max(size, self._growth * radius)
        return size / self._growth, size

    def _fronts(self, site: Site, well: int, scales: Scales) -> list[tuple[float, float]]:
        """Discs of small cells out to the wells whose readings all come near the front of the signal.

        Ahead of the front, drawdown falls as exp(-u) with u = r²/4Dt, so by a factor e within r/2u.
        """
        lags, distances = site.longest_lags[well], np.linalg.norm(site.positions - site.positions[well], axis=1)
        distances, lags = distances[lags > 0], lags[lags > 0]
        diffusivity = scales.elastic_diffusivity if site.span else scales.diffusivity
        u = np.maximum(distances**2 / (4 * diffusivity * lags), distances / (2 * scales.decay_length))
        early = (u > (0.3 if site.span else 0.02)) & (u < 12)
        distances, sizes = distances[early], self._growth / 1.5 * distances[early] / np.maximum(u[early], 1.2)
        bands = np.floor(2 * np.log2(distances))
        return [(1.1 * distances[bands == band].max(), sizes[bands == band].min()) for band in np.unique(bands)]


class LayeredPlanSize(PlanSize):
    """For a `LayeredSpace`. Between the wells its triangles are halves of the map's cells."""

    def __init__(self, site: Site, medium: Medium, scales: Scales, patches: Sequence[Patch], degree: int) -> None:
        super().__init__(
            site, medium, scales, [replace(each, spacing=each.spacing / (1 + each.is_map)) for each in patches]
        )
        growth, self._patch_growth, core = _ON_LAYERS[degree]
        self._growth, self._far_growth, self._discs = growth / scales.elongation**0.6, _FAR_GROWTH[degree], set()
        for well in site.sources:
            size = core * nearest_receiver(site, well, scales)
            if well in site.read_while_pumping:  # the well model takes the flow within a cell to be level
                size = min(size, 0.3 * np.diff(site.intervals(well)).min() / np.sqrt(scales.vertical_ratio))
            self._discs.add((tuple(site.positions[well]), 0.0, max(size, 2 * site.radii[well])))


def layer_levels(
    site: Site, medium: Medium, scales: Scales, patches: Sequence[Patch], degree: int, fineness: float
) -> Floats:
    """For a `LayeredSpace`: as close as the map's, at the screens' ends where they can be, closer at pumped ones."""
    assert medium.span is not None
    largest = min([np.ptp(medium.span) / 3, *(patch.vertical_spacing for patch in patches)]) / fineness
    foci = {
        end: max(size * 2 / degree / fineness, largest / 2**degree)
        for end, size in _foci(site, medium, scales).items()
        if end != medium.span[1]
    }
    for z, gap in _gaps_in_boreholes(site, scales) if degree == 2 else ():
        foci[z] = min(max(gap / _LAYERS_TO_A_NEIGHBOUR, largest / 4) / fineness, foci.get(z, np.inf))
    breaks = contacts(medium)
    for end in site.intervals(*site.sources, *range(len(site.wells))).ravel().tolist():
        if min(abs(end - z) for z in breaks) > min(foci.get(end, largest), largest) / 2:
            breaks.append(end)
    return graded_levels(
        breaks, foci, largest, 1.0, [(z, side, size / 2 / fineness) for z, side, size in scales.tight_faces]
    )


def _gaps_in_boreholes(site: Site, scales: Scales) -> Iterator[tuple[float, float]]:
    """Elevations across the gap from a pumped screen to the next that is read above or below it, with its length.

    Such a reading is carried by the levels alone, and the elements are only linear between those.
    """
    for well in site.sources:
        low, high = site.screens[well].tolist()
        sideways = np.linalg.norm(site.positions - site.positions[well], axis=1) * np.sqrt(scales.vertical_ratio)
        for end, gaps, sign in (high, site.screens[:, 0] - high, 1), (low, low - site.screens[:, 1], -1):
            if (is_in_line := (site.longest_lags[well] > 0) & (gaps > 2 * sideways)).any():
                gap = float(gaps[is_in_line].min())
                yield from ((end + sign * share * gap, gap) for share in np.linspace(0, 1, 11).tolist())


def levels(site: Site, medium: Medium, scales: Scales, patches: Sequence[Patch], refinement: float) -> Floats:
    """The elevations between the cells: close at the ends of pumped screens and under a water table."""
    assert medium.span is not None
    foci, breaks = _foci(site, medium, scales), contacts(medium)
    for end, size in foci.items():
        if min(abs(end - z) for z in breaks) > size / 4:
            breaks.append(end)
    largest = min([np.ptp(medium.span) / 3, *(patch.vertical_spacing for patch in patches)])
    return graded_levels(breaks, foci, largest, refinement, scales.tight_faces)


def _foci(site: Site, medium: Medium, scales: Scales) -> dict[float, float]:
    """The cell size at some elevations."""
    assert medium.span is not None
    (base, top), thickness, foci = medium.span, np.ptp(medium.span), dict[float, float]()
    for well, screen in ((each, own) for each in site.sources for own in site.intervals(each)):
        length = np.ptp(screen)
        size = 0.4 * np.sqrt(scales.vertical_ratio) * nearest_receiver(site, well, scales)
        size = min(size, length / 8 if well in site.read_while_pumping else np.inf)
        for end in screen.tolist():
            if base < end < top or (end == top and "specific_yield" in medium.names):
                foci[end] = min(max(size, length / 20, thickness / 500), foci.get(end, np.inf))
    for end in line_ends(medium):  # the flow under a wall is singular at its toe
        foci[end] = min(_AT_A_TOE * min(end - base, top - end), foci.get(end, np.inf))
    if "specific_yield" in medium.names:
        foci[top] = min(thickness / 12, foci.get(top, np.inf))
    return foci


def graded_levels(
    breaks: list[float],
    foci: dict[float, float],
    largest: float,
    refinement: float,
    tight_faces: Sequence[tuple[float, int, float]],
) -> Floats:
    """Between the `breaks`, cells grow to both sides from their sizes at the `foci`, and inwards from tight faces."""
    found = [np.array([min(breaks)])]
    for low, high in pairwise(np.unique(breaks)):
        faces = [(at, size) for at, side, size in tight_faces if side * (low + high - 2 * at) > 0]
        ends = np.geomspace(1e-8, 5e-4, 100 * bool(faces))[:-1]
        z = low + (high - low) * np.unique([*np.linspace(0, 1, 2001), *ends, *(1 - ends)])
        z[-1] = high
        asked = [size + _LAYER_GROWTH * abs(z - at) for at, size in foci.items()]
        asked += [size + _TIGHT_GROWTH * abs(z - at) for at, size in faces]
        sizes = np.min([np.full(len(z), largest), *asked], axis=0)
        progress = np.append(0, np.cumsum(np.diff(z) / sizes[1:])) * refinement
        found.append(np.interp(np.linspace(0, progress[-1], max(1, int(progress[-1] + 0.7)) + 1), progress, z)[1:])
    return np.concatenate(found)


def nearest_receiver(site: Site, well: int, scales: Scales) -> float:
    distances = np.delete(site.distances(well, scales.vertical_ratio), well)
    return float(np.min(distances[distances > site.radii[well]], initial=site.extent))
