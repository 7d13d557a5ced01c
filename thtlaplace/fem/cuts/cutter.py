"""Making a mesh of triangles follow segments, by walking along each from node to node.

Where a segment passes near a node, that node moves onto it. Elsewhere the edge in its way is split. So no cell is ever
lost, and only the cells on the way change.
"""

from collections import defaultdict

import numpy as np

from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import InputError
from thtlaplace.fem.cuts.segments import as_complex, as_points
from thtlaplace.fem.mesh import Mesh, outer_edges

Edge = frozenset[int]

_NEAR = 0.35  # of an edge, up to which a node moves
_LEAST_AREA = 0.3  # that a move must leave of each cell


class Cutter:
    """`parents` has each cell's number in the first mesh, and `owners` the names of the lines on each followed edge."""

    def __init__(self, mesh: Mesh) -> None:
        self._nodes: list[complex] = as_complex(mesh.nodes).tolist()
        self._cells: list[list[int]] = mesh.cells.tolist()
        self.parents = list(range(len(self._cells)))
        self.owners: dict[Edge, set[str]] = {frozenset(edge): set() for edge in outer_edges(mesh).tolist()}
        self._pinned = {node for edge in self.owners for node in edge}
        self._is_rigid = bool(mesh.regions)  # a move would change their shapes
        self._fans: dict[int, set[int]] = defaultdict(set)
        for number, cell in enumerate(self._cells):
            for node in cell:
                self._fans[node].add(number)

    @property
    def mesh(self) -> Mesh:
        return Mesh(as_points(np.array(self._nodes)), np.array(self._cells))

    def edges_of(self, name: str) -> Indices:
        return np.array([sorted(edge) for edge, names in self.owners.items() if name in names], int).reshape(-1, 2)

    def follow(self, segments: Floats, name: str, tolerance: float) -> None:
        """They must lie within the mesh. A node that cannot move counts as on them within `tolerance` of a cell."""
        node, last = -1, np.nan * 1j
        for start, end in as_complex(segments).tolist():
            node = node if start == last else self._placed(start, self._cell_at(start), tolerance)
            node, last = self._walked(node, end, name, tolerance), end

    def _walked(self, node: int, end: complex, name: str, tolerance: float) -> int:
        for _ in range(len(self._cells)):
            if self._nodes[node] == end:
                return node
            cell, (left, right), (to_left, to_right) = self._ahead(node, end)
            if has_arrived := to_left + to_right <= 1 + tolerance:
                following = self._placed(end, cell, tolerance)
            else:
                following = self._crossing(node, left, right, to_right / (to_left + to_right), tolerance)
            self._pinned.add(following)
            if following != node:
                self.owners.setdefault(frozenset((node, following)), set()).add(name)
            if has_arrived:
                return following
            node = following
        raise InputError("A line or an outline grazes the domain's edge, and cannot be meshed. Move it a little.")

    def _ahead(self, node: int, point: complex) -> tuple[int, list[int], list[float]]:
        """The cell that lies from a node towards a point, its two other corners, and the point's weights on those."""
        found = []
        for cell in sorted(self._fans[node]):
            others = [each for each in self._cells[cell] if each != node]
            weights = self._weights(point, [node, *others])[1:]
            found.append((min(weights) / sum(map(abs, weights)), cell, others, weights))
        return max(found)[1:]

    def _crossing(self, node: int, left: int, right: int, share: float, tolerance: float) -> int:
        """The node where the way from `node` crosses an edge, at this share of it."""
        share = min(max(share, 0.0), 1.0)
        point, closer = self._between(left, right, share), left if share < 0.5 else right
        if abs(point - self._nodes[closer]) <= tolerance * abs(point - self._nodes[node]):
            return closer
        if min(share, 1 - share) < _NEAR and self._moves(closer, point):
            return closer
        return self._split_edge(left, right, point)

    def _placed(self, point: complex, cell: int, tolerance: float) -> int:
        """The node for a point in a cell. It is a neighbour of all the cell's corners, or one of them."""
        corners = self._cells[cell]
        (least, far), (second, other), (most, near) = sorted(zip(self._weights(point, corners), corners, strict=True))
        slack = tolerance * abs(self._nodes[far] - self._nodes[near])
        on_edge = self._between(near, other, max(second, 0) / (most + max(second, 0)))
        if most > 1 - _NEAR and (self._moves(near, point) or abs(point - self._nodes[near]) <= slack):
            node = near
        elif least <= 0 or abs(point - on_edge) <= slack:
            node = self._split_edge(near, other, on_edge) if second > tolerance else near
        elif least < _NEAR / 2 and frozenset((near, other)) not in self.owners:
            node = self._split_edge(near, other, on_edge)
            node = node if self._moves(node, point) else self._split_edge(node, far, point)
        else:
            self._nodes.append(point)
            self._split_cell(cell, list(corners), node := len(self._nodes) - 1)
        self._pinned.add(node)
        return node

    def _cell_at(self, point: complex) -> int:
        offsets = np.array(self._nodes)[np.array(self._cells)] - point
        areas = (offsets.conj() * np.roll(offsets, -1, axis=1)).imag
        return int(np.argmax((areas / areas.sum(axis=1, keepdims=True)).min(axis=1)))

    def _moves(self, node: int, point: complex) -> bool:
        """Move a node, unless it is pinned or would flatten a cell."""
        if self._is_rigid or node in self._pinned:
            return False
        for cell in self._fans[node]:
            if self._weights(point, self._cells[cell])[self._cells[cell].index(node)] < _LEAST_AREA:
                return False
        self._nodes[node] = point
        return True

    def _split_edge(self, first: int, second: int, point: complex) -> int:
        self._nodes.append(point)
        node = len(self._nodes) - 1
        for cell in sorted(self._fans[first] & self._fans[second]):
            self._split_cell(cell, [first, second], node)
        if (names := self.owners.pop(frozenset((first, second)), None)) is not None:
            self.owners |= {frozenset((end, node)): set(names) for end in (first, second)}
            self._pinned.add(node)
        return node

    def _split_cell(self, cell: int, replaced: list[int], node: int) -> None:
        """Into a part for each of these corners, in which the node takes its place."""
        corners = self._cells[cell]
        for corner in corners:
            self._fans[corner].remove(cell)
        numbers = [cell, *range(len(self._cells), len(self._cells) + len(replaced) - 1)]
        self._cells += [[]] * len(numbers[1:])
        self.parents += [self.parents[cell]] * len(numbers[1:])
        for number, corner in zip(numbers, replaced, strict=True):
            self._cells[number] = [node if each == corner else each for each in corners]
            for each in self._cells[number]:
                self._fans[each].add(number)

    def _between(self, first: int, second: int, share: float) -> complex:
        return self._nodes[first] + share * (self._nodes[second] - self._nodes[first])

    def _weights(self, point: complex, corners: list[int]) -> list[float]:
        """Its barycentric coordinates."""
        origin, first, second = (self._nodes[each] for each in corners)
        inner, slant = (point - origin) / (first - origin), (second - origin) / (first - origin)
        to_second = inner.imag / slant.imag
        to_first = inner.real - to_second * slant.real
        return [1 - to_first - to_second, to_first, to_second]
