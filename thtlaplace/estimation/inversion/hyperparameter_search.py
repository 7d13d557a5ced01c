"""The hyperparameters that make the data likeliest, by restricted maximum likelihood (REML) at one linearization.

A length needs new products with the prior for every trial, so it moves in coarse steps, for as long as a step gains.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.estimation.inversion.hyperparameters import DECADES, Hyperparameters, HyperparameterSpace
from thtlaplace.estimation.inversion.linear_model import LinearModel
from thtlaplace.geostat.jacobian import pivoted_cholesky
from thtlaplace.geostat.objective import Iterate
from thtlaplace.geostat.reml import Likelihood, Range
from thtlaplace.parallel.rows import congruent
from thtlaplace.tuning import (
    FAINT_STD,
    LEAST_SIGNAL,
    LENGTH_SPREAD,
    NEW_MAP_GAIN,
    NEW_MAP_SHARES,
    NEW_MAP_VARIANCE,
    OUTLYING,
    WORTHWHILE,
)


class HyperparameterSearch:
    """It works on the data's sample."""

    def __init__(
        self, space: HyperparameterSpace, linear: LinearModel, chosen: Hyperparameters, iterate: Iterate
    ) -> None:
        self._space, self._readings, self._comm = space, iterate.readings, linear.jacobian.rows.comm
        (self._sample, self._error_model), self._products = space.data.sample, linear.products
        drift, here, jacobian = space.joint_prior(chosen).drift, iterate.estimate, linear.jacobian
        on_rows, std = jacobian.on_rows(self._sample), space.errors(chosen).own_std[self._sample, None]
        self._drift = on_rows @ jacobian.rows.times(drift)
        self._data = (space.data.values - iterate.readings)[self._sample]
        self._data += on_rows @ jacobian.rows.times(here.values - drift @ here.beta)
        # The sample's Jacobian is directions @ mixtures @ rows, where the mixtures have unit noise and are few.
        self._directions, self._mixtures = sparse.diags_array(std[:, 0]), on_rows / std
        if len(on_rows) > on_rows.shape[1]:
            directions, self._mixtures = np.linalg.qr(self._mixtures)
            self._directions = std * directions
        self._round_off = jacobian.round_off
        self._mixtures = self._mixtures.astype(jacobian.mixtures.local.dtype if jacobian.mixtures else float)
        self._factors: dict[tuple[str, tuple[float, ...]], dict[str, Floats]] = {}

    def revised(self, old: Hyperparameters) -> Hyperparameters | None:
        """Better hyperparameters, or None if none are better by enough to matter."""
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
        for name in space.length_grids:
            if name == DECADES or new.scales.get(name.partition(": ")[0], 0) >= FAINT_STD / 2:
                new, score = self._climbed(new, score, name)
        same_outliers = np.array_equal(new.outlying > 0, old.outlying > 0)
        return None if same_outliers and abs(score - self._score(old, self.likelihood(old))) < WORTHWHILE else new

    def with_map(self, old: Hyperparameters, name: str, is_late: bool) -> tuple[Hyperparameters | None, bool]:
        """The hyperparameters with a map of a property that was flat, if the data ask for one; and whether
        such a map gains anything at all.

        A new map also takes up what the others cannot resolve, and that grows with the ground's contrast. So its gain
        must be at least a share of what the other maps gain, unless it lets all the maps together vary much less.
        """
        old, without = self._tuned(replace(old, simulated=self._readings))
        new, score = self._tuned(replace(old, scales=old.scales | {name: 0.5}))
        if score - without <= NEW_MAP_GAIN:
            return None, False
        before, after = (sum(each.scales[key] ** 2 for key in self._space.priors(each)) for each in (old, new))
        free = self._space.free
        is_capped = any(old.scales[key] > 0.99 * free[key].high for key in self._space.priors(old) if key in free)
        least_share = NEW_MAP_SHARES[is_late and not is_capped]  # a new map would take up what the cap holds back
        is_wanted = after < NEW_MAP_VARIANCE * before or score - without > least_share * self.evidence(old)
        return new if is_wanted else None, True

    def plausible_deviation(self, chosen: Hyperparameters, name: str) -> float:
        """The root of a map's posterior mean variance. Where the data say little, it far exceeds the likeliest one."""
        limits = self._space.free[name]
        deviations = np.geomspace(limits.low, limits.high, 14)
        trials = (replace(chosen, scales=chosen.scales | {name: float(each)}) for each in deviations)
        scores = np.array([self._score(trial, self.likelihood(trial)) for trial in trials])
        return float(np.average(deviations**2, weights=deviations * np.exp(scores - scores.max())) ** 0.5)

    def evidence(self, chosen: Hyperparameters) -> float:
        """By how much the log-likelihood exceeds the best that a uniform aquifer can reach, with its own noise."""
        space = self._space
        scales = {name: size for name, size in chosen.scales.items() if name not in space.stated_priors}
        scales |= {name: max(scales[name], guess) for name, guess in space.noise_guesses(self._readings).items()}
        uniform = replace(chosen, scales=scales)
        return self._comm.broadcast(
            self.likelihood(chosen).value - self.likelihood(uniform).maximized(self._free(uniform)).value
        )

    def likelihood(self, chosen: Hyperparameters) -> Likelihood:
        space = self._space
        noises = [name for name in chosen.scales if name not in space.stated_priors]
        simulated, outlying = chosen.simulated[self._sample], chosen.outlying[self._sample]
        model = self._error_model.covariance(noises, simulated, chosen.lengths[DECADES], outlying)
        fields = [self._factor(name, space.shape(name, chosen.lengths)) for name in space.priors(chosen)]
        model = replace(model, factors=[*model.factors, *fields]).with_drift(self._drift)
        with self._comm.failing_together():
            return Likelihood(model, chosen.scales, self._data)

    def _factor(self, name: str, shape: tuple[float, ...]) -> dict[str, Floats]:
        """The data's response to this property's own field, as columns by the property whose scale weighs them."""
        if (name, shape) not in self._factors:
            weights, mixtures = self._products.weights(name), self._mixtures

            def block(a: str, b: str) -> Floats:
                between = self._products.between(name, shape, a, b)
                return congruent(self._comm, between, mixtures.T) if a == b else mixtures @ between @ mixtures.T

            joint = np.block([[weights[a] * weights[b] * block(a, b) for b in weights] for a in weights])
            parts = np.split(
                self._comm.broadcast(pivoted_cholesky(joint, LEAST_SIGNAL, self._round_off)[0]), len(weights)
            )
            self._factors[name, shape] = {
                key: self._directions @ part for key, part in zip(weights, parts, strict=True)
            }
        return self._factors[name, shape]

    def _free(self, chosen: Hyperparameters) -> dict[str, Range]:
        return {name: limits for name, limits in self._space.free.items() if name in chosen.scales}

    def _score(self, chosen: Hyperparameters, likelihood: Likelihood) -> float:
        """The log-likelihood with the hyperpriors."""
        space = self._space
        ratios = [chosen.lengths[name] / each.usual for name, each in space.length_grids.items() if each.usual]
        oddness = np.sum(np.log(ratios) ** 2) / (2 * LENGTH_SPREAD**2)
        return self._comm.broadcast(likelihood.penalized(self._free(chosen)) - float(oddness))

    def _tuned(self, chosen: Hyperparameters) -> tuple[Hyperparameters, float]:
        best = self.likelihood(chosen).maximized(self._free(chosen))
        return replace(chosen, scales=self._comm.broadcast(best.scales)), self._score(chosen, best)

    def _climbed(self, start: Hyperparameters, best: float, name: str) -> tuple[Hyperparameters, float]:
        grid, chosen = self._space.length_grids[name], start
        for factor in (1 / grid.step, grid.step):
            while (length := float(np.clip(chosen.lengths[name] * factor, grid.low, grid.high))) != chosen.lengths[
                name
            ]:
                trial, score = self._tuned(replace(chosen, lengths=chosen.lengths | {name: length}))
                if score < best + WORTHWHILE / 2:
                    break
                chosen, best = trial, score
            if chosen is not start:
                break
        return chosen, best

    def _without_outliers(self, chosen: Hyperparameters) -> Hyperparameters:
        """One bad reading makes its neighbours look bad, so only the worst of any that lean on each other counts."""
        likelihood = self.likelihood(chosen)
        precision = likelihood.precision
        diagonal = precision.pattern.diagonal(precision.on_pattern())
        surprises = likelihood.weighted / diagonal
        scores = abs(surprises) / np.sqrt(np.maximum(1 / diagonal - chosen.outlying[self._sample], 1e-300))
        rows = np.flatnonzero(
            (scores > OUTLYING) & (self._space.data.is_log[self._sample] | self._space.stated_noise.robust)
        )
        among = precision.between(sparse.eye_array(len(scores), format="csc")[:, rows])
        leaning = among**2 > 0.05 * np.outer(diagonal[rows], diagonal[rows])
        rows = rows[
            (scores[rows] >= (leaning * scores[rows]).max(axis=1, initial=0))
            | (chosen.outlying[self._sample[rows]] > 0)
        ]
        outlying = np.zeros(len(chosen.outlying))
        outlying[self._sample[rows]] = (10 * surprises[rows]) ** 2
        return replace(chosen, outlying=self._comm.broadcast(outlying))
