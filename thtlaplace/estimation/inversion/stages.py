"""An inversion from its start to its end, as a short list of stages for the one Gauss-Newton loop."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from thtlaplace.arrays import Floats
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer, averaged
from thtlaplace.estimation.inversion.broad_stage import BroadNotes, BroadStage
from thtlaplace.estimation.inversion.checkpoint import Arrays, Checkpoint, saved_checkpoint
from thtlaplace.estimation.inversion.conclusions import concluded, realizations
from thtlaplace.estimation.inversion.detail_stage import DetailNotes, DetailStage
from thtlaplace.estimation.inversion.facies_posterior import FaciesPosterior
from thtlaplace.estimation.inversion.facies_search import FaciesNotes, FaciesSearch, first_facies
from thtlaplace.estimation.inversion.facies_stage import FaciesStage
from thtlaplace.estimation.inversion.hyperparameters import Hyperparameters
from thtlaplace.estimation.inversion.left_out import shrunk, trust_in_maps
from thtlaplace.estimation.inversion.stage import Run
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.geostat.gauss_newton import Progress, minimize
from thtlaplace.geostat.objective import Linearized
from thtlaplace.log import log
from thtlaplace.tuning import MOST_FIRST_DAMPING


def posterior_aquifer(
    problem: InverseProblem,
    uniform: EstimatedAquifer,
    saved: Arrays | None = None,
    save: Callable[[Checkpoint], None] = lambda _: None,
) -> EstimatedAquifer:
    """It goes on from the `saved` arrays of a checkpoint if they hold a step, and calls `save` after each step."""
    model = WorkingModel(problem, uniform.parameterization.model)
    start = model.parameterization.pack(problem.plausible(uniform.values, uniform.drawdown))
    first = model.space.first(model.data.joined(uniform.drawdown, start))
    if at := saved_checkpoint(saved or {}, first):
        log.info("Resuming after iteration %d", len(at.history) - 1)
        model.offset = at.offset if len(at.offset) else model.offset
        run = Run(model, at.history, save)
    else:
        at = _started(run := Run(model, [], save), first, start)
    if at.stage == BroadStage.name:
        at = _broad_features(run, at)
    if at.stage == DetailStage.name:
        stage = DetailStage(run, at.chosen, DetailNotes(**at.notes))
        starts = [_evaluated(at, run)]
        del at  # only the loop may hold the start, or its bases would outlive the first step
        end = minimize(stage, starts.pop())
        assert end.linearized is not None
        here = end.linearized if end.failure else stage.with_plausible_bands(end.linearized)
        if end.failure or not problem.facies:
            draws = [] if end.failure else realizations(stage, here)
            found = concluded(stage, here, end.failure, uniform, draws)
            return found if found.failure or not problem.priors else _as_trusted(stage, here, found, uniform, start)
        at = first_facies(stage, here)
        del stage, end, here  # and with them the Jacobian
    return _with_facies(run, at, uniform)


def _as_trusted(
    stage: DetailStage, here: Linearized, found: EstimatedAquifer, uniform: EstimatedAquifer, flat: Floats
) -> EstimatedAquifer:
    """`flat` are the parameters of the uniform aquifer."""
    trust = trust_in_maps(stage, stage.search(here.iterate), uniform)
    found = replace(found, findings=replace(found.findings, **vars(trust)))
    if trust.map_weight == 1:
        return found
    mean = shrunk(stage, here, flat, uniform.drawdown, trust.map_weight)
    return averaged(found, flat, trust.map_weight, partial(stage.model.drawdown, errors=here.objective.errors), mean)


def _started(run: Run, chosen: Hyperparameters, start: Floats) -> Checkpoint:
    stage, warp = BroadStage(run, chosen, BroadNotes()), run.model.data.warp
    objective = stage.objective(warp(chosen.simulated))
    progress = Progress(iterate := objective.start(start, stage.linearize_at))
    stage.record(objective(iterate), warp.inverse(iterate.readings), 0.0, progress)
    return Checkpoint(stage.name, progress, chosen, run.model.offset, run.history, {})


def _broad_features(run: Run, at: Checkpoint) -> Checkpoint:
    """It cannot fail: where no step gains, the next stage takes over."""
    stage, warp, progress = BroadStage(run, at.chosen, BroadNotes(**at.notes)), run.model.data.warp, at.progress
    if not len(progress.iterate.readings):
        progress = replace(
            progress, iterate=stage.objective(warp(at.chosen.simulated)).evaluate(progress.iterate.estimate)
        )
    progress = minimize(stage, progress).progress
    iterate = replace(progress.iterate, readings=warp.inverse(progress.iterate.readings))
    return replace(
        at,
        stage=DetailStage.name,
        progress=Progress(iterate, progress.steps, min(progress.damping, MOST_FIRST_DAMPING)),
        notes={},
    )


def _evaluated(at: Checkpoint, run: Run) -> Progress:
    """A checkpoint that was read has no readings."""
    if len(at.progress.iterate.readings):
        return at.progress
    return replace(at.progress, iterate=run.model.objective(at.chosen).evaluate(at.progress.iterate.estimate))


def _with_facies(run: Run, at: Checkpoint, uniform: EstimatedAquifer) -> EstimatedAquifer:
    search, progress = FaciesSearch(run, at.chosen, FaciesNotes(**at.notes)), at.progress
    if at.stage == FaciesSearch.name:
        progress = search.handed_on(minimize(search, search.started(progress)))
    stage = FaciesStage(search)
    end = minimize(stage, replace(progress, iterate=stage.objective.evaluate(progress.iterate.estimate)))
    posterior = FaciesPosterior(stage, end)
    return posterior.added_to(concluded(stage, posterior.here, posterior.failure, uniform, posterior.realizations()))
