"""Where a study's lines lie: checked against the wells and the domain, and joined where they nearly meet."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats, Mask
from thtlaplace.errors import InputError
from thtlaplace.fem.cuts.segments import around, as_complex, as_points, lengths_of, nearest, within
from thtlaplace.fem.mesh import outer_edges
from thtlaplace.log import warn
from thtlaplace.study.aquifer import Values
from thtlaplace.study.domain import Domain, outline
from thtlaplace.study.geology.lines import Barrier, Fracture, Line, Stream, is_sought

Traces = Mapping[str, Floats]  # each line's segments

_CLOSED_GAP = 1e-3  # of its distance from the wells: a narrower one is taken for a slip in drawing
_FAR = 1000  # widths of the well field


def traces_of(site: Site, medium: Medium, values: Values) -> Traces:
    traces = {name: line.segments(name, values) for name, line in medium.lines.items()}
    rim, wells = rim_of(medium.domain) if traces else None, KDTree(site.positions)
    for name, own in traces.items():
        for segment, end in zip(*np.nonzero(loose_ends(own)), strict=True):
            point = own[segment, end]
            others = [np.delete(own, segment, axis=0), *(each for key, each in traces.items() if key != name)]
            if len(targets := np.vstack(others if rim is None else [*others, rim])):
                _, (gap,), (place,) = nearest(targets, point[None])
                if gap < min(_CLOSED_GAP * wells.query(point)[0], 0.1 * lengths_of(own)[segment]):
                    own[segment, end] = place
    return traces


def loose_ends(segments: Floats) -> Mask:
    """(segments, 2): the ends that no other of these segments shares."""
    _, places, counts = np.unique(as_complex(segments).ravel(), return_inverse=True, return_counts=True)
    return (counts[places] == 1).reshape(-1, 2)


def bends(segments: Floats, least: float) -> Floats:
    """The points at which one segment follows the last with a turn of over so many degrees."""
    sides, order = as_complex(segments[:, 1] - segments[:, 0]), np.argsort(as_complex(segments[:, 1]))
    ends, starts = as_complex(segments[order, 1]), as_complex(segments[:, 0])
    before = np.searchsorted(ends, starts).clip(max=len(ends) - 1)
    turns = abs(np.angle(sides / sides[order[before]], deg=True))
    return as_points(starts[(ends[before] == starts) & (turns > least)])


def rim_of(domain: Domain) -> Floats | None:
    if domain.mesh:
        return domain.mesh.nodes[outer_edges(domain.mesh)] if domain.mesh.dimensions == 2 else None
    return None if (corners := outline(domain)) is None else around(corners)


def depth_range(line: Line, span: tuple[float, float]) -> tuple[float, float]:
    """Its base and its top, within the aquifer."""
    base, top = span
    return base if line.z_bottom is None else max(line.z_bottom, base), top if line.z_top is None else min(
        line.z_top, top
    )


def aquifers_of(line: Line, medium: Medium) -> list[int]:
    """Their numbers in a stack."""
    names = line.layers or medium.aquifers[: 1 if isinstance(line, Stream) else None]
    return sorted({medium.aquifers.index(name) for name in names})


def check_lines(site: Site, medium: Medium) -> None:
    rim = rim_of(medium.domain) if medium.lines else None
    for name, line in medium.lines.items():
        where = f"{line.section}: '{name}'"
        if is_sought(line):
            raise InputError(f"{where} has no line. Give it one, or let invert seek it.")
        if medium.domain.mesh and rim is None:
            raise InputError(f"{where} cannot cut a mesh of tetrahedra. Give a mesh of triangles, and a thickness.")
        if not medium.span and (line.z_top, line.z_bottom) != (None, None):
            raise InputError(f"{where} has elevations, but the aquifer has no thickness.")
        if medium.span and np.diff(depth_range(line, medium.span)) <= 0:
            raise InputError(f"{where} lies wholly above or below the aquifer. Give elevations, not depths.")
        if rim is not None and not len(within(line.segments(), rim)):
            raise InputError(f"{where} lies off the domain, or along its edge. Check its coordinates.")
        gaps = nearest(line.segments(), site.positions)[1]
        if gaps.min() > _FAR * max(site.extent, 10):
            warn(f"The line '{name}' lies {gaps.min() / 1000:,.0f} km from the wells. Check its coordinates.")
        for well in np.flatnonzero(gaps <= np.maximum(site.radii, 1e-5 * site.extent)) if line.line else ():
            if not isinstance(line, Fracture) and (isinstance(line, Barrier) or well in site.sources):
                _refuse_if_it_meets(site, medium, name, int(well))


def _refuse_if_it_meets(site: Site, medium: Medium, name: str, well: int) -> None:
    line, (low, high) = medium.lines[name], site.screens[well]
    base, top = depth_range(line, medium.span) if medium.span else (low, high)
    if low <= top and high >= base and (not medium.layers or {*site.aquifers[well]} & {*aquifers_of(line, medium)}):
        raise InputError(
            f"The well '{site.wells[well].name}' lies on the line '{name}'. Move it to the side that it is on."
        )
