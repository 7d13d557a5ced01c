"""The edges of the cells that the wells, the maps and the zones ask for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from thtlaplace.aquifer.blocks.lines import Size, centred, filled, growing_from
from thtlaplace.aquifer.blocks.rim import Rim, turned
from thtlaplace.aquifer.lines.lost import AS_A_LINE, contrasting_zones
from thtlaplace.aquifer.lines.traces import loose_ends, traces_of
from thtlaplace.aquifer.medium import skins_of
from thtlaplace.aquifer.meshing.scales import Scales, line_ends
from thtlaplace.aquifer.setup import Setup
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.fem.cuts.segments import divided, lengths_of, within
from thtlaplace.fem.polygon import contains
from thtlaplace.log import warn
from thtlaplace.study.aquifer import outlines
from thtlaplace.study.geology.surfaces import mesh_levels
from thtlaplace.study.grids import Map, Raster, grid_points, raster_bounds

_CELLS_TO_NEAREST = 14  # from a pumped well to the nearest one that feels it, if they did not grow
_CELLS_TO_NEAREST_IN_BEDS = 50  # under a 3D map, where the ground round a short screen steers its flow
_CELLS_ACROSS = {2: (40, 120), 3: (16, 40)}  # the well field: the fewest, and the most that a map may ask for
_GROWTH = {2: 0.14, 3: 0.22}  # from one cell to the next, away from the pumped wells and the well field
_BOREHOLE_GROWTH, _BOREHOLE_CELL = 0.45, 4.0  # the same next to a borehole, and its cell's width in radii
_THIN_CELL = 0.25  # of the usual width, for a screen with no radius, whose cells stand in the way of the flow
_SLACK = 0.006  # of a well's distance from the pumped ones, by which it may lie off the middle of its cell
_LEAST_COSINE = 0.15  # a larger shift would change a distance by its square
_CELLS_IN_A_ZONE = 6  # across its breadth
_ACROSS_A_LINE, _AT_A_TIP = 0.025, 0.015  # of the distance from the wells
_RIM_CELLS = {2: 150, 3: 50}  # across a domain whose sides do not follow the grid
_LAYERS_A_NODE, _LAYER_GROWTH = 3.5, 0.3  # between two levels of a map; and away from a pumped screen's ends
_LAYERS, _WATER_TABLE = (10, 90), 2e-3  # the fewest and most away from screens; the share that a top layer takes


def has_borehole(site: Site, well: int) -> bool:
    """Whether its radius matters: its own level is read while it pumps, or it stores or carries water."""
    return bool(site.radii[well]) and (well in site.read_while_pumping or well in site.wellbores)


def box_round(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


class Spacing:
    """In plan, it works in a frame that is turned by `angle` degrees."""

    def __init__(self, setup: Setup, scales: Scales, refinement: float, angle: float) -> None:
        self._angle, self._places = angle, turned(setup.site.positions, -angle)
        self._setup, self._site, self._refinement = setup, (site := setup.site), refinement
        self._dimensions, self._stretch = setup.medium.dimensions, np.sqrt(scales.vertical_ratio)
        self._tight_faces = scales.tight_faces
        self._growth = _GROWTH[self._dimensions] / refinement
        gaps = np.full((len(site.wells),) * 2, np.inf)  # from each pumped well to the others that are read in its tests
        for source in site.sources:
            felt = (site.longest_lags[source] > 0) & (np.arange(len(gaps)) != source)
            gaps[source, felt] = site.distances(source, scales.vertical_ratio)[felt]
        if site.is_stacked:  # wells in different aquifers may share a place
            gaps = np.maximum(gaps, np.where(gaps <= site.radii[:, None], scales.leakage_factor, 0))
        # A shift across the line between two wells hardly changes their distance.
        pairs = np.minimum(np.minimum(gaps, gaps.T), site.extent)[..., None]
        cosines = abs(site.middles[:, None, 2:] - site.middles[:, 2:]) if site.span else np.zeros_like(pairs)
        cosines = np.concatenate([abs(self._places[:, None] - self._places), cosines / self._stretch], axis=2) / pairs
        self._slack = np.min(_SLACK * pairs / cosines.clip(_LEAST_COSINE, 1), axis=1)  # (wells, axes)
        nearest = np.minimum(gaps.min(axis=1), min(site.extent, 4 * scales.decay_length, 4 * scales.leakage_factor))
        is_bedded = any(each.z is not None for each in self._maps())
        count = _CELLS_TO_NEAREST_IN_BEDS if is_bedded else _CELLS_TO_NEAREST
        self._at_sources = nearest[site.sources] / count / refinement
        self._boreholes = [well for well in range(len(gaps)) if has_borehole(site, well)]
        self._borehole_cells = _BOREHOLE_CELL * site.radii * np.exp(-skins_of(site, setup.given).clip(max=0))

    def in_plan(self, axis: int, rim: Rim) -> Floats:
        site, places, boreholes = self._site, self._places[:, axis], self._boreholes
        # The flow into a well that is read while it pumps, or takes a slug, must be resolved down to its radius.
        resolved = [well for well in boreholes if well in site.read_while_pumping]
        sizes = [
            growing_from(places[site.sources], self._at_sources, self._growth),
            growing_from(places[resolved], self._borehole_cells[resolved], _BOREHOLE_GROWTH / self._refinement),
            *self._of_the_ground(axis, rim),
            *self._of_lines(axis, rim),
        ]
        size = _least(sizes)
        widths, slack = size(places), self._slack[:, axis].copy()
        widths[site.wellbores] *= _THIN_CELL
        widths[boreholes] = self._borehole_cells[boreholes]
        order = [*boreholes, *(well for well in range(len(places)) if well not in boreholes)]
        slack[resolved] = np.maximum(slack, self._borehole_cells)[resolved]
        edges = centred(places[order], widths[order], slack[order], rim.box[:, axis])
        return filled(edges, lambda at: np.maximum(size(at), _holding(places[boreholes], widths[boreholes], at)))

    def in_depth(self, base: float, top: float) -> Floats:
        site, medium, thickness = self._site, self._setup.medium, top - base
        spacings = [each.z[1] - each.z[0] for each in self._maps() if each.z is not None]
        usual = np.clip(
            min(spacings, default=thickness) / _LAYERS_A_NODE, thickness / _LAYERS[1], thickness / _LAYERS[0]
        )
        ends, counts = site.intervals(*site.sources), [len(site.intervals(well)) for well in site.sources]
        is_inner, widths = (
            (ends > base) & (ends < top),
            np.repeat(self._stretch * self._at_sources, counts)[:, None] * [1, 1],
        )
        widths = np.where(
            np.isin(np.repeat(site.sources, counts), site.read_while_pumping)[:, None], np.diff(ends) / 30, widths
        )
        widths = np.minimum(widths, np.where(np.diff(ends) > 0, np.diff(ends) / 4, np.inf))
        sizes = [
            lambda z: np.full(len(z), usual / self._refinement),
            growing_from(ends[is_inner], widths[is_inner], _LAYER_GROWTH),
        ]
        toes = np.array(line_ends(medium))
        sizes.append(
            growing_from(toes, _AT_A_TIP * np.minimum(toes - base, top - toes) / self._refinement, 2 * _LAYER_GROWTH)
        )
        breaks = [base, top, *site.intervals(*site.wellbores).ravel(), *toes]
        for zone in medium.zones.values():
            breaks += [
                z for surface in (zone.z_top, zone.z_bottom) if surface is not None for z in mesh_levels(surface)
            ]
        sizes += [_into(z, side, size / 3 / self._refinement) for z, side, size in self._tight_faces]
        if medium.kind.has_water_table:
            sizes.append(growing_from([top], [_WATER_TABLE * thickness], 0.8))
        size, points = _least(sizes), np.flatnonzero(site.screens[:, 1] == site.screens[:, 0])
        levels = site.screens[points, 0]
        return filled(centred(levels, size(levels), self._slack[points, 2], np.clip(breaks, base, top)), size)

    def _of_the_ground(self, axis: int, rim: Rim) -> list[Size]:
        """Even cells over the well field, the maps and the zones, and a limit where the rim slants."""
        site, (fewest, most) = self._site, _CELLS_ACROSS[self._dimensions]

        def span(points: Floats) -> Floats:
            return box_round(turned(points, -self._angle))[:, axis]

        rasters = [each for each in self._setup.given.values() if isinstance(each, Raster)]
        grids = [(span(grid_points(list(raster_bounds(each).T))), each.cell_size.min()) for each in rasters]
        grids += [
            (span(grid_points([each.x[[0, -1]], each.y[[0, -1]]])), each.x[1] - each.x[0]) for each in self._maps()
        ]
        finest = min((spacing for _, spacing in grids), default=np.inf) / (2.5 if self._dimensions == 2 else 1.5)
        even = np.clip(finest, site.extent / most, site.extent / fewest)
        spans = [(span(site.positions) + np.array([-0.1, 0.1]) * site.extent, even)]
        spans += [(ends, max(spacing, 2 * even, np.ptp(ends) / most)) for ends, spacing in grids]
        contrasting = contrasting_zones(site, self._setup.medium, self._setup.given)
        for name, zone in self._setup.medium.zones.items():
            if rings := outlines(zone):
                ends, wanted = span(rings[0]), (breadth := _breadth(rings)) / _CELLS_IN_A_ZONE
                spans.append((ends, width := max(wanted, np.ptp(ends) / (2 * most))))
                if width > breadth * self._refinement and name in contrasting:
                    raise InputError(f"The zone '{name}' is narrower than the grid's cells. {AS_A_LINE}.")
                if width > 2 * wanted * self._refinement:
                    warn(f"The zone '{name}' is under three cells wide, which is inaccurate. Raise the refinement.")
        if not rim.is_box:
            spans.append((rim.box[:, axis], np.ptp(rim.box[:, axis]) / _RIM_CELLS[self._dimensions]))
        return [self._even_within(ends, width / self._refinement) for ends, width in spans]

    def _of_lines(self, axis: int, rim: Rim) -> Iterator[Size]:
        """A line is moved to the nearest faces or middles, so the cells across it are small beside its distance."""
        setup, wells = self._setup, KDTree(self._places)

        def scale(points: Floats) -> Floats:
            return np.maximum(wells.query(points)[0], 0.2 * self._site.extent) / self._refinement

        coarseness = 1 if self._dimensions == 2 else 2
        for segments in traces_of(self._site, setup.medium, setup.given).values():
            parts = divided(own := within(turned(segments, -self._angle), rim.pieces), lambda at: 0.1 * scale(at))
            slants, places = abs(parts[:, 1] - parts[:, 0])[:, 1 - axis] / lengths_of(parts), parts.mean(axis=1)
            widths = coarseness * _ACROSS_A_LINE * scale(places) / np.maximum(slants, 0.2) ** 2
            yield growing_from(places[:, axis], widths, 2 * self._growth)
            tips = own[loose_ends(own)]
            yield growing_from(tips[:, axis], coarseness * _AT_A_TIP * scale(tips), 2 * self._growth)

    def _even_within(self, ends: Floats, width: float) -> Size:
        low, high = ends.tolist()
        return lambda x: width + self._growth * np.maximum(low - x, x - high).clip(0)

    def _maps(self) -> list[Map]:
        return [each for each in self._setup.given.values() if isinstance(each, Map)]


def _breadth(rings: list[Floats]) -> float:
    """Twice the area over the perimeter, of a zone's first outline and its holes. That is the width of a long strip."""
    area, perimeter = 0.0, 0.0
    for ring in (ring for ring in rings if ring is rings[0] or contains(rings[0], ring[:1])[0]):
        corners = (ring - ring[0]) @ [1, 1j]
        sides = np.roll(corners, -1) - corners
        area += abs((corners.conj() @ sides).imag) * (1 if ring is rings[0] else -1)
        perimeter += abs(sides).sum()
    return float(area / perimeter)


def _into(face: float, side: int, first: float) -> Size:
    """Layers that grow into a tight bed from its face."""
    return lambda z: np.where(side * (z - face) >= 0, first + _LAYER_GROWTH * abs(z - face), np.inf)


def _least(sizes: list[Size]) -> Size:
    return lambda at: np.array([size(at) for size in sizes], dtype=float).min(axis=0)


def _holding(places: Floats, widths: Floats, at: Floats) -> Floats:
    """The width of the borehole's cell that each place lies in, so that it stays whole; or zero."""
    return np.max(widths * (abs(at[:, None] - places) < widths / 2), axis=1, initial=0.0)
