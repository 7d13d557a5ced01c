"""Finite elements in plan, repeated at a stack of levels. It is the space for ground that a 3D map describes.

Each level conducts sideways, and stores, for the ground that is nearest to it. Neighbouring levels are joined by the
ground between them, in series. Both rules are exact for level beds, however great their contrast. Tetrahedra, which
have one conductivity each, are not.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from mpi4py import MPI  # noqa: F401  (must be loaded before PETSc)
from petsc4py import PETSc
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.fem import forms
from thtlaplace.fem.forms import Form
from thtlaplace.fem.mesh import sample_points
from thtlaplace.fem.space import Space
from thtlaplace.fem.stencil import Pattern, Stencil, as_rows, assembled, padded_rows
from thtlaplace.matrices import to_petsc
from thtlaplace.parallel.subdomain import Subdomain

_MASSES = forms.capacity, forms.vertical, forms.top, forms.base  # in plan, each of these is u v


class LayeredSpace:
    """Each layer between two `levels` is cut into an even number of `slabs`. A cell is one slab of one triangle.

    Cells and unknowns are numbered as in the plan, with the elevation varying fastest.
    """

    def __init__(self, plan: Space, levels: Floats, slabs: int) -> None:
        self._plan, self._levels, self._slabs, self.group = plan, levels, slabs, plan.group
        self._heights = np.repeat(np.diff(levels) / slabs, slabs)
        self._stencils: dict[Form, Stencil] = {}
        self._filled: dict[tuple[Form, ...], Indices] = {}
        self.dof_count, self.free = plan.dof_count * len(levels), self._at_all_levels(plan.free)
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

    def subdomain(self, extra: int) -> Subdomain | None:
        if (plan := self._plan.subdomain(0)) is None:
            return None
        count = plan.total * len(self._levels)
        numbers = np.append(self._at_all_levels(plan.numbers), count + np.arange(extra * self.group.is_root))
        return Subdomain(self.group, numbers, count + extra)

    def support(self, form: Form) -> Indices:
        return np.flatnonzero(np.diff(self.stencil(form).shares.indptr))

    def in_series(self, coefficient: Floats) -> Floats:
        """The harmonic mean over each layer's slabs, in each of them."""
        return np.repeat(1 / np.mean(1 / coefficient.reshape(-1, self._slabs), axis=1), self._slabs)

    def assemble(self, terms: Mapping[Form, Floats]) -> PETSc.Mat:
        stencils, size = [self.stencil(form) for form in terms], len(self.free)
        if (key := tuple(terms)) not in self._filled:
            counts = sum(np.bincount(each.matrices.indices, minlength=len(self.pattern.rows)) for each in stencils)
            self._filled[key] = np.flatnonzero(counts)
        return to_petsc(assembled(self.pattern, size, zip(terms.values(), stencils, strict=True), self._filled[key]))

    @cached_property
    def pattern(self) -> Pattern:
        plan, count = self._plan.pattern, len(self._levels)
        places = self._places(np.arange(len(plan.rows))[:, None], np.arange(count))[..., None] + np.arange(-1, 2)
        rows, columns = np.empty((2, places.size), np.int32)
        rows[places] = (plan.rows[:, None] * count + np.arange(count))[..., None]
        columns[places] = (plan.columns[:, None] * count + np.arange(count))[..., None] + np.arange(-1, 2)
        return Pattern(rows, columns)

    def stencil(self, form: Form) -> Stencil:
        """Its elements are the plan's at each level, or for the vertical form across each layer."""
        if form not in self._stencils:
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
            self._stencils[form] = Stencil(shares, self._stacked(in_plan.matrices, in_depth.shape[1], couplings))
        return self._stencils[form]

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

    def _at_all_levels(self, numbers: Indices) -> Indices:
        return (numbers[:, None] * len(self._levels) + np.arange(len(self._levels))).ravel()

    def _places(self, in_plan: Indices, levels: Indices) -> Indices:
        """Of the plan's entries at these levels. The places before and after couple to the levels below and above."""
        rows = self._plan.pattern.rows
        firsts, lengths = np.searchsorted(rows, rows)[in_plan], np.bincount(rows)[rows][in_plan]
        return 3 * (firsts * len(self._levels) + levels * lengths + in_plan - firsts) + 1

    def _stacked(
        self, in_plan: sparse.csr_array, count: int, couplings: list[tuple[int, int, float]]
    ) -> sparse.csr_array:
        """Each element of the plan, `count` times. A coupling is a level above the element's, a step and a factor."""
        entries, values = padded_rows(in_plan, 0)
        above, steps, factors = map(np.array, zip(*couplings, strict=True))
        places = self._places(entries[:, None, :, None], np.arange(count)[:, None, None] + above) + steps
        values = np.broadcast_to(values[:, None, :, None] * factors, places.shape)
        width = entries.shape[1] * len(couplings)
        return as_rows(places.reshape(-1, width).astype(np.int32), values.reshape(-1, width), len(self.pattern.rows))
