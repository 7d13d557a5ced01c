"""A plan that follows the lines, and the outlines of any zones that are thinner than its cells."""

from collections.abc import Callable, Collection, Iterator

import numpy as np
from scipy.spatial import KDTree

from thtlaplace.aquifer.lines.traces import Traces, bends, loose_ends
from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.meshing.scales import line_ends
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.fem.cuts.ribbons import CutMesh, cut
from thtlaplace.fem.cuts.segments import around, crossings, divided, lengths_of, nearest, within
from thtlaplace.fem.grading import graded
from thtlaplace.fem.mesh import Mesh, longest_edges, outer_edges
from thtlaplace.study.aquifer import outlines
from thtlaplace.study.geology.lines import Fault, Line, Stream

Size = Callable[[Floats], Floats]

# Cell sizes, over the distance from the wells or from the next line. The flow is singular round a tip, and less so
# round a bend. A conductance that varies along a line must be sampled.
_AT_A_TIP, _AT_A_BEND, _ALONG, _ALONG_IF_VARYING = 0.005, 0.03, 0.25, 0.04
_ALONG_A_FAULT = 0.1  # whose ends may come to lie anywhere
_GROWTH, _COARSER_IN_3D = 0.8, 3.0
_FIRST_FLANK, _FLANK_GROWTH = 0.06, 6.0  # of the opening under or over a line
_SHARP, _MOST_BENDS = 40.0, 60  # degrees; a line with more such bends is only rough


def cell_sizes(mesh: Mesh) -> Size:
    """In plan, of the cell whose middle is nearest to each point."""
    corners = mesh.nodes[mesh.cells][..., :2]
    tree, sizes = KDTree(corners.mean(axis=1)), longest_edges(corners)
    return lambda points: sizes[tree.query(points)[1]]


def thin_zones(medium: Medium, mesh: Mesh, origin: Floats) -> dict[str, Floats]:
    """The segments of each zone that is narrower than the cells, or leaves so narrow a gap, over more than a corner."""
    own = {name: outlines(zone) for name, zone in medium.zones.items() if zone.outline}
    if not (zones := {name: np.vstack([around(each - origin) for each in rings]) for name, rings in own.items()}):
        return {}
    size, everything, found = cell_sizes(mesh), np.vstack(list(zones.values())), {}
    if mesh.dimensions == 2:
        rim = mesh.nodes[outer_edges(mesh)]
        everything, zones = np.vstack([everything, rim]), {name: within(each, rim) for name, each in zones.items()}
    for name, segments in zones.items():
        parts = divided(segments, lambda points: size(points) / 2)
        middles, lengths = parts.mean(axis=1), lengths_of(parts)
        normals = (parts[:, 1] - parts[:, 0]) @ [[0, 1], [-1, 0]] * (size(middles) / lengths)[:, None]
        rays, widths = crossings(np.stack([middles, middles + normals], axis=1), everything)
        is_thin = np.isin(np.arange(len(parts)), rays[(abs(widths) > 1e-6) & (abs(widths) < 1)])
        in_cells = lengths / size(middles)
        if in_cells[is_thin].sum() > min(4, in_cells.sum() / 2):
            found[name] = segments
    return found


