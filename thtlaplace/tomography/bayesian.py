"""From the best uniform aquifer to the posterior: Gauss-Newton, with the structure revised on the way."""

from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.grids import Map
from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.geostat.gauss_newton import GaussNewton, Outcome, Progress
from thtlaplace.geostat.kernels import Prior
from thtlaplace.geostat.kriging import Estimate, Kriging
from thtlaplace.log import log, quietly, warn
from thtlaplace.tomography.diagnostics import asymmetries, suspects
from thtlaplace.tomography.estimation import Evidence
from thtlaplace.tomography.journal import State, journal
from thtlaplace.tomography.map_grid import Axes
from thtlaplace.tomography.noise import Noise
from thtlaplace.tomography.observations import Observations
from thtlaplace.tomography.results import Findings, Fit
from thtlaplace.tomography.structure import StructureSpace
from thtlaplace.tomography.structure_search import StructureSearch
from thtlaplace.tomography.study import with_values
from thtlaplace.tomography.uniform import UniformEstimate
from thtlaplace.tomography.unknowns import Unknowns

_STORED_ENTRIES = 50_000_000  # of the posterior's essence; with fewer rows, bands are wider than they need be
_FAINTEST = 0.5  # bounds a dropped combination's signal over its noise; the true ratio is some ten times less
_MOST_ASSESSED = 3000  # data, beyond which the n³ of the diagnostics would outweigh the inversion


class BayesianEstimate:
    def __init__(self, evidence: Evidence, flat: UniformEstimate, priors: Mapping[str, Prior], axes: Axes) -> None:
        self._evidence, self._flat, self._priors = evidence, flat, priors
        self._unknowns = Unknowns(flat.model, evidence.given, flat.free, priors, axes)
        start = self._unknowns.pack({**flat.values, **{label: v for label, v in evidence.given.items() if callable(v)}})
        # Combinations chosen for a uniform aquifer are chosen again near the estimate, which needs others.
        stages = 2 if priors and evidence.job_on(flat.model.mesh, estimates=True).compressed else 1
        state = journal().load()
        for stage in range(state.stage if state else 0, max(stages, state.stage + 1 if state else 0)):
            state = self._run(stage, stages, start, state)
        self._kriging = Kriging(self.outcome.linear, self.outcome.errors)
        self._variances, self._explained = self._kriging.variances()

    def _run(self, stage: int, stages: int, start: Floats, state: State | None) -> State:
        study, mixing = self._evidence.study, state.mixing if state else None
        if stages > 1 and (state is None or state.stage < stage):
            vars(self).pop("outcome", None)  # frees its Jacobian
            mixing = self._compression(state.progress.estimate.values if state else start)
        self._observations = observations = Observations(study, self._unknowns, mixing)
        self._search = search = StructureSearch(
            StructureSpace(self._unknowns, self._priors, observations, self._flat.drawdown)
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
        iteration.on_step = lambda progress: journal().save(State(stage, mixing, progress, search.state))
        self.outcome: Outcome = iteration.run(state.progress if state else start, self._settings)
        return State(stage, mixing, self.outcome.progress, search.state)

    def _compression(self, vector: Floats) -> sparse.csr_array:
        assert self._evidence.std is not None
        spread = max((prior.variance or 1.0) ** 0.5 for prior in self._priors.values())
        mixing = self._unknowns.predict(vector).compression(self._evidence.std, _FAINTEST / spread)
        log.info("Working on %d combinations of the %d readings", *mixing.shape)
        return mixing

    def as_fit(self) -> Fit:
        outcome, unknowns, search, evidence = self.outcome, self._unknowns, self._search, self._evidence
        base, vector = self._flat.as_fit(evidence), outcome.estimate.values
        fitted = with_values(evidence.study, unknowns.values(vector))
        essence = outcome.linear.essence(outcome.errors, max(50, _STORED_ENTRIES // unknowns.size))
        noise, std = search.noise(), outcome.errors.std[: len(outcome.misfit)]
        if self._observations.mixing is not None and evidence.std is not None:
            noise, std = evidence.study.noise or Noise(absolute=0), evidence.std
        estimate = {**base.study.estimate, **search.priors()}
        return replace(
            base,
            study=replace(base.study, estimate=estimate, noise=noise, inversion=self._settings),
            drawdown=evidence.readings.drawdown - outcome.misfit,
            converged=outcome.failure is None,
            parameters=unknowns.parameters(vector, 1.96 * np.sqrt(self._variances)),
            fitted=fitted,
            noise=std,
            findings=self._findings(std),
            posterior=unknowns.posterior(fitted, vector, essence, outcome.failure is None, search.priors(), noise),
        )

    def maps(self) -> dict[str, Map]:
        unknowns, vector, draws = self._unknowns, self.outcome.estimate.values, self._realizations()
        information = self._explained / self._kriging.prior.variances().clip(1e-300)
        return {
            name: Map(
                field.axes,
                unknowns.on_grid(name, vector),
                float(vector[unknowns.slices[name]][len(field.held)]),
                unknowns.on_grid(name, np.sqrt(self._variances), 0.0),
                unknowns.on_grid(name, information, 0.0),
                np.array([unknowns.on_grid(name, draw) for draw in draws]),
            )
            for name, field in unknowns.fields.items()
        }

    def _findings(self, std: Floats) -> Findings:
        outcome, survey, search = self.outcome, self._evidence.study.survey, self._search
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
        settings, best, draws = self._evidence.study.inversion, self.outcome.estimate, []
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
        settings = self._evidence.study.inversion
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
