"""The uncertainty of a least-squares estimate, whose errors need not be those that its weights assume.

With G the least-squares inverse of the Jacobian, errors of covariance R give the parameters the covariance G R Gᵀ.
R is averaged over the models of `residual_models`, each weighed by its restricted likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from thtlaplace.arrays import Floats
from thtlaplace.estimation.least_squares.residual_models import ResidualModel, ResidualModels
from thtlaplace.study.baseline.levelling import Levelling
from thtlaplace.study.readings import series
from thtlaplace.study.survey import Survey

_MESH_ERROR = 1e-3  # the deviation that the mesh's own error gives a log-parameter
_PLAIN_ENOUGH = 0.2  # the probability of plain noise above which the classic intervals stand
_SYSTEMATIC = 0.99  # the probability of correlation from which a misfit is called so
_LEAST_MISFIT = 3e-3  # of the drawdown; the mesh's own error is systematic too
_FEWEST_TO_JUDGE = 4  # degrees of freedom


@dataclass(frozen=True)
class Uncertainty:
    half_widths: Floats  # of each parameter's 95 % interval
    whitening: Floats  # a square root of the inverse of the parameters' covariance
    noise: Floats  # each reading's deviation, were the errors independent
    widening: float  # how many times as wide as for such errors the intervals are, at the most
    is_systematic: bool  # whether the residuals run together in time, and are large enough to matter

    def reduced_jacobian(self, count: int) -> Floats:
        """The whitening of the first so many parameters alone, whatever the others are."""
        others = len(self.half_widths) - count
        return np.linalg.qr(np.roll(self.whitening, others, axis=1), mode="r")[others:, others:]


def uncertainty(survey: Survey, jacobian: Floats, residuals: Floats, std: Floats, is_stated: bool) -> Uncertainty:
    """The `residuals` are the simulated less the observed drawdown, and `std` gave the fit its weights. If that
    `is_stated`, the misfit may widen it, but never narrows it.
    """
    readings, freedom, weighted = (
        survey.readings,
        max(len(std) - jacobian.shape[1] - len(Levelling(survey)), 0),
        residuals / std,
    )
    left, singular, directions = np.linalg.svd(jacobian / std[:, None], full_matrices=False)
    singular, size = np.maximum(singular, 1e-100), len(singular)
    students = (special.stdtrit(freedom, 0.975) / 1.96) ** 2 if freedom else 1.0
    plain = students * (weighted @ weighted) / freedom if freedom else 1.0 if is_stated else 1e12
    plain = max(plain, 1.0 if is_stated else 1e-24)
    # In the basis `left`, plain errors have a multiple of I as covariance, however ill-determined a parameter is.
    spread, correlated = plain * np.eye(size), 0.0
    if freedom >= _FEWEST_TO_JUDGE and weighted.any():
        grid = ResidualModels(survey, not is_stated, readings.drawdown + residuals)
        averaged, correlated = _averaged(grid, left, weighted, freedom)
        if averaged is not None:
            sizes, axes = np.linalg.eigh(students * averaged)
            spread = axes * np.maximum(sizes, 1.0 if is_stated else 1e-24) @ axes.T
    shared = [left[rows].T @ (readings.shared_errors[rows] / std[rows, None]) for _, _, rows in series(readings)]
    known = np.hstack([*shared, _MESH_ERROR * singular[:, None] * directions])
    root, classic = (
        np.linalg.qr(np.hstack([np.linalg.cholesky(each), known]).T, mode="r").T
        for each in (spread, plain * np.eye(size))
    )
    deviations, narrow = (np.linalg.norm(directions.T / singular @ each, axis=1) for each in (root, classic))
    # Only what neighbours share counts, or a static level that is off by less than the noise would pass for large.
    in_common = sum(weighted[rows[1:]] @ weighted[rows[:-1]] for _, _, rows in series(readings))
    is_large = in_common > (_LEAST_MISFIT * np.linalg.norm(readings.drawdown / std)) ** 2
    return Uncertainty(
        half_widths=1.96 * deviations,
        whitening=np.linalg.solve(root, singular[:, None] * directions),
        noise=std * np.sqrt(plain),
        widening=float(np.max(deviations / narrow)),
        is_systematic=bool(correlated > _SYSTEMATIC and is_large and (not is_stated or np.mean(weighted**2) > 1)),
    )


def _averaged(grid: ResidualModels, left: Floats, weighted: Floats, freedom: int) -> tuple[Floats | None, float]:
    """leftᵀ R left, or None if plain noise is likely enough; and the probability that the errors are correlated."""
    models = grid.weighed(np.column_stack([left, weighted]))
    variances, logs = _restricted(models, freedom)
    chances = special.softmax(logs)
    correlated = float(chances @ [model.ratio > 0 for model in models])
    if chances @ [model.is_plain for model in models] > _PLAIN_ENOUGH:
        return None, correlated
    likely = np.flatnonzero(chances > 1e-3 * chances.max())
    return np.average([variances[i] * grid.spread(models[i], left) for i in likely], 0, chances[likely]), correlated


def _restricted(models: list[ResidualModel], freedom: int) -> tuple[Floats, Floats]:
    """Each model's σ², and its log-probability. The last pivot of its products is the generalized misfit."""
    products = np.array([model.products for model in models])
    sign, whole = np.linalg.slogdet(products)
    of_parameters = np.linalg.slogdet(products[:, :-1, :-1])[1]
    log_misfits = np.where(sign > 0, whole - of_parameters, np.inf)
    others = np.array([2 * model.log_prior - model.log_determinant for model in models])
    return np.exp(log_misfits) / freedom, (others - of_parameters - freedom * log_misfits) / 2
