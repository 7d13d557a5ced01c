"""Meshes of triangles or tetrahedra, as plain arrays."""

from dataclasses import dataclass, field
from itertools import permutations, product

import numpy as np

from thtlaplace.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: Floats  # (n, d)
    cells: Indices  # (c, d + 1); a triangle is bisected across from its first node
    regions: dict[str, Indices] = field(default_factory=dict)  # the cells of each
    boundaries: dict[str, Indices] = field(default_factory=dict)  # the facets (f, d) of each

    @property
    def dimensions(self) -> int:
        return int(self.nodes.shape[1])


def outer_edges(mesh: Mesh) -> Indices:
    """(edges, their two nodes): the boundary of a mesh of triangles."""
    ends = np.sort(mesh.cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)).astype(np.int64)
    keys, counts = np.unique(ends @ [len(mesh.nodes), 1], return_counts=True)
    return np.column_stack(np.divmod(keys[counts == 1], len(mesh.nodes)))


def longest_edges(corners: Floats) -> Floats:
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)


def tensor_mesh(x: Floats, y: Floats) -> Mesh:
    """Two right triangles in each rectangle between the lines x and y."""
    nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    number = np.arange(len(nodes)).reshape(len(y), len(x))
    south_west, south_east = number[:-1, :-1], number[:-1, 1:]
    north_west, north_east = number[1:, :-1], number[1:, 1:]
    pairs = [south_east, north_east, south_west, north_west, south_west, north_east]
    return Mesh(nodes, np.stack(pairs, axis=-1).reshape(-1, 3))


def extruded(plan: Mesh, levels: Floats) -> Mesh:
    """Three tetrahedra in each prism. Each has a vertical edge, so that flat ones stay accurate."""
    nodes = np.column_stack([np.repeat(plan.nodes, len(levels), axis=0), np.tile(levels, len(plan.nodes))])
    # Cutting every side from its lower-numbered node makes neighbours agree.
    a, b, c = (len(levels) * np.sort(plan.cells)[..., None] + np.arange(len(levels) - 1)).transpose(1, 0, 2)
    cells = [a, b, c, c + 1, a, b, b + 1, c + 1, a, a + 1, b + 1, c + 1]
    return Mesh(nodes, np.stack(cells, axis=-1).reshape(-1, 4))


def sample_points(corners: Floats, divisions: int) -> Floats:
    """Points (c, divisions^d, d) that stand for equal parts of the simplices `corners` (c, d + 1, d)."""
    d = corners.shape[2]
    cubes, orders = np.array([*product(range(divisions), repeat=d)]), np.array([*permutations(range(1, d + 1))])
    centres = (cubes[:, None] + orders / (d + 1)).reshape(-1, d) / divisions  # of Kuhn's simplices
    weights = np.diff(centres, prepend=0, append=1)
    return weights[(weights > 0).all(axis=1)] @ corners
