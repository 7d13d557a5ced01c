"""The boundary of a bounded aquifer in plan, as straight pieces that each have a condition."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats, Mask, Names
from thtlaplace.fem.cuts.segments import around, encloses
from thtlaplace.fem.mesh import Mesh, outer_edges
from thtlaplace.study.domain import Domain, conditions, outline


def turned(points: Floats, angle: float) -> Floats:
    """Anticlockwise about the origin, by so many degrees."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return points @ np.array([[cos, sin], [-sin, cos]])


@dataclass(frozen=True)
class Rim:
    pieces: Floats  # (pieces, their two ends, x and y)
    conditions: Names

    @classmethod
    def of(cls, domain: Domain, far_field: Floats, angle: float = 0.0) -> Rim:
        """The domain is turned by the angle. An unbounded one ends at the box `far_field`."""
        if domain.mesh:
            return cls._of_mesh(domain, domain.mesh, angle)
        if (corners := outline(domain)) is None:
            corners = np.column_stack([far_field[[0, 1, 1, 0], 0], far_field[[0, 0, 1, 1], 1]])
        else:
            corners = turned(corners, angle)
        return cls(around(corners), np.array(conditions(domain)))

    @classmethod
    def _of_mesh(cls, domain: Domain, mesh: Mesh, angle: float) -> Rim:
        named = {
            tuple(sorted(side)): kind
            for kind, names in (("no_flow", domain.no_flow), ("river", domain.river))
            for name in names
            for side in mesh.boundaries[name].tolist()
        }
        outer = outer_edges(mesh)
        return cls(
            turned(mesh.nodes[outer], angle), np.array([named.get(tuple(side), "fixed") for side in outer.tolist()])
        )

    @property
    def box(self) -> Floats:
        return np.array([self.pieces.min(axis=(0, 1)), self.pieces.max(axis=(0, 1))])

    @property
    def is_box(self) -> bool:
        return len(self.pieces) == 4 and bool((np.diff(self.pieces, axis=1) == 0).any(axis=2).all())

    def contains(self, points: Floats) -> Mask:
        return encloses(self.pieces, points)

    def met(self, points: Floats, axis: int, sign: int) -> tuple[Floats, Floats, Names]:
        """Going from points inside along an axis: how far off the rim is, the cosine of the way to its normal, and
        its condition there.
        """
        distances, met = np.full(len(points), np.inf), np.zeros(len(points), dtype=int)
        sides = self.pieces[:, 1] - self.pieces[:, 0]
        for number in np.flatnonzero(sides[:, 1 - axis]):
            offsets, side = self.pieces[number, 0] - points, sides[number]
            along = -offsets[:, 1 - axis] / side[1 - axis]
            ahead = sign * (offsets[:, axis] + along * side[axis])
            is_nearer = (abs(along - 0.5) <= 0.5 + 1e-9) & (ahead >= 0) & (ahead < distances)
            distances[is_nearer], met[is_nearer] = ahead[is_nearer], number
        return distances, abs(sides[met, 1 - axis]) / np.hypot(*sides[met].T), self.conditions[met]
