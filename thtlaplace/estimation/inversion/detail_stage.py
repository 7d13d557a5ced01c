"""The second stage of an inversion: it estimates the prior and the noise, and steps until the stopping rule is met."""

from dataclasses import dataclass, replace

from thtlaplace.estimation.inversion.linear_model import LinearModel
from thtlaplace.estimation.inversion.revision import (
    has_untested_flat_map,
    linearize_and_test_flat_map,
    revise,
    widen_faint_maps,
)
from thtlaplace.estimation.inversion.stopping import SLOW_STEPS, StoppingRule
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.geostat.gauss_newton import OUT_OF_ITERATIONS, STALLED, GaussNewton, Iterate
from thtlaplace.geostat.kriging import Kriging

_TRUSTED_STEP = 0.4  # the least part of a step that shows the linearization to hold


@dataclass(frozen=True)
class Ending:
    iterate: Iterate
    method: GaussNewton
    linear: LinearModel
    kriging: Kriging
    tolerance: float  # the length, in posterior standard deviations, below which a step was negligible
    numerical_error: float | None = None
    failure: str | None = None


def fit_details(model: WorkingModel, iterate: Iterate) -> Ending:
    state = model.state
    if not state.revisions:
        scales = model.space.noise_guesses(iterate.readings) | state.structure.scales
        state.structure = replace(state.structure, scales=scales, simulated=iterate.readings)
    while True:
        if state.revisions and not state.checks and model.is_coarse:
            model.check(iterate)  # the steps to come can then allow for the mesh's error
        outcome = _iteration(model, model.follow_the_noise(iterate))
        if isinstance(outcome, Ending):
            return outcome
        iterate = outcome


def _iteration(model: WorkingModel, iterate: Iterate) -> Iterate | Ending:
    """All that one Jacobian serves for. Returns the iterate to linearize at next, unless the inversion ends."""
    state, settings = model.state, model.problem.study.inversion
    iterate, linear = linearize_and_test_flat_map(model, iterate)
    if is_revised := not state.revisions or state.history[-1].step >= _TRUSTED_STEP:
        iterate = revise(model, iterate, linear)
    while True:
        method = model.method()
        kriging = Kriging(linear.linearization(state.structure), method.errors)
        rule, promised = StoppingRule.at(settings, method, iterate, kriging), method.step(iterate, kriging).decrease
        ending = Ending(iterate, method, linear, kriging, rule.tolerance)
        if rule.is_met(promised, state.slow_steps):
            if has_untested_flat_map(model):
                state.near_the_end = True
                return iterate
            if not is_revised:
                iterate, is_revised = revise(model, iterate, linear), True
                continue
            error, state.slow_steps = model.check(iterate), 0
            if error is None or rule.passes_check(error, method.step(iterate, kriging).decrease):
                return _with_plausible_bands(model, replace(ending, numerical_error=error))
            if model.give_up_coarse_mesh():
                return method.evaluate(iterate.estimate)
        if len(state.history) > settings.max_iterations:
            return replace(ending, failure=OUT_OF_ITERATIONS.format(settings.max_iterations))
        if stepped := step_down(model, method, iterate, kriging, rule):
            return stepped
        if not rule.is_met(promised, state.slow_steps):
            return replace(ending, failure=STALLED)


def step_down(
    model: WorkingModel, method: GaussNewton, iterate: Iterate, kriging: Kriging, rule: StoppingRule
) -> Iterate | None:
    """Take a step and record it. If none gains at all, that counts as all the slow steps that the rule allows."""
    state = model.state
    if (descent := method.descend(iterate, kriging, state.damping)) is None:
        state.slow_steps = SLOW_STEPS
        return None
    is_slow = method.objective(iterate) - method.objective(descent.iterate) < rule.negligible
    state.slow_steps, state.damping = state.slow_steps + 1 if is_slow else 0, descent.damping
    state.near_the_end = method.step(iterate, kriging).decrease < rule.nearly_negligible
    model.record(method, descent.iterate, descent.fraction)
    return descent.iterate


def _with_plausible_bands(model: WorkingModel, ending: Ending) -> Ending:
    iterate, linear = widen_faint_maps(model, ending.iterate, ending.linear)
    if linear is ending.linear:
        return ending
    method = model.method()
    kriging = Kriging(linear.linearization(model.state.structure), method.errors)
    return replace(ending, iterate=iterate, method=method, linear=linear, kriging=kriging)
