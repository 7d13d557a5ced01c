"""Each test left out in turn, in the linearized model: how far to trust the maps, and how wide their bands must be.

The likelihood rewards maps that imitate what the model lacks, and with few wells nothing else holds them back. So the
maps are averaged with the uniform aquifer, by the weight that predicts the left-out tests best ("stacking").
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Names
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.inversion.detail_stage import DetailStage
from thtlaplace.estimation.inversion.hyperparameter_search import HyperparameterSearch
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.gauss_newton import PlainStage, Progress, minimize
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.geostat.objective import Iterate, Linearized
from thtlaplace.geostat.reml import Likelihood
from thtlaplace.log import log, quietly
from thtlaplace.study.readings import series
from thtlaplace.tuning import FEW_SERIES, MAP_WEIGHTS, SHRINKING_STEPS

_CLOSENESS = 0.15  # of the gap between the two models' drawdown, to which their mean is fitted


@dataclass(frozen=True)
class Trust:
    map_weight: float = 1.0  # the rest is the uniform aquifer's
    band_factor: float = 1.0


def trust_in_maps(stage: DetailStage, search: HyperparameterSearch, uniform: EstimatedAquifer) -> Trust:
    """A prior and a noise that the study states are taken at their word."""
    model, space, readings = stage.model, stage.model.space, stage.model.problem.readings
    rows = (sample := model.data.sample[0])[sample < len(readings)]
    if len(np.unique(tests := readings.test[rows])) < 2 or not space.estimated:
        return Trust()
    errors, variances = _errors_of_maps(search.likelihood(stage.chosen), tests)
    is_sound, weight = stage.chosen.outlying[rows] == 0, 1.0
    if uniform.jacobian is not None and not uniform.failure and _may_shrink(stage):
        flat = _errors_of_uniform(uniform.jacobian, readings.drawdown - uniform.drawdown, tests)
        gains = is_sound * (flat - errors)
        weight = max(float(flat @ gains / max(gains @ gains, 1e-300)), MAP_WEIGHTS[0])
        weight = 1.0 if weight > MAP_WEIGHTS[1] else weight
        errors = flat + weight * (errors - flat)
    return model.comm.broadcast(Trust(weight, max(1.0, float(np.sqrt(np.mean((errors**2 / variances)[is_sound]))))))


def shrunk(stage: DetailStage, here: Linearized, flat: Floats, flat_drawdown: Floats, weight: float) -> Floats:
    """The parameters whose drawdown is the weighted mean of the maps' and the uniform aquifer's, which has `flat` ones.

    The flow is far from linear in them, so their own mean needs a correction.
    """
    log.info("Drawing the maps towards the uniform aquifer")
    model, own, count = stage.model, here.iterate, len(flat_drawdown)
    gap = model.data.joined(flat_drawdown, flat) - own.readings
    closeness = _CLOSENESS * np.sqrt(np.mean(gap[:count] ** 2)) * (np.arange(len(gap)) < count)
    errors = DataErrors.independent(np.hypot(here.objective.errors.own_std, closeness))
    mean, target = flat + weight * (own.estimate.values - flat), own.readings + (1 - weight) * gap
    objective = replace(
        here.objective, model=lambda change: model.respond(mean + change, errors), data=target, errors=errors
    )
    start = Estimate(0 * mean, 0 * own.estimate.beta, 0 * mean)

    def linearize(iterate: Iterate) -> Linearized:
        linear = model.linearize(mean + iterate.estimate.values, iterate.response, stage.chosen, errors)
        return linear.under(stage.chosen, objective, iterate)

    with quietly():
        end = minimize(PlainStage(linearize, 1.0, SHRINKING_STEPS), Progress(objective.evaluate(start)))
    return mean + end.progress.iterate.estimate.values


def _may_shrink(stage: DetailStage) -> bool:
    """Measurements, logs and lines say more than the tests do, and an average would go against them."""
    problem, space = stage.model.problem, stage.model.space
    is_open = problem.std is None and all(name in space.free for name in space.stated_priors)
    is_sparse = sum(1 for _ in series(problem.readings, with_steady=True)) <= FEW_SERIES
    return is_open and is_sparse and not (stage.model.data.direct or problem.medium.lines)


def _errors_of_maps(likelihood: Likelihood, tests: Names) -> tuple[Floats, Floats]:
    """And their variances. With the precision P, a test's rows g are missed by P_gg⁻¹ (Py)_g."""
    errors, variances = np.zeros((2, len(tests)))
    identity = sparse.eye_array(len(likelihood.weighted), format="csc")
    for rows in (np.flatnonzero(tests == test) for test in np.unique(tests)):
        covariance = np.linalg.pinv(likelihood.precision.between(identity[:, rows]), hermitian=True)
        errors[rows], variances[rows] = covariance @ likelihood.weighted[rows], np.diag(covariance)
    return errors, variances.clip(1e-300)


def _errors_of_uniform(jacobian: Floats, residuals: Floats, tests: Names) -> Floats:
    errors = residuals.copy()
    for is_out in (tests == test for test in np.unique(tests)):
        errors[is_out] -= jacobian[is_out] @ np.linalg.lstsq(jacobian[~is_out], residuals[~is_out], rcond=1e-4)[0]
    return errors
