"""From the best uniform aquifer to the posterior: Gauss-Newton, with the structure revised on the way."""

from dataclasses import replace
from operator import attrgetter

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.batch.checkpoints import Checkpoint
from thtlaplace.errors import ConvergenceError
from thtlaplace.estimation.data import Observations
from thtlaplace.estimation.diagnostics import Findings, asymmetries, suspects
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.estimation.saved_state import State, load_state, save_state
from thtlaplace.estimation.structure import StructureSpace
from thtlaplace.estimation.structure_search import StructureSearch
from thtlaplace.geostat.gauss_newton import GaussNewton, Outcome, Progress
from thtlaplace.geostat.kriging import Estimate, Kriging
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log, quietly, warn
from thtlaplace.study.grids import Map
from thtlaplace.study.noise import Noise

_STORED_ENTRIES = 50_000_000  # of the posterior's reduced_jacobian; with fewer rows, bands are wider than they need be
_FAINTEST = 0.5  # bounds a dropped combination's signal over its noise; the true ratio is some ten times less
_MOST_ASSESSED = 3000  # data, beyond which the n³ of the diagnostics would outweigh the inversion


class BayesianEstimate:
    def __init__(self, problem: InverseProblem, flat: EstimatedAquifer, checkpoint: Checkpoint | None = None) -> None:
        priors, self._checkpoint = problem.priors, checkpoint
        self._problem, self._flat, self._priors = problem, flat, priors
        self._parameterization = Parameterization(
            flat.parameterization.model, problem.given, problem.free, priors, problem.axes
        )
        self._earlier = flat.parameterization.model.effort()
        start = self._parameterization.pack(
            {**problem.given, **flat.values, **{label: v for label, v in problem.given.items() if callable(v)}}
        )
        # Combinations chosen for a uniform aquifer are chosen again near the estimate, which needs others.
        stages = 2 if priors and problem.compresses else 1
        state = load_state(checkpoint)
        for stage in range(state.stage if state else 0, max(stages, state.stage + 1 if state else 0)):
            state = self._run(stage, stages, start, state)
        self._kriging = Kriging(self.outcome.linear, self.outcome.errors)
        self._variances, self._explained = self._kriging.variances()

    def _run(self, stage: int, stages: int, start: Floats, state: State | None) -> State:
        study, mixing = self._problem.study, state.mixing if state else None
        if stages > 1 and (state is None or state.stage < stage):
            vars(self).pop("outcome", None)  # frees its Jacobian
            mixing = self._compression(state.progress.estimate.values if state else start)
        self._observations = observations = Observations(study, self._parameterization, mixing)
        self._search = search = StructureSearch(
            StructureSpace(self._parameterization, self._priors, observations, self._flat.drawdown)
        )
        if state:
            fresh = {"outlying": search.state.outlying, "calm": 0} if state.stage < stage else {}
            search.state = replace(state.structure, **fresh)  # type: ignore[arg-type]
        tolerance = study.inversion.tolerance or (0.5 if search.estimated or mixing is not None else 0.1)
        self._settings = study.inversion.model_copy(update={"tolerance": tolerance if stage + 1 >= stages else 10})
        prior, errors = search.current()
        iteration = GaussNewton(
            observations.predict, observations.data, errors, prior, search.revise, misfit_of=attrgetter("misfit")
        )
        iteration.on_step = lambda progress: save_state(self._checkpoint, State(stage, mixing, progress, search.state))
        self.outcome: Outcome = iteration.run(state.progress if state else start, self._settings)
        return State(stage, mixing, self.outcome.progress, search.state)

    def _compression(self, vector: Floats) -> sparse.csr_array:
        assert self._problem.std is not None
        spread = max((prior.variance or 1.0) ** 0.5 for prior in self._priors.values())
        mixing = self._parameterization.predict(vector).compression(self._problem.std, _FAINTEST / spread)
        log.info("Working on %d combinations of the %d readings", *mixing.shape)
        return mixing

    def result(self) -> EstimatedAquifer:
        outcome, parameterization, search, problem = self.outcome, self._parameterization, self._search, self._problem
        reduced = outcome.linear.reduced_jacobian(outcome.errors, max(50, _STORED_ENTRIES // parameterization.size))
        noise, std = search.noise(), outcome.errors.std[: len(outcome.misfit)]
        if self._observations.mixing is not None and problem.std is not None:
            noise, std = problem.study.noise or Noise(absolute=0), problem.std
        flat, now = self._flat.effort, parameterization.model.effort()
        more = Effort(
            now.factorizations - self._earlier.factorizations, now.solves - self._earlier.solves, now.iterations
        )
        estimate = {**problem.study.estimate, **search.priors()}
        return EstimatedAquifer(
            study=replace(self._flat.study, estimate=estimate, noise=noise, inversion=self._settings),
            parameterization=parameterization,
            vector=outcome.estimate.values,
            half_widths=1.96 * np.sqrt(self._variances),
            reduced_jacobian=reduced.whole(),
            drawdown=problem.readings.drawdown - outcome.misfit,
            std=std,
            noise=noise,
            findings=self._findings(std),
            effort=Effort.total([flat, more]),
            failure=outcome.failure,
            priors=search.priors(),
            maps=self.maps(),
            history=outcome.progress.history,
        )

    def maps(self) -> dict[str, Map]:
        parameterization, vector, draws = self._parameterization, self.outcome.estimate.values, self._realizations()
        information = self._explained / self._kriging.prior.variances().clip(1e-300)
        return {
            name: Map(
                field.axes,
                parameterization.on_grid(name, vector),
                float(vector[parameterization.slices[name]][len(field.held)]),
                parameterization.on_grid(name, np.sqrt(self._variances), 0.0),
                parameterization.on_grid(name, information, 0.0),
                np.array([parameterization.on_grid(name, draw) for draw in draws]),
            )
            for name, field in parameterization.fields.items()
        }

    def _findings(self, std: Floats) -> Findings:
        outcome, survey, search = self.outcome, self._problem.study.survey, self._search
        plain = self._observations.mixing is None
        scores = outcome.errors.whiten(self._observations.data - outcome.readings) if plain else outcome.misfit / std
        if (misfit := float(np.sqrt(np.mean(scores**2)))) > 2:
            warn(f"The misfit is {misfit:.2g} times the noise, so the estimate is less certain than it claims.")
        found = Findings(
            estimated=search.estimated,
            misfit=misfit,
            outliers=np.flatnonzero(search.state.outlying[: len(std)]).tolist(),
            asymmetries=asymmetries(survey, survey.readings.drawdown - outcome.misfit),
        )
        if len(outcome.readings) > _MOST_ASSESSED:
            return found
        likelihood, evidence = search.assess(outcome.linear.jacobian, outcome.estimate, outcome.readings)
        named = suspects(survey.readings, likelihood) if plain else []
        return replace(found, suspects=named, evidence=evidence if self._priors else None)

    def _realizations(self) -> list[Floats]:
        settings, best, draws = self._problem.study.inversion, self.outcome.estimate, []
        for number in range(settings.realizations if self.outcome.failure is None else 0):
            field, errors, change = self._kriging.draw(np.random.default_rng([settings.seed, number]))
            start = Estimate(best.values + change.values, best.beta + change.beta, best.eta + change.eta)
            if settings.refit:
                log.info("Fitting realization %d of %d", number + 1, settings.realizations)
                start = self._refitted(field, errors, start)
            draws.append(field + start.values)
        return draws

    def _refitted(self, field: Floats, errors: Floats, start: Estimate) -> Estimate:
        """The same inversion, with the prior centred on a random field and the data perturbed."""
        settings = self._problem.study.inversion
        iteration = GaussNewton(
            lambda v: self._observations.predict(field + v),
            self._observations.data + errors,
            self.outcome.errors,
            self._kriging.prior,
        )
        with quietly():
            outcome = iteration.run(
                Progress(start), settings.model_copy(update={"tolerance": max(0.5, settings.tolerance or 0)})
            )
        if outcome.failure:
            raise ConvergenceError(f"A realization could not be fitted. {outcome.failure}")
        return outcome.estimate
