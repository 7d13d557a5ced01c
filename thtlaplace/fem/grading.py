"""Grading a mesh by newest-vertex bisection, which keeps it conforming and its angles sound."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from thtlaplace.arrays import Floats, Mask
from thtlaplace.fem.mesh import Mesh, longest_edges


def graded(mesh: Mesh, size: Callable[[Floats], Floats]) -> Mesh:
    """Bisect until no cell's longest edge exceeds `size` at its centre."""
    while True:
        corners = mesh.nodes[mesh.cells]
        too_large = longest_edges(corners) > size(corners.mean(axis=1))
        if not too_large.any():
            return Mesh(mesh.nodes, mesh.cells[KDTree(corners.mean(axis=1)).indices])  # neighbours together
        mesh = _bisect(mesh, too_large)


def _bisect(mesh: Mesh, chosen: Mask) -> Mesh:
    count = len(mesh.nodes)
    ends = np.sort(mesh.cells[:, [[1, 2], [2, 0], [0, 1]]], axis=2).astype(np.int64)
    keys, edges = np.unique(ends[..., 0] * count + ends[..., 1], return_inverse=True)
    edges = edges.reshape(-1, 3)  # edge i faces node i, and edge 0 is the cell's base

    cut = np.zeros(len(keys), dtype=bool)
    while chosen.any():  # a cell can be cut on a side only after it is cut on its base
        cut[edges[chosen, 0]] = True
        chosen = cut[edges].any(axis=1) & ~cut[edges[:, 0]]
    new_nodes = (mesh.nodes[keys[cut] // count] + mesh.nodes[keys[cut] % count]) / 2
    midpoints = np.where(cut, count + np.cumsum(cut) - 1, -1)[edges]

    cells = mesh.cells
    for _ in range(2):  # a cell's sides are the bases of its halves
        split = midpoints[:, 0] >= 0
        (apex, left, right), (base, right_side, left_side) = cells[split].T, midpoints[split].T
        none = np.full_like(base, -1)
        cells = np.vstack([cells[~split], np.c_[base, apex, left], np.c_[base, right, apex]])
        midpoints = np.vstack([midpoints[~split], np.c_[left_side, none, none], np.c_[right_side, none, none]])
    return Mesh(np.vstack([mesh.nodes, new_nodes]), cells)
