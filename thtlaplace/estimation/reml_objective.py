"""How likely the data make a structure, by restricted maximum likelihood at one linearization.

A length would need new covariance products for every trial, so it moves on a ladder, for as long as a rung gains.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.estimation.structure import DECADES, Structure, StructureSpace, completed
from thtlaplace.geostat.fft_covariance import FftCovariance
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.geostat.reml import Component, Likelihood
from thtlaplace.parallel.rows import RowMatrix

WORTHWHILE = 0.5  # the gain in log-likelihood for which a revision is taken up
_LENGTH_SPREAD = 1.0  # the hyperprior's standard deviation of ln(length), round a third of the site
_OUTLYING = 3.5  # standard deviations from what the other readings predict


class RemlObjective:
    def __init__(
        self, space: StructureSpace, drift: Floats, jacobian: RowMatrix, estimate: Estimate, readings: Floats
    ) -> None:
        self._space, self._jacobian = space, jacobian
        self._drift = jacobian.times(drift)
        self._data = space.observations.data - readings + jacobian.times(estimate.values - drift @ estimate.beta)
        self._field_components = cache(self._components_of)

    def likelihood(self, state: Structure) -> Likelihood:
        space = self._space
        noises = [name for name in state.scales if name not in space.priors]
        parts = [
            Component(space.observations.error_model.own + state.outlying),
            *space.observations.error_model.components(noises, state.simulated, state.lengths[DECADES]),
        ]
        parts += [part for name in space.priors for part in self._field_components(name, state.lengths[name])]
        return Likelihood(parts, state.scales, self._drift, self._data)

    def score(self, state: Structure) -> float:
        space = self._space
        oddness = sum(
            np.log(state.lengths[name] / space.usual_length) ** 2 for name in space.ladders if name != DECADES
        )
        return self.likelihood(state).penalized(space.free) - oddness / (2 * _LENGTH_SPREAD**2)

    def tuned(self, state: Structure) -> Structure:
        scales = self.likelihood(state).maximized(self._space.free).scales
        return replace(state, scales=self._jacobian.comm.broadcast(scales))

    def climbed(self, state: Structure, name: str) -> Structure:
        ladder, best, start = self._space.ladders[name], self.score(state), state
        least_gain = WORTHWHILE if state.revisions else 0.05
        for factor in (ladder.rung, 1 / ladder.rung):
            while ladder.low <= (length := state.lengths[name] * factor) <= ladder.high:
                trial = self.tuned(replace(state, lengths=state.lengths | {name: length}))
                if (score := self._jacobian.comm.broadcast(self.score(trial))) < best + least_gain:
                    break
                best, state = score, trial
            if state is not start:
                break
        return state

    def without_outliers(self, state: Structure) -> Structure:
        """One bad reading makes its neighbours look bad, so only the worst of any that lean on each other counts."""
        likelihood = self.likelihood(state)
        precision = likelihood.precision()
        surprises = likelihood.weighted / np.diag(precision)
        scores = abs(surprises) / np.sqrt(np.maximum(1 / np.diag(precision) - state.outlying, 1e-300))
        leaning = precision**2 > 0.05 * np.outer(np.diag(precision), np.diag(precision))
        worst = scores >= (leaning * scores).max(axis=1)
        chosen = (scores > _OUTLYING) & (worst | (state.outlying > 0))
        return replace(state, outlying=np.where(chosen, (10 * surprises) ** 2, 0.0))

    def _components_of(self, name: str, length: float) -> list[Component]:
        """Those that one independent field of unit variance gives."""
        space, parameterization, jacobian = self._space, self._space.parameterization, self._jacobian
        covariance = FftCovariance(
            completed(name, space.priors[name], 1, length).model_copy(update={"variance": 1.0}),
            parameterization.fields[name].axes,
        )
        weights = {name: np.sqrt(1 - (space.priors[name].correlation or 0) ** 2)}
        if name == next(iter(parameterization.fields)):
            weights |= {other: prior.correlation for other, prior in space.priors.items() if prior.correlation}
        columns = {key: jacobian.local[:, parameterization.slices[key]][:, : covariance.size] for key in weights}
        parts = []
        for first in weights:
            for second in weights:
                own, other = jacobian.with_local(columns[first]), jacobian.with_local(columns[second])
                JQJt = (
                    own.congruence(covariance.times)
                    if first == second
                    else other.times_transposed(own.with_local(covariance.times(own.local)))
                )
                JQJt *= weights[first] * weights[second]
                parts.append(Component((JQJt + JQJt.T) / 2, (first, second)))
        return parts
