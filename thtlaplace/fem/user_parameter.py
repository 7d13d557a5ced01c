"""A coefficient of a user's forms, and the derivatives of their matrices by it."""

from functools import cached_property
from typing import Any

from mpi4py import MPI  # isort: skip  # noqa: F401  (must be loaded before DOLFINx)

import dolfinx
import numpy as np
import ufl
from scipy import sparse
from ufl.algorithms import expand_derivatives

from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import InputError
from thtlaplace.fem.assembly import scipy_matrix
from thtlaplace.fem.compiling import compiled


class UserParameter:
    """A scalar Function, with a value at each of its `points`, or a scalar Constant, with none."""

    def __init__(self, name: str, coefficient: Any, forms: tuple[ufl.Form, ufl.Form], free: Indices) -> None:
        is_field = isinstance(coefficient, dolfinx.fem.Function)
        if not (is_field or isinstance(coefficient, dolfinx.fem.Constant)) or coefficient.ufl_shape:
            raise InputError(f"The parameter '{name}' must be a scalar DOLFINx Function or Constant.")
        self._coefficient, self._free = coefficient, free
        self._space = forms[0].arguments()[0].ufl_function_space()
        self._array = coefficient.x.array if is_field else coefficient.value.reshape(1)
        self._direction = dolfinx.fem.Function(coefficient.function_space) if is_field else None
        slopes = {power: expand_derivatives(self._slope(form)) for power, form in enumerate(forms)}
        self._slopes = {power: slope for power, slope in slopes.items() if not slope.empty()}
        self._compiled: dict[int, Any] = {}
        self.powers = list(self._slopes)  # 0 if it enters K, and 1 if it enters M
        if not self.powers:
            raise InputError(f"The parameter '{name}' appears in neither form.")
        self.points: Floats | None = None
        if is_field:
            dimensions = self._space.mesh.geometry.dim
            self.points = coefficient.function_space.tabulate_dof_coordinates()[:, :dimensions]

    @property
    def values(self) -> Floats:
        return np.array(self._array.real)

    @values.setter
    def values(self, values: Floats) -> None:
        self._array[:] = values

    def slices(self, power: int) -> tuple[sparse.csr_array, Indices, Indices]:
        """The rows of every ∂A/∂p_j that are not zero, the unknown of each, and where each j's rows start.

        Values whose matrices share no row are moved together, so a few assemblies give them all.
        """
        if power not in self._compiled:
            self._compiled[power] = compiled(self._slopes[power])
        if self._direction is None:
            return (
                scipy_matrix(self._compiled[power], self._free),
                np.arange(len(self._free)),
                np.array([0, len(self._free)]),
            )
        matrices = []
        for colour in range(self._colours.max() + 1):
            self._direction.x.array[:] = self._colours == colour
            matrices.append(scipy_matrix(self._compiled[power], self._free))
            matrices[-1].eliminate_zeros()
        reach = self._reach
        places = np.repeat(self._colours, np.diff(reach.indptr)) * len(self._free) + reach.indices
        return sparse.vstack(matrices, format="csr")[places], reach.indices, reach.indptr

    def _slope(self, form: ufl.Form) -> ufl.Form:
        if self._direction is not None:
            return ufl.derivative(form, self._coefficient, self._direction)
        variable = ufl.variable(self._coefficient)
        return ufl.diff(ufl.replace(form, {self._coefficient: variable}), variable)

    @cached_property
    def _reach(self) -> sparse.csr_array:
        """(values, unknowns): the rows of the matrices that each value can change."""
        own, theirs = (_cell_incidence(space) for space in (self._coefficient.function_space, self._space))
        if any(form.integrals_by_type("interior_facet") for form in self._slopes.values()):
            topology = self._space.mesh.topology
            topology.create_connectivity(topology.dim, topology.dim - 1)
            facets = _incidence(topology.connectivity(topology.dim, topology.dim - 1).array.reshape(own.shape[0], -1))
            theirs = facets @ (facets.T @ theirs)
        return sparse.csr_array(own.T @ theirs[:, self._free])

    @cached_property
    def _colours(self) -> Indices:
        starts, unknowns = self._reach.indptr.tolist(), self._reach.indices.tolist()
        taken, colours = [0] * len(self._free), []  # a bit for each colour that has reached an unknown
        for j in range(len(starts) - 1):
            rows, used = unknowns[starts[j] : starts[j + 1]], 0
            for row in rows:
                used |= taken[row]
            bit = ~used & (used + 1)
            for row in rows:
                taken[row] |= bit
            colours.append(bit.bit_length() - 1)
        return np.array(colours)


def _cell_incidence(space: Any) -> sparse.csr_array:
    dofs, block = space.dofmap.list, space.dofmap.bs
    return _incidence((block * dofs[..., None] + np.arange(block)).reshape(len(dofs), -1))


def _incidence(table: Indices) -> sparse.csr_array:
    return sparse.csr_array((np.ones(table.size), table.ravel().copy(), table.shape[1] * np.arange(len(table) + 1)))
