"""The posterior of an inversion with facies: their probabilities and values, the maps' deviations, and realizations."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from thtlaplace.arrays import Floats
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer, averaged
from thtlaplace.estimation.geology.arrangements import LinearizedFlow, level_draw
from thtlaplace.estimation.geology.facies import Facies
from thtlaplace.estimation.geology.facies_values import INFORMATION_POWER
from thtlaplace.estimation.geology.flow_paths import connection_probability
from thtlaplace.estimation.inversion.conclusions import refitted
from thtlaplace.estimation.inversion.facies_stage import FaciesStage
from thtlaplace.estimation.parameters import Parameter
from thtlaplace.geostat.gauss_newton import Minimum
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.geostat.objective import Linearized
from thtlaplace.log import log
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.study.grids import Map
from thtlaplace.tuning import EVIDENCE_SCALES, MEMBERS, ROUNDS

_SETTLING_STEPS = 4  # of an arrangement on the last linearization, and twice as many of a new one
_SURE = 0.6  # the probability above which a node counts towards its facies' value
_UNSEEN_VALUE_STD = 1.0  # of a facies that is nowhere that probable
_ALONE = 0.99  # the weight above which the smooth map is not worth its further solve
_REFIT_TOLERANCE = 4.0  # over the estimate's


class FaciesPosterior:
    """`here` is the last stage's end, with the aquifer's whole parameters in its iterate."""

    def __init__(self, stage: FaciesStage, end: Minimum) -> None:
        last = end.linearized
        assert last is not None
        self._stage, self._model, self._search, self._last = stage, stage.model, stage.search, last
        whole = replace(last.iterate.estimate, values=stage.part + last.iterate.estimate.values)
        self.here = replace(last, iterate=replace(last.iterate, estimate=whole))
        self._others, products = self._search.other_parts(last.kriging.jacobian, last.objective.errors)
        others = Linearized(last.objective, self.here.iterate, self._others)
        self._flow = LinearizedFlow(self._search.facies, others, products, stage.part)
        self.failure = end.failure
        if end.failure and stage.most_steps <= ROUNDS:
            self.failure = f"{end.failure} Facies need {ROUNDS} and a few more, so raise it."

    def realizations(self) -> list[Floats]:
        """Of the aquifer's parameters."""
        settings, found = self._model.problem.study.inversion, []
        for number in range(settings.realizations if self.failure is None else 0):
            if settings.refit:
                log.info("Fitting realization %d of %d", number + 1, settings.realizations)
            found.append(self._realization(number))
        return found

    def added_to(self, estimate: EstimatedAquifer) -> EstimatedAquifer:
        search, problem = self._search, self._model.problem
        layout, shares, wells = search.layout, search.notes.shares, problem.study.survey.wells
        leader, contacts, maps = layout.properties[0], search.contacts(shares), dict(estimate.maps)
        for number, name in enumerate(layout.properties):
            maps[name] = self._with_doubt(number, maps[name], abs(contacts.deviations[number]))
        bodies = [(search.facies.shares(latent)[:, -1] > 0.5) & layout.nodes[0] for latent in search.latents]
        found = Facies(
            names=problem.facies[leader].names,
            probability=(shares.T * layout.nodes[0]).reshape(-1, *layout.field.shape),
            values={name: self._values(number) for number, name in enumerate(layout.properties)},
            wells=[well.name for well in wells],
            connection=connection_probability(
                [each.reshape(layout.field.shape) for each in bodies], layout.field.axes, wells
            ),
            evidence=self._evidence() - search.notes.smooth_evidence,
        )
        lengths = "kernel", "length", "cross_length", "direction", "vertical_length"
        used = {key: getattr(search.facies.level, key) for key in lengths} | {
            "variance": search.priors[leader].variance
        }
        settings = {name: problem.study.estimate[name] for name in layout.properties}
        settings[leader] = settings[leader].model_copy(update=used)
        estimate = replace(
            estimate,
            study=replace(estimate.study, estimate={**estimate.study.estimate, **settings}),
            priors=estimate.priors | search.priors,
            maps=maps,
            facies=found,
            contacts=contacts,
        )
        return estimate if estimate.failure else self._weighed_against_smooth(estimate, found)

    def _weighed_against_smooth(self, estimate: EstimatedAquifer, facies: Facies) -> EstimatedAquifer:
        """The mean of both models by their evidence. A checkpoint of format 2 has not kept the smooth map."""
        search, scale = self._search, EVIDENCE_SCALES[int(facies.evidence > 0)]
        weight = float(special.expit(facies.evidence / scale))
        if weight > _ALONE or not search.notes.smooth.size:
            return estimate
        parameterization, leader = self._model.parameterization, search.layout.properties[0]
        smooth, std = search.notes.smooth
        logs, std = (
            parameterization.on_grid(leader, parameterization.bounded(smooth)),
            parameterization.on_grid(leader, std, 0.0),
        )
        values = np.log([each.value for each in facies.values[leader]])
        below = special.ndtr(np.subtract.outer((values[1:] + values[:-1]) / 2, logs) / std.clip(1e-9))
        nearest = np.diff(below, axis=0, prepend=0, append=1).clip(0) * facies.probability.sum(axis=0)
        return replace(
            averaged(estimate, smooth, weight, partial(self._model.drawdown, errors=self.here.objective.errors)),
            facies=replace(facies, probability=weight * facies.probability + (1 - weight) * nearest),
            findings=replace(estimate.findings, map_weight=weight),
        )

    def _fitted_beside(self, part: Floats) -> Estimate:
        """All else that the aquifer has, on the linearized flow, if this is the facies' part of it."""
        residuals, here = self.here.objective.data - self.here.iterate.readings, self.here.iterate.estimate
        return self._others.estimate(residuals, here.beta, here.values - part)

    def _evidence(self) -> float:
        """That of the mean as if it were known, and what the members' neighbourhoods have over it. The upper quartile
        passes over those that are caught in a false minimum.
        """
        search, objective, comm, iterate = self._search, self.here.objective, self._model.comm, self.here.iterate
        fitted = self._fitted_beside(search.notes.mean)
        change = self._others.jacobian.times(search.notes.mean + fitted.values - iterate.estimate.values)
        least = objective.errors.misfit(objective.data - iterate.readings - change)
        least += float(fitted.eta @ (fitted.values - self._others.prior.drift @ fitted.beta))
        with comm.failing_together():
            gains = [self._flow.evidence(search.draws[number], self._settled(number)) for number in comm.share(MEMBERS)]
        gain = np.quantile(np.concatenate(comm.gather(gains)), 0.75)
        return comm.broadcast(
            float(gain - (least + self._others.log_determinant) / 2 - np.log(objective.errors.std).sum())
        )

    def _settled(self, number: int) -> Estimate:
        return self._flow.settled(self._search.draws[number], self._search.members[number], _SETTLING_STEPS)

    def _values(self, number: int) -> list[Parameter]:
        """The map's mean where a facies is sure and the data inform it. The search's value lies outwards of the truth
        and blurred contacts draw that mean inwards, so the gap between them widens the interval.
        """
        search, parameterization, name = (
            self._search,
            self._model.parameterization,
            self._search.layout.properties[number],
        )
        if given := self._model.problem.facies[name].log_values:
            return [Parameter(*[float(np.exp(value))] * 3) for value in given]
        rows = np.zeros((search.facies.count, parameterization.size))
        rows[:, search.layout.columns[number]] = (
            search.notes.shares.T > _SURE
        ) * search.notes.information**INFORMATION_POWER
        is_seen = rows.any(axis=1)
        rows[is_seen] /= rows[is_seen].sum(axis=1, keepdims=True)
        means = np.where(is_seen, rows @ self.here.iterate.estimate.values, search.values[number])
        variances = np.sum(self.here.kriging.times(RowMatrix.shared(self._model.comm, rows)).whole() * rows, axis=1)
        std = np.where(is_seen, np.sqrt(variances.clip(0) + (means - search.values[number]) ** 2), _UNSEEN_VALUE_STD)
        bounded = parameterization.fields[name].bounds or np.asarray
        return [
            Parameter(*each) for each in np.exp(bounded(means[:, None] + 1.96 * std[:, None] * [0, -1, 1])).tolist()
        ]

    def _with_doubt(self, number: int, mean: Map, doubt: Floats) -> Map:
        """The members have seen the data already, so the data do not reduce the `doubt` between their facies again."""
        search, nodes = self._search, self._search.layout.nodes[number].reshape(mean.log_value.shape)
        std = np.maximum(mean.log_std, nodes * doubt.reshape(nodes.shape))
        before = np.var(search.values[number]) + (search.priors[search.layout.properties[number]].variance or 0.0)
        informed = np.minimum(search.notes.information.reshape(nodes.shape) * 2, 1 - std**2 / before).clip(0)
        return replace(mean, log_std=std, information=np.where(nodes, informed, mean.information))

    def _realization(self, number: int) -> Floats:
        search, settings = self._search, self._model.problem.study.inversion
        if number < MEMBERS:
            latent = search.draws[number] + self._settled(number).values
        else:
            draw = level_draw(search.facies, settings.seed, number)
            latent = draw + self._flow.settled(draw, self._flow.grown(draw), 2 * _SETTLING_STEPS).values
        latent = self._model.comm.broadcast(latent)
        field, errors, change = self._others.draw(np.random.default_rng([settings.seed, number]))
        part = search.facies(latent)
        drawn = part + field + (change + self._fitted_beside(part)).values
        return self._refitted(drawn, search.facies.shares(latent), errors) if settings.refit else drawn

    def _refitted(self, drawn: Floats, shares: Floats, errors: Floats) -> Floats:
        """The drawn aquifer, with its contacts and its faint fields moved until it fits the perturbed data."""
        stage = FaciesStage(self._search, drawn, shares)
        stage.objective = replace(stage.objective, data=stage.objective.data + errors)
        start = stage.objective.evaluate(Estimate(0 * drawn, 0 * self.here.iterate.estimate.beta, 0 * drawn))
        tolerance = _REFIT_TOLERANCE * max(0.5, self._stage.tolerance(self._last))
        return drawn + refitted(stage.linearize_at, start, tolerance, stage.most_steps).values
