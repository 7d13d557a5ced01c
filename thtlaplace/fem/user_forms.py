"""The matrices of a user's two UFL forms."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI  # isort: skip  # noqa: F401  (must be loaded before DOLFINx)

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.fem.assembly import petsc_matrix, projected
from thtlaplace.fem.compiling import compiled
from thtlaplace.fem.user_parameter import UserParameter
from thtlaplace.fem.user_ports import PortMaker
from thtlaplace.fem.versions import require_recent


class UserForms:
    def __init__(self, stiffness: Any, mass: Any, parameters: Mapping[str, Any], bcs: Sequence[Any]) -> None:
        require_recent("Parabolic")
        forms = stiffness, mass
        if not all(isinstance(form, ufl.Form) and len(form.arguments()) == 2 for form in forms):
            raise InputError("The stiffness and the mass must each be a bilinear UFL form.")
        self._space, *others = (argument.ufl_function_space() for form in forms for argument in form.arguments())
        if any(other != self._space for other in others):
            raise InputError("Both forms must have their trial and test functions in one space.")
        if self._space.mesh.comm.size > 1:
            raise InputError("Ranks share the sources and shifts, so each needs the whole mesh: use MPI.COMM_SELF.")
        fixed = dolfinx.fem.Function(self._space)
        fixed.x.array[:] = np.nan
        for bc in bcs:
            bc.set(fixed.x.array)
        if np.nan_to_num(fixed.x.array).any():
            raise InputError("Dirichlet values must be zero. Solve for the departure from the steady state.")
        self.free = np.flatnonzero(np.isnan(fixed.x.array))
        self.parameters = {name: UserParameter(name, given, forms, self.free) for name, given in parameters.items()}
        self._ports = PortMaker(self._space, list(parameters.values()))
        self._compiled = [compiled(form) for form in forms]

    def matrices(self) -> list[PETSc.Mat]:
        """K and M on the free degrees of freedom, for the coefficients' present values."""
        matrices = [petsc_matrix(form, self.free) for form in self._compiled]
        for name, matrix in zip(("stiffness", "mass"), matrices, strict=True):
            values = sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.getSize())
            largest = abs(values.data).max(initial=0)
            if not np.isfinite(largest):
                raise InputError(f"The {name} is not finite. Check the coefficients' values.")
            if abs(values - values.T).max() > 1e-10 * largest or values.data.imag.any():
                raise InputError(f"The {name} must be real and symmetric, which rules out advection.")
            if values.diagonal().real.min() < -1e-10 * largest or (name == "mass" and not values.diagonal().all()):
                raise InputError(f"The {name} must be positive throughout the domain. Check the form's sign.")
        return matrices

    def ports(self, ports: Mapping[str, Any]) -> sparse.csr_array:
        return sparse.vstack([self._ports.row(*named) for named in ports.items()], format="csr")[:, self.free]

    def state(self, expression: Any) -> Floats:
        if getattr(expression, "ufl_shape", None) != ufl.TestFunction(self._space).ufl_shape:
            raise InputError("An initial state must be a Function or UFL expression of the solution's shape.")
        return projected(expression, self._space, self.free)

    def function(self, values: Floats) -> Any:
        function = dolfinx.fem.Function(self._space)
        function.x.array[self.free] = values
        return function
