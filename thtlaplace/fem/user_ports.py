"""A user's sources and receivers, as vectors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI  # isort: skip  # noqa: F401  (must be loaded before DOLFINx)

import dolfinx
import numpy as np
import ufl
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.fem import versions
from thtlaplace.fem.assembly import vector
from thtlaplace.fem.compiling import cached


@dataclass(frozen=True)
class Point:
    """A source or a receiver at a place.

    Parameters
    ----------
    position : the mesh's unit of length
        One coordinate for each dimension.
    expression : UFL expression
        A scalar that is linear in the test function v, such as curl(v)[2]. By default it is v.
    """

    position: Sequence[float]
    expression: Any = None


class PortMaker:
    def __init__(self, space: Any, parameters: Sequence[Any]) -> None:
        self._space, self._mesh, self._parameters = space, space.mesh, parameters
        self._size = space.dofmap.index_map.size_local * space.dofmap.bs
        self._tree = dolfinx.geometry.bb_tree(space.mesh, space.mesh.topology.dim)
        self._expressions: dict[Any, Any] = {}
        # An expression is compiled once, at these nodes, and interpolated between them.
        degree = max(1, space.ufl_element().embedded_superdegree)
        self._nodal = dolfinx.fem.functionspace(space.mesh, ("DG", degree)).element

    def row(self, name: str, port: Any) -> sparse.csr_array:
        """(1, degrees of freedom)"""
        if isinstance(port, Point):
            expression = ufl.TestFunction(self._space) if port.expression is None else port.expression
            if getattr(expression, "ufl_shape", None) != ():
                raise InputError(f"The port '{name}' needs a scalar expression of the test function, such as v[0].")
            self._check(name, expression * ufl.dx)
            return self._at(name, np.array(port.position, dtype=float, ndmin=1), expression)
        self._check(name, port)
        return sparse.csr_array(vector(port)[None])

    def _check(self, name: str, form: Any) -> None:
        if not isinstance(form, ufl.Form) or [v.ufl_function_space() for v in form.arguments()] != [self._space]:
            raise InputError(f"The port '{name}' must be a Point, or a linear form on the problem's space.")
        if any(used is given for used in (*form.coefficients(), *form.constants()) for given in self._parameters):
            raise InputError(f"The port '{name}' depends on a parameter, which only the two forms may do.")

    def _at(self, name: str, position: Floats, expression: Any) -> sparse.csr_array:
        geometry = self._mesh.geometry
        if position.shape != (geometry.dim,):
            raise InputError(f"The port '{name}' needs {geometry.dim} coordinates.")
        padded = np.pad(position, (0, 3 - len(position)))[None]
        nearby = dolfinx.geometry.compute_collisions_points(self._tree, padded)
        cells = dolfinx.geometry.compute_colliding_cells(self._mesh, nearby, padded).links(0)
        if not len(cells):
            raise InputError(f"The port '{name}' at {position.tolist()} lies outside the mesh.")
        if expression not in self._expressions:
            self._expressions[expression] = cached(
                dolfinx.fem.Expression, expression, versions.interpolation_points(self._nodal)
            )
        block, row = self._space.dofmap.bs, np.zeros(self._size)
        for cell in cells:  # on a face or an edge, the mean of the sides
            local = versions.cell_mapping(self._mesh).pull_back(
                position[None], geometry.x[versions.cell_nodes(self._mesh)[cell], : geometry.dim]
            )
            blend = self._nodal.basix_element.tabulate(0, local)[0, 0, :, 0]
            at_nodes = versions.in_cell(self._expressions[expression], self._space, cell)
            dofs = block * self._space.dofmap.cell_dofs(cell)[:, None] + np.arange(block)
            row[dofs.ravel()] += blend @ at_nodes.real.reshape(len(blend), -1) / len(cells)
        return sparse.csr_array(row[None])
