"""Sparse matrices, from PETSc to SciPy and back."""

import numpy as np
from mpi4py import MPI  # noqa: F401  (must be loaded before PETSc)
from petsc4py import PETSc
from scipy import sparse


def to_scipy(matrix: PETSc.Mat) -> sparse.csr_array:
    starts, columns, values = matrix.getValuesCSR()
    return sparse.csr_array((np.ascontiguousarray(values.real), columns, starts), shape=matrix.getSize())


def to_petsc(matrix: sparse.sparray) -> PETSc.Mat:
    rows = sparse.csr_array(matrix)
    rows.sum_duplicates()
    arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType)
    values = rows.data.astype(PETSc.ScalarType)
    return PETSc.Mat().createAIJ(rows.shape, csr=(*arrays, values), comm=PETSc.COMM_SELF)
