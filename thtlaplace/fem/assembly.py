"""Small steps of assembly that several spaces share."""

from typing import Any

from mpi4py import MPI  # isort: skip  # noqa: F401  (must be loaded before DOLFINx)

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc
from scipy import sparse
from scipy.sparse.linalg import cg

from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import ConvergenceError
from thtlaplace.fem.compiling import compiled
from thtlaplace.matrices import to_petsc, to_scipy


def petsc_matrix(form: Any, free: Indices | None = None) -> PETSc.Mat:
    """On the free degrees of freedom, if they are given. Of a shared mesh, this rank's share."""
    if form.mesh.comm.size > 1:
        share = sparse.csr_array(dolfinx.fem.assemble_matrix(form).to_scipy(ghosted=True))
        return to_petsc(share if free is None else share[:, free][free])
    matrix = dolfinx.fem.petsc.assemble_matrix(form)
    matrix.assemble()
    if free is None:
        return matrix
    kept = PETSc.IS().createGeneral(free.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
    return matrix.createSubMatrix(kept, kept)


def scipy_matrix(form: Any, free: Indices | None = None) -> sparse.csr_array:
    return to_scipy(petsc_matrix(form, free))


def vector(form: ufl.Form) -> Floats:
    return np.array(dolfinx.fem.assemble_vector(compiled(form)).array.real)


def projected(expression: Any, space: Any, free: Indices) -> Floats:
    """The free values of the nearest function in L² that vanishes on the fixed degrees of freedom."""
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    mass = scipy_matrix(compiled(ufl.inner(u, v) * ufl.dx), free)
    scaling = sparse.diags_array(mass.diagonal() ** -0.5)  # makes the condition independent of the cells' sizes
    load = vector(ufl.inner(expression, v) * ufl.dx)[free]
    values, unfinished = cg(scaling @ mass @ scaling, scaling @ load, rtol=1e-13, maxiter=5000)
    if unfinished:
        raise ConvergenceError("The initial state could not be projected on the mesh. Check that it is finite.")
    return scaling @ values
