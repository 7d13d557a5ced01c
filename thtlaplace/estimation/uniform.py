"""Least squares for properties that are one number each, on a mesh that suits the answer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from thtlaplace.aquifer.model import Response
from thtlaplace.aquifer.setup import ESTIMATE_HEADROOM, mean_log_parameter
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.estimation.diagnostics import Findings, asymmetries
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log
from thtlaplace.physics.catalogue import property_of
from thtlaplace.study.aquifer import Values
from thtlaplace.study.noise import Noise

_MOST_EVALUATIONS = 100
_MESH_ROUNDS = 5
_SKIN_ROOM = 0.5, 1.5  # at first, and once a skin has run out of it


def best_uniform(problem: InverseProblem) -> EstimatedAquifer:
    """The far boundary must lie beyond the reach of the answer, so a poor guess costs a second mesh."""
    starts, earlier, free = problem.starts(), Effort(), problem.free
    room = {label: _SKIN_ROOM[0] for label in free if label.endswith(".skin")}
    for _ in range(_MESH_ROUNDS):
        sizing = _as_numbers(problem, starts[0], free)
        model = problem.model(problem.mesh(sizing, ESTIMATE_HEADROOM, problem.patches), sizing, True, room)
        parameterization = Parameterization(model, problem.given, free, axes=problem.axes)
        estimate, at_floor = _LeastSquares(parameterization, problem).solve(starts)
        earlier = Effort.total([earlier, estimate.effort])
        estimate, values = replace(estimate, effort=earlier), {**problem.given, **estimate.values}
        if estimate.failure or (model.mesh.serves_for(problem.mesh(values, 1, problem.patches)) and not at_floor):
            return estimate
        starts = [values]
        room |= dict.fromkeys(at_floor, _SKIN_ROOM[1])
    return replace(
        estimate,
        failure="Each estimate needs a larger mesh than the last: the model does not suit these readings.",
    )


def _as_numbers(problem: InverseProblem, values: Values, free: list[str]) -> Values:
    """A free label starts uniform, so a varying start must not shape the mesh."""
    return {
        **values,
        **{
            label: float(property_of(label).from_parameter(mean_log_parameter(problem.site, label, values)))
            for label in free
        },
    }


class _LeastSquares:
    """With no stated noise, the readings weigh the same."""

    def __init__(self, parameterization: Parameterization, problem: InverseProblem) -> None:
        self._parameterization, self._problem, self._data = parameterization, problem, problem.readings.drawdown
        self._is_a_start = problem.mapped_nodes > 0  # for an inversion, which needs no more than two digits
        self._labels = list(parameterization.slices)
        if len(self._data) < len(self._labels):
            counts = len(self._data), len(self._labels)
            raise InputError("{} readings cannot determine {} properties. Add readings, or hold some.".format(*counts))
        self._std = np.full(len(self._data), np.sqrt(np.mean(self._data**2))) if problem.std is None else problem.std
        self._last: tuple[Floats, Response] | None = None
        # Adjoints need every well's basis. Differences need the sources' and a factorization, for each number.
        site = problem.site
        self._by_differences = (len(self._labels) + 1) * (len(site.sources) + 3) < len(site.wells) / 2

    def solve(self, starts: Sequence[Values]) -> tuple[EstimatedAquifer, list[str]]:
        """Start from whichever of `starts` fits best. Also returns the skins that ended as low as the model allows."""
        limits, parameterization = self._limits(), self._parameterization
        vectors = [np.clip(parameterization.pack(start), limits[0] + 0.2, limits[1] - 1) for start in starts]
        first = min(reversed(vectors), key=lambda x: np.linalg.norm(self._residual(x)))  # the likeliest stays cached
        offset = first - 1  # SciPy's first trust radius is the length of the start
        found = optimize.least_squares(
            lambda x: self._residual(x + offset),
            first - offset,
            jac=lambda x: self._jacobian(x + offset) / self._std[:, None],
            bounds=limits - offset,
            ftol=1e-4 if self._is_a_start else 1e-6,
            xtol=1e-2 if self._is_a_start else 1e-4,
            gtol=1e-12,
            max_nfev=_MOST_EVALUATIONS,
        )
        self._last = None
        best, at_floor = found.x + offset, []
        failure = None if found.success else f"The fit did not converge in {found.nfev} evaluations."
        for label, value, ends in zip(self._labels, best, limits.T, strict=True):
            if abs(property_of(label).to_parameter(property_of(label).limits) - value).min() < 0.1:
                failure = f"The fit ran to an impossible {label}: the model does not suit these readings."
            elif value < ends[0] + 0.05:
                at_floor.append(label)
        spread = self._spread(found.fun)
        _, singular, directions = np.linalg.svd(found.jac, full_matrices=False)
        half_widths = spread * np.linalg.norm(directions.T / np.maximum(singular, 1e-100), axis=1)
        problem, drawdown, std = self._problem, self._data + found.fun * self._std, self._std * spread / 1.96
        estimate = EstimatedAquifer(
            study=replace(problem.study, solver=parameterization.model.problem.scheme.settings),
            parameterization=parameterization,
            vector=best,
            half_widths=half_widths,
            reduced_jacobian=np.linalg.qr(found.jac * 1.96 / spread, mode="r"),
            drawdown=drawdown,
            std=std,
            noise=problem.study.noise if problem.std is not None else Noise(absolute=float(std[0])),
            findings=Findings(asymmetries=asymmetries(problem.study.survey, drawdown)),
            effort=parameterization.model.effort(),
            failure=failure,
        )
        return estimate, at_floor

    def _limits(self) -> Floats:
        model = self._parameterization.model
        limits = np.array([property_of(label).to_parameter(property_of(label).limits) for label in self._labels])
        for well in model.site.wellbores:
            if (label := f"{model.site.wells[well].name}.skin") in self._labels:
                limits[self._labels.index(label), 0] = min(model.skin_floors[well], 0)
        return limits.T

    def _response(self, vector: Floats) -> Response:
        if self._last is None or not np.allclose(self._last[0], vector, rtol=0, atol=1e-13):
            self._last = None  # frees its bases first
            self._last = vector, self._parameterization.predict(vector, with_jacobian=not self._by_differences)
            values = ", ".join(f"{label} {value:.4g}" for label, value in self._parameterization.values(vector).items())
            log.info("%s: RMSE %.4g m", values, np.sqrt(np.mean((self._last[1].readings - self._data) ** 2)))
        return self._last[1]

    def _jacobian(self, vector: Floats) -> Floats:
        response = self._response(vector)
        if not self._by_differences:
            return response.jacobian().whole()
        step = np.sqrt(self._parameterization.model.problem.scheme.settings.tolerance)
        moved = [
            self._parameterization.predict(vector + change, False).readings for change in step * np.eye(len(vector))
        ]
        return (np.transpose(moved) - response.readings[:, None]) / step

    def _residual(self, vector: Floats) -> Floats:
        return (self._response(vector).readings - self._data) / self._std

    def _spread(self, residual: Floats) -> float:
        """Of a weighted residual, at 95 %. A stated noise is widened if the misfit says so, but never narrowed."""
        freedom = len(residual) - len(self._labels)
        if not freedom:
            return 1e6 if self._problem.std is None else 1.96
        spread = special.stdtrit(freedom, 0.975) * np.sqrt(residual @ residual / freedom)
        return float(max(spread, 1e-12 if self._problem.std is None else 1.96))
