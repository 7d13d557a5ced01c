"""The last stage of an inversion with facies: Gauss-Newton about their mean, on the flow itself.

Its prior is Gaussian, and wide where the facies is in doubt. So it ends by the same rule as a smooth map does.
"""

from dataclasses import replace

from thtlaplace.arrays import Floats
from thtlaplace.estimation.inversion.detail_stage import Ending, step_down
from thtlaplace.estimation.inversion.facies_search import ROUNDS, FaciesSearch, in_double
from thtlaplace.estimation.inversion.linear_model import LinearModel
from thtlaplace.estimation.inversion.stopping import StoppingRule
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.geostat.gauss_newton import OUT_OF_ITERATIONS, STALLED, GaussNewton, Iterate
from thtlaplace.geostat.joint_prior import JointPrior
from thtlaplace.geostat.kriging import Kriging, Linearization


class AboutFacies:
    """The problem for what the maps add to the facies' `part` of them."""

    def __init__(self, model: WorkingModel, part: Floats, prior: JointPrior) -> None:
        self._model, self._part = model, part
        self.method: GaussNewton = replace(model.method(), model=lambda added: model.respond(part + added), prior=prior)

    def whole(self, iterate: Iterate) -> Iterate:
        return replace(iterate, estimate=replace(iterate.estimate, values=self._part + iterate.estimate.values))

    def linearize(self, iterate: Iterate) -> tuple[LinearModel, Linearization]:
        at, iterate.response = self.whole(iterate), None
        linear = self._model.linearize(at, self.method.errors)
        return linear, Linearization(in_double(linear.jacobian), self.method.prior)


def fit_about_facies(model: WorkingModel, search: FaciesSearch) -> Ending:
    """Its ending has the aquifer's whole parameters."""
    problem = AboutFacies(model, search.state.mean, search.prior_about(search.state.shares))
    outcome: Iterate | Ending = problem.method.evaluate(model.state.estimate)
    while isinstance(outcome, Iterate):
        outcome = _iteration(model, search, problem, outcome)
    return replace(outcome, iterate=problem.whole(outcome.iterate))


def _iteration(model: WorkingModel, search: FaciesSearch, problem: AboutFacies, iterate: Iterate) -> Iterate | Ending:
    state, settings, method = model.state, model.problem.study.inversion, problem.method
    linear, linearization = problem.linearize(iterate)
    kriging = Kriging(linearization, method.errors)
    rule = StoppingRule.at(settings, method, iterate, kriging)
    ending = Ending(iterate, method, linear, kriging, rule.tolerance)
    while True:
        promised = method.step(iterate, kriging).decrease
        if search.state.steps >= ROUNDS and rule.is_met(promised, state.slow_steps):
            error = model.check(checked := problem.whole(iterate))
            iterate.readings, state.slow_steps = checked.readings, 0
            if error is None or rule.passes_check(error, method.step(iterate, kriging).decrease):
                return replace(ending, numerical_error=error)
            if model.give_up_coarse_mesh():
                return method.evaluate(iterate.estimate)
        if search.state.steps >= settings.max_iterations:
            remedy = f" Facies need {ROUNDS} and a few more, so raise it." * (settings.max_iterations <= ROUNDS)
            return replace(ending, failure=OUT_OF_ITERATIONS.format(settings.max_iterations) + remedy)
        search.state.steps += 1
        if stepped := step_down(model, method, iterate, kriging, rule):
            return stepped
        if not rule.is_met(promised, state.slow_steps):
            return replace(ending, failure=STALLED)
