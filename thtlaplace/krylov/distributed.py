"""The parts of a system, joined into the distributed matrices that parallel MUMPS takes."""

import numpy as np
from mpi4py import MPI  # noqa: F401  (must be loaded before PETSc)
from petsc4py import PETSc

from thtlaplace.arrays import Numbers
from thtlaplace.parallel.subdomain import Subdomain


class DistributedSystem:
    def __init__(self, subdomain: Subdomain, block: int) -> None:
        """Each unknown stands for `block` neighbouring rows."""
        self.comm, self._total = subdomain.group.mpi, block * subdomain.total
        self._numbers = (block * subdomain.numbers[:, None] + np.arange(block)).ravel().astype(PETSc.IntType)
        self._whole = PETSc.Vec().createMPI(self._total, comm=self.comm)
        self._part = PETSc.Vec().createSeq(len(self._numbers), comm=PETSc.COMM_SELF)
        places = PETSc.IS().createGeneral(self._numbers, comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._whole, places, self._part, None)

    def matrix(self, part: PETSc.Mat) -> PETSc.Mat:
        whole = PETSc.Mat().create(self.comm)
        whole.setSizes((self._total, self._total))
        whole.setType("aij")
        whole.setLGMap(*[PETSc.LGMap().create(self._numbers, comm=self.comm)] * 2)
        whole.setUp()
        whole.setValuesLocalCSR(*part.getValuesCSR(), addv=PETSc.InsertMode.ADD)
        whole.assemble()
        return whole

    def solve(self, factor: PETSc.Mat, shares: Numbers) -> Numbers:
        """From the shares (count, part) of some loads, to their solutions on this part."""
        loads = np.empty((len(shares), self._whole.getLocalSize()), PETSc.ScalarType)
        for share, load in zip(shares, loads, strict=True):
            self._part.array[:] = share
            self._whole.zeroEntries()
            self._scatter.scatter(self._part, self._whole, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
            load[:] = self._whole.array_r
        owned, solutions = np.empty_like(loads), np.empty_like(shares)
        sizes = (loads.shape[1], self._total), (None, len(loads))
        blocks = [PETSc.Mat().createDense(sizes, array=rows.ravel(), comm=self.comm) for rows in (loads, owned)]
        factor.matSolve(*blocks)
        for block in blocks:  # petsc4py defers freeing what is parallel, and these are many
            block.destroy()
        for own, solution in zip(owned, solutions, strict=True):
            self._whole.array[:] = own
            self._scatter.scatter(self._whole, self._part)
            solution[:] = self._part.array_r
        return solutions
