"""Finite elements in plan, repeated at several levels, of which only neighbours are coupled."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from mpi4py import MPI  # noqa: F401  (must be loaded before PETSc)
from petsc4py import PETSc
from scipy import sparse

from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.fem.forms import Form
from thtlaplace.fem.space import Space
from thtlaplace.fem.stencil import Pattern, Stencil, as_rows, assembled, padded_rows
from thtlaplace.matrices import to_petsc
from thtlaplace.parallel.subdomain import Subdomain

Coupling = tuple[int, int, float]  # a row's level above its element's, the step to the column's level, and a factor


class RepeatedSpace:
    """The unknowns are numbered as in the plan, with the level varying fastest."""

    def __init__(self, plan: Space, count: int) -> None:
        self._plan, self._count, self.group = plan, count, plan.group
        self._stencils: dict[Form, Stencil] = {}
        self._filled: dict[tuple[Form, ...], Indices] = {}
        self.dof_count, self.free = plan.dof_count * count, self._at_all_levels(plan.free)

    def subdomain(self, extra: int) -> Subdomain | None:
        if (plan := self._plan.subdomain(0)) is None:
            return None
        count = plan.total * self._count
        numbers = np.append(self._at_all_levels(plan.numbers), count + np.arange(extra * self.group.is_root))
        return Subdomain(self.group, numbers, count + extra)

    def holds(self, points: Floats) -> Mask:
        return self._plan.holds(points[:, :2])

    def support(self, form: Form) -> Indices:
        return np.flatnonzero(np.diff(self.stencil(form).shares.indptr))

    def assemble(self, terms: Mapping[Form, Floats]) -> PETSc.Mat:
        stencils, size = [self.stencil(form) for form in terms], len(self.free)
        if (key := tuple(terms)) not in self._filled:
            counts = sum(np.bincount(each.matrices.indices, minlength=len(self.pattern.rows)) for each in stencils)
            self._filled[key] = np.flatnonzero(counts)
        return to_petsc(assembled(self.pattern, size, zip(terms.values(), stencils, strict=True), self._filled[key]))

    @cached_property
    def pattern(self) -> Pattern:
        plan, count = self._plan.pattern, self._count
        places = self._places(np.arange(len(plan.rows))[:, None], np.arange(count))[..., None] + np.arange(-1, 2)
        rows, columns = np.empty((2, places.size), np.int32)
        rows[places] = (plan.rows[:, None] * count + np.arange(count))[..., None]
        columns[places] = (plan.columns[:, None] * count + np.arange(count))[..., None] + np.arange(-1, 2)
        return Pattern(rows, columns)

    def stencil(self, form: Form) -> Stencil:
        if form not in self._stencils:
            self._stencils[form] = self._new_stencil(form)
        return self._stencils[form]

    def _new_stencil(self, form: Form) -> Stencil:
        raise NotImplementedError

    def _at_all_levels(self, numbers: Indices) -> Indices:
        return (numbers[:, None] * self._count + np.arange(self._count)).ravel()

    def _places(self, in_plan: Indices, levels: Indices) -> Indices:
        """Of the plan's entries at these levels. The places before and after couple to the levels before and after."""
        rows = self._plan.pattern.rows
        firsts, lengths = np.searchsorted(rows, rows)[in_plan], np.bincount(rows)[rows][in_plan]
        return 3 * (firsts * self._count + levels * lengths + in_plan - firsts) + 1

    def _repeated(self, in_plan: sparse.csr_array, count: int, couplings: Sequence[Coupling]) -> sparse.csr_array:
        """Each element of the plan, at the first `count` levels."""
        entries, values = padded_rows(in_plan, 0)
        above, steps, factors = map(np.array, zip(*couplings, strict=True))
        places = self._places(entries[:, None, :, None], np.arange(count)[:, None, None] + above) + steps
        values = np.broadcast_to(values[:, None, :, None] * factors, places.shape)
        width = entries.shape[1] * len(couplings)
        return as_rows(places.reshape(-1, width).astype(np.int32), values.reshape(-1, width), len(self.pattern.rows))
