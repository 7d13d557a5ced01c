"""The posterior of an inversion with facies: their probabilities, the maps' deviations, and realizations."""

from dataclasses import replace

import numpy as np

from thtlaplace.arrays import Floats, Mask
from thtlaplace.errors import ConvergenceError
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.geology.facies import Facies
from thtlaplace.estimation.geology.flow_paths import connection_probability
from thtlaplace.estimation.inversion.detail_stage import Ending
from thtlaplace.estimation.inversion.facies_stage import FaciesStage, log_evidence
from thtlaplace.estimation.inversion.state import FaciesState
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.estimation.parameters import Parameter
from thtlaplace.geostat.gauss_newton import Iterate
from thtlaplace.geostat.kriging import Estimate, Kriging, Linearization
from thtlaplace.log import log, quietly
from thtlaplace.study.grids import Map

_LEVEL_SCALE, _INSIDE_FACTOR, _BODY_SIZE = 0.8, 4.0, 0.35  # see `_calibration`
_PATH_DRAWS = 100
_REFIT_TOLERANCE = 4.0  # over the estimate's


class FaciesPosterior:
    """Making one runs the stage. `ending` is its end in terms of the aquifer's own parameters."""

    def __init__(self, model: WorkingModel, state: FaciesState) -> None:
        self._model, self._stage = model, FaciesStage(model, state)
        found = self._stage.fit()
        self._evidence = log_evidence(found) - state.smooth_evidence
        self._stage.free_the_values()
        self._map, self._latent = self._stage.facies, found.iterate.estimate.values
        linearization = self._stage.latent_linearization(found.linear, self._latent)
        self._end = end = replace(found, kriging=Kriging(linearization, found.method.errors))
        self._level_scales = self._calibration(state.information)
        prior = self._map.linearized_prior(self._latent, self._stage.priors)
        kriging = Kriging(Linearization(end.linear.jacobian, prior, end.kriging.linear.signal), end.method.errors)
        iterate = self._stage.in_the_aquifer(end.iterate)
        self.ending = Ending(iterate, end.method, end.linear, kriging, end.tolerance, end.numerical_error, end.failure)

    def realizations(self) -> list[Floats]:
        """Of the aquifer's parameters."""
        settings, found = self._model.problem.study.inversion, []
        for number in range(settings.realizations if self._end.failure is None else 0):
            if settings.refit:
                log.info("Fitting realization %d of %d", number + 1, settings.realizations)
            found.append(self._map(self._refitted(number) if settings.refit else self._draw(number)))
        return found

    def added_to(self, estimate: EstimatedAquifer) -> EstimatedAquifer:
        """Its maps stay those of the most probable aquifer, and their deviations allow for the other facies."""
        facies, study, variances = self._map, estimate.study, self._end.kriging.variances()[0]
        probability = facies.shares(self._latent, self._level_scales * np.sqrt(variances[facies.level]).clip(1e-6))
        values, widths = facies.values_and_thresholds(self._latent)[0], 1.96 * np.sqrt(variances[facies.numbers])
        maps, intervals, stated = dict(estimate.maps), {}, self._model.problem.study.estimate
        for name, own, own_widths in zip(
            facies.nodes, values, widths[: values.size].reshape(values.shape), strict=True
        ):
            maps[name] = self._with_deviations(name, maps[name], probability, own, variances)
            bounded = self._model.parameterization.fields[name].bounds or np.asarray
            ends = np.exp(bounded(own[:, None] + own_widths[:, None] * [0, -1, 1]))
            if given := self._model.problem.facies[name].log_values:
                ends = np.exp(np.outer(given, np.ones(3)))
            intervals[name] = [Parameter(*each) for each in ends.tolist()]
        leader, wells = facies.level_set.properties[0], self._model.problem.study.survey.wells
        bodies = [self._most_conductive(self._draw(number)) for number in range(_PATH_DRAWS)]
        found = Facies(
            names=self._model.problem.facies[leader].names,
            probability=np.where(facies.nodes[leader], probability.T, 0.0).reshape(-1, *facies.field.shape),
            values=intervals,
            wells=[well.name for well in wells],
            connection=connection_probability(bodies, facies.field.axes, wells),
            evidence=self._evidence,
        )
        priors, lengths = (
            estimate.priors | self._stage.priors,
            ("kernel", "length", "cross_length", "direction", "vertical_length"),
        )
        used = {key: getattr(facies.level_set.level, key) for key in lengths} | {"variance": priors[leader].variance}
        settings = {name: stated[name].model_copy(update=used if name == leader else {}) for name in facies.nodes}
        return replace(
            estimate,
            study=replace(study, estimate={**study.estimate, **settings}),
            priors=priors,
            maps=maps,
            facies=found,
            level_set=facies.level_set,
            latent=self._latent,
        )

    def _calibration(self, information: Floats) -> Floats:
        """The factor on the level's deviation at each node.

        Inside a body the drawdown has no slope by the level. So the linearization forgets that the data rule out
        another facies there, and leaves the level far too free. The constants were set on benchmarks/facies.py.
        """
        largest = np.max([self._map.blurred(each, _BODY_SIZE) for each in self._map.shares(self._latent).T], axis=0)
        return _LEVEL_SCALE / (1 + _INSIDE_FACTOR * information * (2 * largest - 1).clip(0) ** 2)

    def _with_deviations(self, name: str, mode: Map, probability: Floats, values: Floats, variances: Floats) -> Map:
        parameterization, nodes, variance = (
            self._model.parameterization,
            self._map.nodes[name],
            variances[self._map.own].copy(),
        )
        own = variance[parameterization.slices[name]][: len(nodes)]
        own += nodes * np.sum(probability * (values - (self._map.shares(self._latent) @ values)[:, None]) ** 2, axis=1)
        informed = 1 - own / (np.var(values) + (self._stage.priors[name].variance or 0.0))
        std = parameterization.bounded_std(self.ending.iterate.estimate.values, np.sqrt(variance))
        return replace(
            mode,
            log_std=parameterization.on_grid(name, std, 0.0),
            information=np.where(nodes, informed.clip(0), mode.information.ravel()).reshape(mode.log_value.shape),
        )

    def _most_conductive(self, latent: Floats) -> Mask:
        facies = self._map
        inside = latent[facies.level] > facies.values_and_thresholds(latent)[1][-1]
        return (inside & facies.nodes[facies.level_set.properties[0]]).reshape(facies.field.shape)

    def _draw(self, number: int) -> Floats:
        field, _, change = self._end.kriging.draw(self._random(number))
        departure = field + change.values
        departure[self._map.level] *= self._level_scales
        return self._latent + departure

    def _refitted(self, number: int) -> Floats:
        """The drawn aquifer, moved as little as its prior allows until it fits the perturbed data."""
        end, start, settings = self._end, self._draw(number), self._model.problem.study.inversion
        data = end.method.data + end.method.errors.draw(self._random(number))
        method = replace(end.method, model=lambda change: end.method.model(start + change), data=data)

        def linearize(iterate: Iterate) -> Linearization:
            here, response, iterate.response = iterate.estimate, iterate.response, None
            moved = Iterate(replace(here, values=start + here.values), iterate.readings, response)
            return Linearization(self._stage.linearize(moved, method)[1].jacobian, method.prior)

        nothing = Estimate(np.zeros_like(start), np.zeros_like(end.iterate.estimate.beta), np.zeros_like(start))
        with quietly():
            found = method.minimize(
                method.evaluate(nothing), linearize, _REFIT_TOLERANCE * max(0.5, end.tolerance), settings.max_iterations
            )
        if found.failure:
            raise ConvergenceError(f"A realization could not be fitted. {found.failure}")
        return start + found.iterate.estimate.values

    def _random(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self._model.problem.study.inversion.seed, number])
