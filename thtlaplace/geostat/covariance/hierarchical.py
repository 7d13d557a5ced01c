"""Products with a covariance on scattered points, in near-linear time and memory.

It is a hierarchical matrix with nested bases. Seen from afar, a cluster acts like a few of its own points,
its skeleton, which an interpolative decomposition picks from the skeletons of its halves.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from thtlaplace.arrays import Floats, Indices
from thtlaplace.geostat.covariance.clusters import SEPARATION, Level, cluster_tree, interactions
from thtlaplace.geostat.covariance.kernels import Prior, correlation, scaled

_LEAF_SIZE = 128
_TOLERANCE = 3e-9  # of the correlation
_PROXIES = {1: 100, 2: 300, 3: 1200}  # points that stand for all that is far away, by dimension
_STORED_ENTRIES = 2**27  # 1 GB; blocks beyond that are evaluated in each product


@dataclass
class _Strip:
    """The blocks between one cluster and its later partners, side by side."""

    own: slice
    others: Indices
    values: Floats | None = None


class _Layer:
    """Points that stand for the clusters of one level, and the blocks between them."""

    def __init__(self, points: Floats, edges: Indices, pairs: Indices) -> None:
        self.points, self.edges = points, edges
        pairs = pairs[np.lexsort(pairs.T[::-1])]
        firsts, starts = np.unique(pairs[:, 0], return_index=True)
        self.strips = [
            _Strip(slice(*edges[i : i + 2]), np.concatenate([np.arange(*edges[j : j + 2]) for j in partners]))
            for i, partners in zip(firsts, np.split(pairs[:, 1], starts[1:]), strict=False)
        ]


class HierarchicalCovariance:
    def __init__(self, prior: Prior, points: Floats) -> None:
        self._prior, self.size, self.variance = prior, len(points), prior.variance or 0.0
        points = scaled(prior, points - points.mean(axis=0))
        self._order, levels = cluster_tree(points, _LEAF_SIZE)
        *far, near = interactions(levels, 1.0 if prior.kernel == "spherical" else np.inf)
        self._bounds, self._random = levels[0].boxes[0], np.random.default_rng(0)
        self._layers = [_Layer(points[self._order], levels[-1].edges, near)]
        self._interpolations: list[list[Floats]] = []
        for depth in reversed(range(len(levels))):
            if any(len(pairs) for pairs in far[: depth + 1]):
                self._add_layer(levels[depth], far[depth])
        room = _STORED_ENTRIES
        for layer in reversed(self._layers):
            for strip in layer.strips:
                if (room := room - (strip.own.stop - strip.own.start) * len(strip.others)) > 0:
                    strip.values = self._block(layer, strip)

    def times(self, rows: Floats) -> Floats:
        """rows @ Q: gather the weights on ever coarser skeletons, let each layer interact, and spread back."""
        weights = [np.ascontiguousarray(rows.T[self._order])]
        for matrices in self._interpolations:
            parts = np.split(weights[-1], np.cumsum([matrix.shape[1] for matrix in matrices[:-1]]))
            weights.append(np.vstack([matrix @ part for matrix, part in zip(matrices, parts, strict=True)]))
        field = self._interact(self._layers[-1], weights.pop())
        for layer, matrices in zip(self._layers[-2::-1], self._interpolations[::-1], strict=True):
            parts = np.split(field, np.cumsum([len(matrix) for matrix in matrices[:-1]]))
            field = self._interact(layer, weights.pop())
            field += np.vstack([matrix.T @ part for matrix, part in zip(matrices, parts, strict=True)])
        product = np.empty(rows.shape)
        product[:, self._order] = self.variance * field.T
        return product

    def _add_layer(self, level: Level, pairs: Indices) -> None:
        below = self._layers[-1]
        edges = below.edges[::2] if self._interpolations else below.edges
        skeletons, matrices = zip(
            *map(self._skeleton, np.split(below.points, edges[1:-1]), level.boxes, level.diameters), strict=True
        )
        self._interpolations.append(list(matrices))
        self._layers.append(_Layer(np.vstack(skeletons), np.cumsum([0, *map(len, skeletons)]), pairs))

    def _skeleton(self, points: Floats, box: Floats, diameter: float) -> tuple[Floats, Floats]:
        """Some of the points, and the matrix that moves weights on all to weights on those."""
        proxies = self._proxies(box, SEPARATION * diameter)
        if not (len(points) and len(proxies)):
            return points, np.eye(len(points))
        samples = correlation(self._prior, cdist(proxies, points), cut_off=False) / np.sqrt(len(proxies))
        triangle, order = linalg.qr(samples, mode="r", pivoting=True, check_finite=False)
        rank = int(np.sum(abs(np.diag(triangle)) > _TOLERANCE))
        if rank > 0.6 * len(proxies):  # too few proxies to trust
            return points, np.eye(len(points))
        matrix = np.empty((rank, len(points)))
        matrix[:, order] = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
        return points[order[:rank]], matrix

    def _proxies(self, box: Floats, gap: float) -> Floats:
        """Random places within the bounds and at least `gap` from the box, most of them close to that."""
        dimensions, random = box.shape[1], self._random
        count = _PROXIES[dimensions]
        farthest = 1.0 if self._prior.kernel == "spherical" else np.linalg.norm(np.ptp(self._bounds, axis=0))
        rays = random.uniform(-2, 3, (4 * count, dimensions))
        feet = rays.clip(0, 1)
        rays, feet = (rays - feet)[(rays != feet).any(axis=1)], feet[(rays != feet).any(axis=1)]
        distances = 0.9 * gap * max(farthest / gap, 2) ** (random.uniform(size=(len(rays), 1)) ** 2.5)
        places = box[0] + feet * (box[1] - box[0]) + distances * rays / np.linalg.norm(rays, axis=1, keepdims=True)
        places = places.clip(*self._bounds)
        return places[np.linalg.norm(places - places.clip(*box), axis=1) >= 0.8 * gap][:count]

    def _block(self, layer: _Layer, strip: _Strip) -> Floats:
        """A cluster's block with itself is halved, because it is applied from both sides."""
        block = correlation(self._prior, cdist(layer.points[strip.own], layer.points[strip.others]))
        block[:, strip.others < strip.own.stop] /= 2
        return block

    def _interact(self, layer: _Layer, weights: Floats) -> Floats:
        field = np.zeros_like(weights)
        for strip in layer.strips:
            block = self._block(layer, strip) if strip.values is None else strip.values
            field[strip.own] += block @ weights[strip.others]
            field[strip.others] += block.T @ weights[strip.own]
        return field
