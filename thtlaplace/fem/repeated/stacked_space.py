"""The space of stacked aquifers."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.fem.forms import Form
from thtlaplace.fem.repeated.base import RepeatedSpace
from thtlaplace.fem.space import Space
from thtlaplace.fem.stencil import Stencil


class StackedSpace(RepeatedSpace):
    """One plane field for each of some stacked aquifers. The cells are the plan's, and a form names its aquifers."""

    def __init__(self, plan: Space, count: int) -> None:
        super().__init__(plan, count)
        self.cell_count, self.cell_numbers = plan.cell_count, plan.cell_numbers
        self.corners_of, self.samples = plan.corners_of, plan.samples

    def project(self, values_at: Callable[[Floats], Floats]) -> Floats:
        """The same in every aquifer."""
        return np.repeat(self._plan.project(values_at), self._count)

    def locate(self, points: Floats) -> tuple[Indices, Floats]:
        """A point's third coordinate is the number of its aquifer, and so is that of its place in its cell."""
        cells, local = self._plan.locate(points[:, :2])
        return cells, np.column_stack([local, points[:, 2]])

    def evaluation(self, cells: Indices, local: Floats) -> sparse.csr_array:
        plan = self._plan.evaluation(cells, np.ascontiguousarray(local[:, :2])).tocoo()
        places = plan.row, plan.col * self._count + local[plan.row, 2].astype(int)
        return sparse.csr_array((plan.data, places), shape=(len(cells), self.dof_count))

    def _new_stencil(self, form: Form) -> Stencil:
        in_plan = self._plan.stencil(form.in_plan)
        couplings = [(i, j - i, left * right) for i, left in form.aquifers for j, right in form.aquifers]
        return Stencil(in_plan.shares, self._repeated(in_plan.matrices, 1, couplings))
