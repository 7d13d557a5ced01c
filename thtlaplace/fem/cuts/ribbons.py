"""Opening the edges of a mesh into ribbons: pairs of very thin triangles, which carry what a line does.

A node on a line gets a copy for each sector between the lines that meet there, so lines may bend, cross and end. A
form's coefficient in a ribbon, over or times the ribbon's width, then acts as a term on the line itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from thtlaplace.arrays import Complexes, Floats, Indices
from thtlaplace.fem.cuts.cutter import Cutter
from thtlaplace.fem.cuts.segments import as_complex, as_points, nearest, within
from thtlaplace.fem.mesh import Mesh, outer_edges

_WIDTH = 8e-3  # of the flattest cell beside it: too little to move a reading, and enough to spare the round-off
_ON_AN_OUTLINE, _ON_A_LINE = 1e-6, 1e-3  # tolerances. A zone may be very thin, while a ribbon needs room


@dataclass(frozen=True)
class CutMesh:
    mesh: Mesh
    parents: Indices  # each cell's number in the uncut mesh
    widths: dict[str, Floats] = field(default_factory=dict)  # of each line's ribbon in each cell; zero off it


def cut(mesh: Mesh, outlines: Floats, lines: Mapping[str, Floats]) -> CutMesh:
    """It follows the segments of the outlines, and has a ribbon along those of each line."""
    cutter, rim = Cutter(mesh), mesh.nodes[outer_edges(mesh)]
    cutter.follow(within(outlines, rim), "", _ON_AN_OUTLINE)
    for name, segments in lines.items():
        cutter.follow(within(segments, rim), name, _ON_A_LINE)
    opened = _opened(cutter.mesh, {name: cutter.edges_of(name) for name in lines})
    # Close nodes get consecutive numbers, so that each tetrahedron of a thin prism has one of its short edges.
    order = np.argsort(opened.mesh.nodes @ [1, 0.5**0.5])
    renumbered = Mesh(opened.mesh.nodes[order], np.argsort(order)[opened.mesh.cells])
    return CutMesh(_with_boundaries(renumbered, mesh), np.array(cutter.parents)[opened.parents], opened.widths)


def _with_boundaries(mesh: Mesh, uncut: Mesh) -> Mesh:
    """Each outer edge takes the names of the one that it is a part of."""
    if not uncut.boundaries:
        return mesh
    edges, earlier = outer_edges(mesh), outer_edges(uncut)
    keys = earlier[nearest(uncut.nodes[earlier], mesh.nodes[edges].mean(axis=1))[0]] @ [1, 1j]
    named = {name: edges[np.isin(keys, np.sort(own) @ [1, 1j])] for name, own in uncut.boundaries.items()}
    return Mesh(mesh.nodes, mesh.cells, boundaries=named)


def _opened(mesh: Mesh, edges: Mapping[str, Indices]) -> CutMesh:
    sides = _Sides(mesh, edges)
    nodes = sides.copies()
    cells, parents, widths = [sides.starts.reshape(-1, 3)], [np.arange(len(mesh.cells))], [np.zeros(len(mesh.cells))]

    own = np.flatnonzero(sides.is_opened & (np.arange(len(sides.twins)) < sides.twins))
    start, end = sides.starts[own], sides.ends[own]
    other_start, other_end = sides.ends[sides.twins[own]], sides.starts[sides.twins[own]]
    halves = np.vstack([np.c_[start, other_start, end], np.c_[other_end, end, other_start]])
    is_open = halves[:, 0] != halves[:, 1]  # at a line's tip, one half has no width
    stands_for = np.tile(abs(nodes[end] - nodes[start]) / is_open.reshape(2, -1).sum(axis=0).clip(1), 2)
    cells.append(halves[is_open])
    parents.append(np.tile(own // 3, 2)[is_open])
    widths.append(abs(_areas(nodes[halves]) / stands_for)[is_open])
    members = {name: [np.zeros(len(mesh.cells)), np.tile(on[own], 2)[is_open]] for name, on in sides.on_line.items()}

    for node in np.flatnonzero(np.bincount(sides.originals) > 2):  # where lines meet, a gap is left between the copies
        copies = np.flatnonzero(sides.originals == node)
        copies = copies[np.argsort(np.angle(nodes[copies] - nodes[copies].mean()))]
        cells.append(fan := np.c_[np.full(len(copies) - 2, copies[0]), copies[1:-1], copies[2:]])
        parents.append(np.full(len(fan), np.argmax(sides.starts == copies[0]) // 3))
        widths.append(np.sqrt(abs(_areas(nodes[fan]))))
        for name, own_edges in edges.items():
            members[name].append(np.full(len(fan), node in own_edges))
    by_line = {name: np.concatenate(widths) * np.concatenate(each) for name, each in members.items()}
    return CutMesh(Mesh(as_points(nodes), np.vstack(cells)), np.concatenate(parents), by_line)


def _areas(corners: Complexes) -> Floats:
    return ((corners[:, 1] - corners[:, 0]).conj() * (corners[:, 2] - corners[:, 0])).imag / 2


class _Sides:
    """The three sides of each cell, anticlockwise. `starts` and `ends` are the copies of their nodes."""

    def __init__(self, mesh: Mesh, edges: Mapping[str, Indices]) -> None:
        self._nodes, count = as_complex(mesh.nodes), len(mesh.nodes)
        self._cells = np.where(_areas(self._nodes[mesh.cells])[:, None] > 0, mesh.cells, mesh.cells[:, ::-1])
        following = np.roll(np.arange(self._cells.size).reshape(-1, 3), -1, axis=1).ravel()
        firsts = self._cells.ravel().astype(np.int64)
        keys = np.sort(np.c_[firsts, firsts[following]]) @ [count, 1]
        order, self.twins = np.argsort(keys), np.full(len(keys), -1)
        pairs = np.flatnonzero(np.diff(keys[order]) == 0)
        self.twins[order[pairs]], self.twins[order[pairs + 1]] = order[pairs + 1], order[pairs]
        self.on_line = {name: np.isin(keys, own @ [count, 1]) for name, own in edges.items()}
        self.is_opened = np.any([0 * keys, *self.on_line.values()], axis=0) & (self.twins >= 0)
        joined = np.flatnonzero(~self.is_opened & (self.twins >= 0))
        links = sparse.coo_array((np.ones(len(joined)), (joined, following[self.twins[joined]])), (len(keys),) * 2)
        copies, self.starts = connected_components(links, directed=False)
        self.ends, self.originals = self.starts[following], np.zeros(copies, int)
        self.originals[self.starts] = firsts

    def copies(self) -> Complexes:
        """Their places. Each moves a little into its own sector, or along the boundary if it lies on that."""
        places = self._nodes[self.originals]
        sides, pushes = places[self.ends] - places[self.starts], np.zeros(len(places), complex)
        for ends in self.starts, self.ends:
            np.add.at(pushes, ends[self.is_opened], 1j * (sides / abs(sides))[self.is_opened])
        for ends in self.starts, self.ends:
            outer, tangents = ends[self.twins < 0], (sides / abs(sides))[self.twins < 0]
            pushes[outer] = (pushes[outer] / tangents).real * tangents
        heights, room = (
            2 * _areas(self._nodes[self._cells]) / abs(sides).reshape(-1, 3).max(axis=1),
            0 * self._nodes.real,
        )
        np.maximum.at(room, self._cells.ravel(), np.repeat(1 / heights, 3))
        moves = (np.bincount(self.originals) > 1)[self.originals] & (pushes != 0)
        places[moves] += _WIDTH / 2 / room[self.originals[moves]] * pushes[moves] / abs(pushes[moves])
        return places
