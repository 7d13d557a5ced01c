"""Finite elements in plan, repeated at a stack of levels. It is the space for ground that a 3D map describes.

Each level conducts sideways, and stores, for the ground that is nearest to it. Neighbouring levels are joined by the
ground between them, in series. Both rules are exact for level beds, however great their contrast. Tetrahedra, which
have one conductivity each, are not.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.fem import forms
from thtlaplace.fem.forms import Form
from thtlaplace.fem.mesh import sample_points
from thtlaplace.fem.repeated.base import RepeatedSpace
from thtlaplace.fem.space import Space
from thtlaplace.fem.stencil import Stencil

_MASSES = forms.capacity, forms.vertical, forms.top, forms.base  # in plan, each of these is u v


class LayeredSpace(RepeatedSpace):
    """Each layer between two `levels` is cut into an even number of `slabs`. A cell is one slab of one triangle.

    The cells are numbered as in the plan, with the elevation varying fastest.
    """

    def __init__(self, plan: Space, levels: Floats, slabs: int) -> None:
        super().__init__(plan, len(levels))
        self._levels, self._slabs = levels, slabs
        self._heights = np.repeat(np.diff(levels) / slabs, slabs)
        self.cell_count = plan.cell_count * len(self._heights)
        self.cell_numbers = np.repeat(plan.cell_numbers, len(self._heights))  # of their triangles

    def corners_of(self, cells: Indices) -> Floats:
        """Those of their triangles."""
        return self._plan.corners_of(cells // len(self._heights))

    def samples(self, divisions: int) -> Floats:
        """(cells, divisions², 3), halfway up each slab."""
        plan = sample_points(self._plan.corners, divisions)
        points = np.empty((len(plan), len(self._heights), plan.shape[1], 3))
        points[..., :2] = plan[:, None]
        points[..., 2] = (self._levels[0] + np.cumsum(self._heights) - self._heights / 2)[:, None]
        return points.reshape(self.cell_count, -1, 3)

    def in_series(self, coefficient: Floats) -> Floats:
        """The harmonic mean over each layer's slabs, in each of them."""
        return np.repeat(1 / np.mean(1 / coefficient.reshape(-1, self._slabs), axis=1), self._slabs)

    def _new_stencil(self, form: Form) -> Stencil:
        """Its elements are the plan's at each level, or for the vertical form across each layer."""
        in_plan = self._plan.lumped_mass() if form in _MASSES else self._plan.stencil(form)
        slabs, count = np.arange(len(self._heights)), len(self._levels)
        if form == forms.vertical:
            in_depth = sparse.csr_array((1 / self._heights / self._slabs**2, (slabs, slabs // self._slabs)))
            couplings = [(0, 0, 1.0), (0, 1, -1.0), (1, -1, -1.0), (1, 0, 1.0)]
        elif form in (forms.top, forms.base):
            entry = ([slabs[-1]], [count - 1]) if form == forms.top else ([0], [0])
            in_depth, couplings = sparse.csr_array(([1.0], entry), shape=(len(slabs), count)), [(0, 0, 1.0)]
        else:
            nearest = (slabs + self._slabs // 2) // self._slabs
            in_depth, couplings = sparse.csr_array((self._heights, (slabs, nearest))), [(0, 0, 1.0)]
        shares = sparse.csr_array(sparse.kron(in_plan.shares, in_depth, format="csr"))
        return Stencil(shares, self._repeated(in_plan.matrices, in_depth.shape[1], couplings))

    def project(self, values_at: Callable[[Floats], Floats]) -> Floats:
        """The function's values at the unknowns."""
        places = np.repeat(self._plan.dof_points, len(self._levels), axis=0)
        return values_at(np.column_stack([places, np.tile(self._levels, self._plan.dof_count)])[self.free])

    def locate(self, points: Floats) -> tuple[Indices, Floats]:
        """The cell that holds each point, and its place: in the reference triangle, and then up the layer."""
        triangles, local = self._plan.locate(points[:, :2])
        rise = np.interp(points[:, 2], self._levels, np.arange(len(self._levels)))
        slabs = np.minimum((rise * self._slabs).astype(int), len(self._heights) - 1)
        return triangles * len(self._heights) + slabs, np.column_stack([local, rise - slabs // self._slabs])

    def evaluation(self, cells: Indices, local: Floats) -> sparse.csr_array:
        triangles, slabs = np.divmod(cells, len(self._heights))
        plan = self._plan.evaluation(triangles, np.ascontiguousarray(local[:, :2])).tocoo()
        below, rise = plan.col * len(self._levels) + slabs[plan.row] // self._slabs, local[plan.row, 2]
        values, places = plan.data * [1 - rise, rise], (np.tile(plan.row, 2), np.append(below, below + 1))
        return sparse.csr_array((values.ravel(), places), shape=(len(cells), self.dof_count))
