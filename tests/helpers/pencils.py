"""Small pencils, and a solver's responses on them."""

import numpy as np
from scipy import sparse

from thtlaplace.krylov.pencil import Pencil
from thtlaplace.laplace.contours import make_contours
from thtlaplace.laplace.inverse import Inverse
from thtlaplace.laplace.signals import Steps
from thtlaplace.matrices import to_petsc


def as_pencil(K, M):
    return Pencil(to_petsc(sparse.csr_array(K)), to_petsc(sparse.csr_array(M)))


def talbot(times, points):
    """With one contour a time, its responses are the step responses at all the times."""
    return Inverse(make_contours("talbot", times, points), []).quadrature([(Steps(), times)])


def in_time(basis, quadrature, shifts=slice(None)):
    return (quadrature.weights[:, shifts] @ basis.coefficients.T).real @ basis.vectors


def responses(solver, K, M, loads, times):
    quadrature = talbot(times, 28)
    batches = solver.solve(as_pencil(K, M), sparse.csr_array(loads), quadrature)
    return sum(np.array([in_time(basis, quadrature, batch.columns) for basis in batch.bases]) for batch in batches)


def energy_errors(K, M, computed, exact, times):
    def norm(u):
        return np.sqrt(np.sum(u * (u @ K + u @ M / times[:, None]), axis=1))

    return norm(computed - exact) / norm(exact)
