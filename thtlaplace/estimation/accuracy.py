"""How exact an estimate's work must be. It follows from the noise, unless the study states it."""

import math

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.parabolic.settings import Solver
from thtlaplace.study.domain import Domain
from thtlaplace.study.study import Study
from thtlaplace.tuning import JACOBIAN_ERROR, SOLVER_ERROR

_COARSE = 0.5  # a refinement that is a power of two keeps the cells in line with those of the full mesh
_LARGE_REGULAR_MESH = {2: 8_000, 3: 20_000}  # nodes, above which a coarse graded mesh is the cheaper
_SMALL_MESH = 1_000  # nodes
_ROUGH_TOLERANCE = 3e-3
_CONTOUR_TOLERANCE = 1e-4  # the contours are a hundred times as accurate as this
_BOUND_SLACK = 2.0  # the solver's bound is over ten times its true error
_TIGHTEST, LOOSEST_TOLERANCE = 1e-6, 5e-3


def rough_domain(domain: Domain, dimensions: int, on_layers: bool = False) -> Domain:
    """For the reduced model of a uniform fit, whose error is then corrected on the study's own mesh."""
    if domain.mesh or (domain.nodes and math.prod(domain.nodes) < _LARGE_REGULAR_MESH[dimensions]):
        return domain
    return domain.model_copy(update={"nodes": None, "degree": None, "refinement": _COARSE / (1 + on_layers)})


def rough_solver(solver: Solver) -> Solver:
    return Solver(tolerance=_ROUGH_TOLERANCE, group_size=solver.group_size)


def working_domain(domain: Domain) -> Domain:
    """For the steps of an inversion. A mesh that the study chooses is kept."""
    if domain.mesh or domain.nodes or domain.degree or "refinement" in domain.model_fields_set:
        return domain
    return domain.model_copy(update={"refinement": _COARSE})


def follows_the_noise(solver: Solver) -> bool:
    return solver.method == "galerkin" and "tolerance" not in solver.model_fields_set


def works_exactly(study: Study) -> bool:
    """A stated stopping tolerance may lie far under the noise, and on a small mesh looser work would save nothing."""
    is_small = 0 < math.prod(study.domain.nodes or (0,)) < _SMALL_MESH
    return study.inversion.tolerance is not None or is_small or not follows_the_noise(study.solver)


def working_solver(study: Study) -> Solver:
    """Its Krylov tolerance is set for each solve."""
    return study.solver if works_exactly(study) else study.solver.model_copy(update={"tolerance": _CONTOUR_TOLERANCE})


def tolerance_for(study: Study, std: Floats) -> float:
    """The Krylov tolerance for readings of this noise, where each pumped well has a basis of its own.

    It bounds the error relative to a source's whole field. So it follows the noise over the largest drawdown of the
    same test, for all but the most precise tenth of the readings. The true error then lies well under the noise.
    """
    if works_exactly(study):
        return study.solver.tolerance
    readings = study.survey.readings
    tests = np.unique(readings.test, return_inverse=True)[1]
    peaks = np.full(tests.max() + 1, 1e-300)
    np.maximum.at(peaks, tests, abs(readings.drawdown))
    return float(
        np.clip(_BOUND_SLACK * np.quantile(std[: len(tests)] / peaks[tests], 0.1), _TIGHTEST, LOOSEST_TOLERANCE)
    )


def allowed_errors(study: Study, std: Floats) -> Floats | float:
    """Of the readings from the shared basis: for each in metres, or as one share of the largest."""
    return max(study.solver.tolerance, _TIGHTEST / 10) if works_exactly(study) else SOLVER_ERROR * std


def jacobian_error(study: Study) -> float:
    return float(np.clip(30 * study.solver.tolerance, _TIGHTEST, 1e-3)) if works_exactly(study) else JACOBIAN_ERROR
