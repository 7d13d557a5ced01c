"""A tree of clusters of points, and which pairs of them are far apart."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats, Indices

SEPARATION = 0.5  # clusters are far apart if the gap between their boxes is this part of the larger diameter


@dataclass(frozen=True)
class Level:
    """Cluster i holds the points edges[i]:edges[i + 1], and its halves are 2i and 2i + 1 on the next level."""

    edges: Indices
    boxes: Floats  # (clusters, 2, dimensions)

    @property
    def diameters(self) -> Floats:
        return np.maximum(np.linalg.norm(self.boxes[:, 1] - self.boxes[:, 0], axis=1), 1e-12)


def cluster_tree(points: Floats, leaf_size: int) -> tuple[Indices, list[Level]]:
    """The order that keeps each cluster together, and the levels from the root down."""
    order, edges, levels = np.arange(len(points)), np.array([0, len(points)]), []
    while True:
        boxes = np.stack([pick.reduceat(points[order], edges[:-1]) for pick in (np.minimum, np.maximum)], axis=1)
        levels.append(Level(edges, boxes))
        if np.diff(edges).max() <= leaf_size:
            return order, levels
        owner = np.repeat(np.arange(len(boxes)), np.diff(edges))
        longest = np.argmax(boxes[:, 1] - boxes[:, 0], axis=1)
        order = order[np.lexsort((points[order, longest[owner]], owner))]
        edges = np.sort(np.append(edges, (edges[:-1] + edges[1:]) // 2))


def interactions(levels: list[Level], reach: float) -> Iterator[Indices]:
    """The far pairs (i, j ≥ i) of each level, and lastly the leaves' near pairs.

    The kernel is zero beyond `reach` and has a kink there, so a pair that straddles it is not far.
    """
    pairs = np.zeros((1, 2), dtype=int)
    for level in levels:
        if level is not levels[0]:
            pairs = (2 * pairs[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]).reshape(-1, 2)
            pairs = pairs[pairs[:, 0] <= pairs[:, 1]]
        first, second = level.boxes[pairs.T]
        apart = np.stack([first[:, 0] - second[:, 1], second[:, 0] - first[:, 1]])
        gap, span = np.linalg.norm(apart.max(axis=0).clip(0), axis=1), np.linalg.norm(apart.min(axis=0), axis=1)
        far = (gap >= SEPARATION * level.diameters[pairs].max(axis=1)) & (span <= reach)
        yield pairs[far]
        pairs = pairs[~far & (gap < reach)]
    yield pairs
