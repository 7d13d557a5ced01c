"""Polygons, and meshes that fill them."""

import numpy as np
from scipy.spatial import Delaunay, KDTree

from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.errors import InputError
from thtlaplace.fem.cuts.segments import around, encloses, nearest
from thtlaplace.fem.grading import graded
from thtlaplace.fem.mesh import Mesh, tensor_mesh

_MOST_ROUNDS, _MOST_POINTS = 40, 200_000


def contains(outline: Floats, points: Floats) -> Mask:
    return encloses(around(outline), points)


def nearest_edge(outline: Floats, points: Floats) -> tuple[Indices, Floats]:
    """The edge nearest to each point, and the distance. Edge i runs from corner i to the next."""
    return nearest(around(outline), points)[:2]


def is_simple(outline: Floats) -> bool:
    """Whether it has an area, and no edges that cross or touch away from their shared corners."""
    starts = (outline - outline[0]) @ [1, 1j]
    sides = np.roll(starts, -1) - starts
    if len(np.unique(starts)) < len(starts) or (starts.conj() @ sides).imag == 0:
        return False
    for i in range(len(starts) - 2):
        others = slice(i + 2, len(starts) - (i == 0))
        first, last = (starts[others] - starts[i]) / sides[i], (starts[others] + sides[others] - starts[i]) / sides[i]
        through = (first.imag * last.imag <= 0) & (first.imag != last.imag)
        first, last = first[through], last[through]
        along = first.real + (last - first).real * first.imag / (first - last).imag
        if ((along >= 0) & (along <= 1)).any():
            return False
    return True


def filled(outline: Floats) -> Mesh:
    """A coarse conforming Delaunay mesh, with each triangle's longest edge as its base."""
    low, width = outline.min(axis=0), np.ptp(outline, axis=0).max()
    rim = outline
    for _ in range(_MOST_ROUNDS):  # halve each edge until no other point lies in the circle on it
        middles, lengths = (rim + np.roll(rim, -1, axis=0)) / 2, np.hypot(*(np.roll(rim, -1, axis=0) - rim).T)
        split = (lengths > width / 8) | (KDTree(rim).query(middles)[0] < 0.499999 * lengths)
        if not split.any() or len(rim) > _MOST_POINTS:
            break
        rim = np.insert(rim, np.flatnonzero(split) + 1, _split_points(outline, rim)[split], axis=0)
    else:
        middles, lengths = (rim + np.roll(rim, -1, axis=0)) / 2, np.hypot(*(np.roll(rim, -1, axis=0) - rim).T)
    tree = KDTree(middles)

    def size(points: Floats) -> Floats:
        distance, edge = tree.query(points)
        return np.minimum(2 * lengths[edge] + 0.8 * distance, width / 4)

    inner = graded(tensor_mesh(*(low[:, None] + [0, width])), size).nodes
    inner = inner[contains(outline, inner)]
    crowding = KDTree(inner).query_ball_point(middles, 0.8 * lengths)
    nodes = np.vstack([rim, np.delete(inner, np.concatenate([[], *crowding]).astype(int), axis=0)])
    cells = Delaunay(nodes - low).simplices
    corners = nodes[cells]
    areas = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    opposite = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1), axis=2)
    kept = contains(outline, corners.mean(axis=1)) & (areas > 1e-9 * opposite.max(axis=1) ** 2)
    around = (outline - low) @ [1, 1j]
    if not np.isclose(areas[kept].sum(), abs((around.conj() @ np.roll(around, -1)).imag) / 2, rtol=1e-8):
        raise InputError("outline: it is too thin somewhere to be meshed. Blunt its sharpest corners.")
    turned = np.take_along_axis(cells, (opposite.argmax(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    return Mesh(nodes, turned[kept])


def _split_points(outline: Floats, rim: Floats) -> Floats:
    """Near the middle of each edge. Beside a corner, a power of two from it, so that sharp ones settle."""
    sides = np.roll(rim, -1, axis=0) - rim
    lengths, at_corner = np.hypot(*sides.T), np.isin(rim @ [1, 1j], outline @ [1, 1j])
    shell = 2 ** np.round(np.log2(lengths / 2)) / lengths
    return rim + sides * np.where(at_corner, shell, np.where(np.roll(at_corner, -1), 1 - shell, 0.5))[:, None]