def following(
    plan: Mesh,
    origin: Floats,
    site: Site,
    medium: Medium,
    traces: Traces,
    steps: Floats,
    varying: Collection[str],
    fineness: float,
) -> CutMesh | None:
    """None if there is nothing to follow. With a `fineness` of zero the cells are cut as they are, and not graded.

    The `steps` are segments along which a raster jumps.
    """
    zones = thin_zones(medium, plan, origin)
    if not (zones or traces or len(steps)):
        return None
    rim = plan.nodes[outer_edges(plan)]
    lines = {name: within(segments - origin, rim) for name, segments in traces.items()}
    if fineness:
        wells = KDTree(site.positions - origin)

        def scale(points: Floats) -> Floats:
            return np.maximum(wells.query(points)[0], 0.1 * site.extent)

        foci = [*_on_lines(lines, rim, medium, varying, scale), *_on_zones(zones.values(), scale)]
        plan = graded(plan, _growing_from(foci, fineness / (_COARSER_IN_3D if medium.span else 1)))
    # A line needs a node between its tips, for its ribbon to open.
    lines = {
        name: divided(own, lambda _, own=own: np.full(1, 0.6 * lengths_of(own).sum()))  # type: ignore[misc]
        for name, own in lines.items()
    }
    flanks = [each for name, own in lines.items() for each in _flanks(own, medium.lines[name], medium) if fineness]
    return cut(plan, np.vstack([steps - origin, *zones.values(), *flanks]), lines)


def _flanks(segments: Floats, line: Line, medium: Medium) -> Iterator[Floats]:
    """Parallels of a line that ends within a 3D aquifer. The flow turns round that end close beside the line."""
    if not medium.span or not (ends := [z for z in (line.z_top, line.z_bottom) if z in line_ends(medium)]):
        return
    normals = (segments[:, 1] - segments[:, 0]) @ [[0, 1], [-1, 0]] / lengths_of(segments)[:, None]
    shifts, is_joined = np.stack([normals, normals], axis=1), (segments[1:, 0] == segments[:-1, 1]).all(axis=1)
    shifts[1:, 0][is_joined] = shifts[:-1, 1][is_joined] = (normals[1:] + normals[:-1])[is_joined] / 2
    distance = _FIRST_FLANK * abs(np.subtract.outer(ends, medium.span)).min()
    while distance < np.ptp(medium.span) / 2:
        yield from (segments + side * distance * shifts for side in (-1, 1))
        distance *= _FLANK_GROWTH


def _on_lines(
    lines: Traces, rim: Floats, medium: Medium, varying: Collection[str], scale: Size
) -> Iterator[tuple[Floats, Floats]]:
    """Places, with the cell size at each."""
    for name, own in ((name, own) for name, own in lines.items() if len(own)):
        share, is_stream = _ALONG_IF_VARYING if name in varying else _ALONG, isinstance(medium.lines[name], Stream)
        share = _ALONG_A_FAULT if isinstance(medium.lines[name], Fault) else share
        places = divided(own, lambda points: share * scale(points)).mean(axis=1)  # noqa: B023
        yield places, share * scale(places)
        if len(corners := bends(own, _SHARP)) <= _MOST_BENDS and not is_stream:
            yield corners, _AT_A_BEND * np.minimum(scale(corners), lengths_of(own).sum())
        others = np.vstack([rim, *(each for key, each in lines.items() if key != name)])
        for tip in (tips := own[loose_ends(own)]):
            reach, gap = min(scale(tip[None])[0], lengths_of(own).sum()), nearest(others, tip[None])[1][0]
            if gap > 1e-6 * reach:  # or else it ends on another line, or on the domain's edge
                gap = min(gap, *(each for each in np.hypot(*(tips - tip).T) if each), np.inf)
                yield tip[None], np.array([_AT_A_TIP * min(reach, 4 * gap)])


def _on_zones(zones: Collection[Floats], scale: Size) -> Iterator[tuple[Floats, Floats]]:
    for segments in zones:
        if len(corners := bends(segments, _SHARP)) <= _MOST_BENDS:
            yield corners, 2 * _AT_A_TIP * scale(corners)


def _growing_from(foci: list[tuple[Floats, Floats]], fineness: float) -> Size:
    trees = [(KDTree(places), sizes) for places, sizes in foci if len(places)]

    def size(points: Floats) -> Floats:
        allowed = np.full(len(points), np.inf)
        for tree, sizes in trees:
            distances, closest = tree.query(points)
            allowed = np.minimum(allowed, sizes[closest] / fineness + _GROWTH / max(fineness, 0.7) * distances)
        return allowed

    return size
