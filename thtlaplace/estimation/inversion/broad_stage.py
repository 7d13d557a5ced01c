"""The first stage of an inversion, which fits the broad features.

Far from the answer the linearization is poor, and what is only nonlinearity looks like rough ground. So this stage
holds a moderate prior, warps the readings, and takes the noise to be as large as the misfit.
"""

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.geostat.gauss_newton import Iterate
from thtlaplace.geostat.kriging import Kriging
from thtlaplace.log import log

_NOISE_SHARE = 0.5  # of the mean squared misfit
_LEAST_ADDED_SHARE = 0.6  # of the whole noise's variance; with less, the stated noise has taken over
_PROGRESS = 0.8, 0.93  # it ends if more of the misfit is left: by a whole step, and by one that fell short
_MOST_STEPS = 7


def first_iterate(model: WorkingModel) -> Iterate:
    """At the start, or where the checkpoint stopped."""
    state = model.state
    method = model.method(added_variances(model, relative_misfit(model, model.data.warp(state.structure.simulated))))
    if state.history:
        log.info("Resuming after iteration %d", len(state.history) - 1)
        return method.evaluate(state.estimate)
    iterate = method.start(
        state.estimate.values, lambda at: model.linearize(at, method.errors).linearization(state.structure)
    )
    model.record(method, iterate, 0.0)
    return iterate


def fit_broad_features(model: WorkingModel, iterate: Iterate) -> Iterate:
    while model.state.broad:
        if (stepped := _step(model, iterate)) is None:
            model.state.broad, iterate.readings = False, model.data.warp.inverse(iterate.readings)
        iterate = stepped or iterate
    return iterate


def _step(model: WorkingModel, iterate: Iterate) -> Iterate | None:
    """None once the stage has no more to give."""
    state, misfit = model.state, relative_misfit(model, iterate.readings)
    added = added_variances(model, misfit)
    method, most_steps = model.method(added), min(model.problem.study.inversion.max_iterations, _MOST_STEPS)
    adds_noise = model.comm.broadcast(np.mean(added / method.errors.std**2) > _LEAST_ADDED_SHARE)
    if not adds_noise or misfit >= state.misfit_to_beat or len(state.history) > most_steps:
        return None
    linear = model.linearize(iterate, method.errors).linearization(state.structure)
    if (descent := method.descend(iterate, Kriging(linear, method.errors), state.damping)) is None:
        return None
    # A step that fell short of its promise says less of how far the misfit can fall.
    fell_short = descent.gain < 0.6 or descent.fraction < 0.5
    state.misfit_to_beat, state.damping = misfit * _PROGRESS[int(fell_short)], descent.damping
    model.record(method, descent.iterate, descent.fraction)
    return descent.iterate


def relative_misfit(model: WorkingModel, warped: Floats) -> float:
    """The root mean square of the residuals, each over its reading's size."""
    count = model.data.reading_count
    relative = (model.data.values - warped)[:count] / model.data.warp.sizes[:count]
    return model.comm.broadcast(max(float(np.sqrt(np.mean(relative**2))), 1e-4))


def added_variances(model: WorkingModel, misfit: float) -> Floats:
    """Readings that lie close in time share their misfit, so they share their weight too."""
    return _NOISE_SHARE * (misfit * model.data.warp.sizes) ** 2 * model.data.error_model.crowding
