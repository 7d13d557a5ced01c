"""The revision of the prior and the noise between the steps of Gauss-Newton."""

from dataclasses import replace

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.estimation.parameters import joint_prior
from thtlaplace.estimation.reml_objective import WORTHWHILE, RemlObjective
from thtlaplace.estimation.structure import DECADES, StructureSpace, completed
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.joint_prior import JointPrior
from thtlaplace.geostat.kernels import Prior
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.geostat.reml import Likelihood
from thtlaplace.log import log
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.study.noise import FRACTIONS, IN_METRES, Noise

_MOST_REVISIONS = 8


class StructureSearch:
    def __init__(self, space: StructureSpace) -> None:
        self._space, self._priors, self.state = space, space.priors, space.first

    @property
    def estimated(self) -> list[str]:
        """The settings that the data decide, by their keys."""
        scales = [f"estimate.{name}.variance" if name in self._priors else f"noise.{name}" for name in self._space.free]
        return scales + [
            f"noise.{name}" if name == DECADES else f"estimate.{name}.length" for name in self._space.ladders
        ]

    @property
    def is_fixed(self) -> bool:
        return not (
            self.estimated or self._space.noise.robust or self.state.scales.keys() & set(FRACTIONS) - {"relative"}
        )

    def priors(self) -> dict[str, Prior]:
        state = self.state
        return {
            name: completed(name, p, state.scales[name] ** 2, state.lengths[name]) for name, p in self._priors.items()
        }

    def noise(self) -> Noise:
        sizes = {name: self.state.scales.get(name, 0.0) for name in (*IN_METRES, *FRACTIONS)}
        wanders = sizes["correlated"] or sizes["correlated_relative"]
        return self._space.noise.model_copy(update=sizes | ({DECADES: self.state.lengths[DECADES]} if wanders else {}))

    def current(self) -> tuple[JointPrior, DataErrors]:
        state, sizes = self.state, {name: size for name, size in self.state.scales.items() if name not in self._priors}
        errors = self._space.observations.error_model.errors(
            sizes, state.simulated, state.lengths[DECADES], state.outlying
        )
        return self._joint_prior(), errors

    def revise(self, jacobian: RowMatrix, estimate: Estimate, readings: Floats) -> tuple[JointPrior, DataErrors] | None:
        old = self.state
        if self.is_fixed or old.calm >= 2 or old.revisions >= _MOST_REVISIONS:
            return None
        objective = RemlObjective(self._space, self._joint_prior().drift, jacobian, estimate, readings)
        # A scale that has sunk to nothing has no slope left to rise by, so it gets a fresh chance.
        revived = {name: max(old.scales[name], 0.2 * start) for name, start in self._space.starts.items()}
        new = objective.tuned(replace(old, simulated=readings, scales=old.scales | revived))
        for _ in range(4 if self._space.noise.robust else 0):
            new, before = objective.without_outliers(new), new
            new = objective.tuned(new)
            if np.array_equal(new.outlying > 0, before.outlying > 0):
                break
        for name in self._space.ladders:
            new = objective.climbed(new, name)
        same_outliers = np.array_equal(new.outlying > 0, old.outlying > 0)
        if old.revisions and same_outliers and abs(objective.score(new) - objective.score(old)) < WORTHWHILE:
            self.state = replace(old, calm=old.calm + 1)
            return None
        self.state = replace(new, revisions=old.revisions + 1, calm=0)
        if self.estimated:
            fields = (f"{name} variance {p.variance:.2g} over {p.length:.2g} m" for name, p in self.priors().items())
            log.info(
                "Structure: %s",
                ", ".join([*fields, *(f"{n} {new.scales[n]:.2g}" for n in self._space.free if n not in self._priors)]),
            )
        return self.current()

    def assess(self, jacobian: RowMatrix, estimate: Estimate, readings: Floats) -> tuple[Likelihood, float]:
        """The likelihood, and by how much its logarithm exceeds the best that no field at all can reach."""
        objective = RemlObjective(self._space, self._joint_prior().drift, jacobian, estimate, readings)
        whole, free = (
            objective.likelihood(self.state),
            {n: r for n, r in self._space.free.items() if n not in self._priors},
        )
        flat = replace(
            self.state,
            scales=self.state.scales
            | {n: max(self.state.scales[n], self._space.starts[n]) for n in free}
            | dict.fromkeys(self._priors, 0.0),
        )
        return whole, whole.value - objective.likelihood(flat).maximized(free).value

    def _joint_prior(self) -> JointPrior:
        return joint_prior(self._space.parameterization.fields, self._space.parameterization.slices, self.priors())
