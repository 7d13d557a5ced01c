"""The structure that makes the data likeliest, by restricted maximum likelihood (REML) at one linearization.

A length would need new products with the prior for every trial, so it moves on a ladder, for as long as a rung gains.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from thtlaplace.estimation.inversion.linear_model import LinearModel
from thtlaplace.estimation.inversion.structure import DECADES, Structure, StructureSpace
from thtlaplace.geostat.gauss_newton import Iterate
from thtlaplace.geostat.reml import Likelihood, Range

_WORTHWHILE = 2.0  # the gain in log-likelihood for which a structure is changed
_LENGTH_SPREAD = 0.7  # the hyperprior's standard deviation of ln(length), round the usual length
_OUTLYING = 3.5  # standard deviations from what the other readings predict
_FAINTEST = 0.1  # the deviation below which a field has no length to speak of
_NEW_MAP_GAIN = 5.0  # in log-likelihood; chance alone seldom gains half of that
_CALMER = 0.7  # the part of the maps' summed variance that must be left
_NEW_MAP_STD = 0.5  # from which the search for a new map's variance starts


class StructureSearch:
    def __init__(self, space: StructureSpace, linear: LinearModel, structure: Structure, iterate: Iterate) -> None:
        self._space, self._readings, self._comm = space, iterate.readings, linear.jacobian.rows.comm
        drift, here = space.joint_prior(structure).drift, iterate.estimate
        self._drift = linear.jacobian.times(drift)
        self._data = space.data.values - iterate.readings + linear.jacobian.times(here.values - drift @ here.beta)
        self._factor = cache(linear.factor)

    def revised(self, old: Structure) -> Structure | None:
        """A better structure, or None if none is better by enough to matter."""
        space = self._space
        # A scale that has sunk to nothing has no slope left to rise by, so it gets a fresh chance.
        revived = {
            name: max(old.scales[name], 0.2 * guess) for name, guess in space.noise_guesses(self._readings).items()
        }
        revived |= {name: max(old.scales[name], 0.1) for name in space.priors(old) if name in space.free}
        new, score = self._tuned(replace(old, simulated=self._readings, scales=old.scales | revived))
        for _ in range(4 if space.stated_noise.robust or space.data.is_log.any() else 0):
            before = new
            new, score = self._tuned(self._without_outliers(new))
            if np.array_equal(new.outlying > 0, before.outlying > 0):
                break
        for name in space.ladders:
            if name == DECADES or new.scales.get(name.partition(": ")[0], 0) >= _FAINTEST:
                new, score = self._climbed(new, score, name)
        same_outliers = np.array_equal(new.outlying > 0, old.outlying > 0)
        return None if same_outliers and abs(score - self._score(old, self.likelihood(old))) < _WORTHWHILE else new

    def with_map(self, old: Structure, name: str, least_share: float) -> Structure | None:
        """The structure with a map of a property that was flat, if the data ask for one.

        A new map also takes up what the others cannot resolve, and that grows with the ground's contrast. So its gain
        must be at least this share of what the other maps gain, unless it lets all the maps together vary much less.
        """
        old, without = self._tuned(replace(old, simulated=self._readings))
        new, score = self._tuned(replace(old, scales=old.scales | {name: _NEW_MAP_STD}))
        if score - without <= _NEW_MAP_GAIN:
            return None
        before, after = (sum(each.scales[key] ** 2 for key in self._space.priors(each)) for each in (old, new))
        return new if after < _CALMER * before or score - without > least_share * self.evidence(old) else None

    def plausible_deviation(self, structure: Structure, name: str) -> float:
        """The root of a map's posterior mean variance. Where the data say little, it far exceeds the likeliest one."""
        limits = self._space.free[name]
        deviations = np.geomspace(limits.low, limits.high, 14)
        trials = (replace(structure, scales=structure.scales | {name: float(each)}) for each in deviations)
        scores = np.array([self._score(trial, self.likelihood(trial)) for trial in trials])
        return float(np.average(deviations**2, weights=deviations * np.exp(scores - scores.max())) ** 0.5)

    def evidence(self, structure: Structure) -> float:
        """By how much the log-likelihood exceeds the best that a uniform aquifer can reach, with its own noise."""
        space = self._space
        scales = {name: size for name, size in structure.scales.items() if name not in space.stated_priors}
        scales |= {name: max(scales[name], guess) for name, guess in space.noise_guesses(self._readings).items()}
        uniform = replace(structure, scales=scales)
        return self._comm.broadcast(
            self.likelihood(structure).value - self.likelihood(uniform).maximized(self._free(uniform)).value
        )

    def likelihood(self, structure: Structure) -> Likelihood:
        space = self._space
        noises = [name for name in structure.scales if name not in space.stated_priors]
        model = space.data.error_model.covariance(
            noises, structure.simulated, structure.lengths[DECADES], structure.outlying
        )
        fields = [self._factor(name, space.shape(name, structure.lengths)) for name in space.priors(structure)]
        model = replace(model, factors=[*model.factors, *fields]).with_drift(self._drift)
        with self._comm.failing_together():
            return Likelihood(model, structure.scales, self._data)

    def _free(self, structure: Structure) -> dict[str, Range]:
        return {name: limits for name, limits in self._space.free.items() if name in structure.scales}

    def _score(self, structure: Structure, likelihood: Likelihood) -> float:
        """The log-likelihood with the hyperpriors."""
        space = self._space
        ratios = [structure.lengths[name] / each.usual for name, each in space.ladders.items() if each.usual]
        oddness = np.sum(np.log(ratios) ** 2) / (2 * _LENGTH_SPREAD**2)
        return self._comm.broadcast(likelihood.penalized(self._free(structure)) - float(oddness))

    def _tuned(self, structure: Structure) -> tuple[Structure, float]:
        best = self.likelihood(structure).maximized(self._free(structure))
        return replace(structure, scales=self._comm.broadcast(best.scales)), self._score(structure, best)

    def _climbed(self, start: Structure, best: float, name: str) -> tuple[Structure, float]:
        ladder, structure = self._space.ladders[name], start
        for factor in (1 / ladder.rung, ladder.rung):
            while (
                length := float(np.clip(structure.lengths[name] * factor, ladder.low, ladder.high))
            ) != structure.lengths[name]:
                trial, score = self._tuned(replace(structure, lengths=structure.lengths | {name: length}))
                if score < best + _WORTHWHILE / 2:
                    break
                structure, best = trial, score
            if structure is not start:
                break
        return structure, best

    def _without_outliers(self, structure: Structure) -> Structure:
        """One bad reading makes its neighbours look bad, so only the worst of any that lean on each other counts."""
        likelihood = self.likelihood(structure)
        precision = likelihood.precision
        diagonal = precision.pattern.diagonal(precision.on_pattern())
        surprises = likelihood.weighted / diagonal
        scores = abs(surprises) / np.sqrt(np.maximum(1 / diagonal - structure.outlying, 1e-300))
        rows = np.flatnonzero((scores > _OUTLYING) & (self._space.data.is_log | self._space.stated_noise.robust))
        among = precision.between(sparse.eye_array(len(scores), format="csc")[:, rows])
        leaning = among**2 > 0.05 * np.outer(diagonal[rows], diagonal[rows])
        rows = rows[(scores[rows] >= (leaning * scores[rows]).max(axis=1, initial=0)) | (structure.outlying[rows] > 0)]
        outlying = np.zeros(len(scores))
        outlying[rows] = (10 * surprises[rows]) ** 2
        return replace(structure, outlying=self._comm.broadcast(outlying))
