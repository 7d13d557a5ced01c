"""Least squares for properties that are one number each, on a mesh that suits the answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from thtlaplace.aquifer.cell_size import Patch
from thtlaplace.aquifer.medium import Values
from thtlaplace.aquifer.model import AquiferModel, Response
from thtlaplace.aquifer.properties import kind_of
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.parallel.team import world
from thtlaplace.tomography.diagnostics import asymmetries
from thtlaplace.tomography.estimation import Evidence
from thtlaplace.tomography.map_grid import choose_grid
from thtlaplace.tomography.noise import Noise
from thtlaplace.tomography.results import Findings, Fit, Parameter
from thtlaplace.tomography.setup import ESTIMATE_HEADROOM, mean_code
from thtlaplace.tomography.study import with_values
from thtlaplace.tomography.unknowns import Unknowns

_MOST_EVALUATIONS = 100
_MESH_ROUNDS = 5
_SKIN_ROOM = 0.5, 1.5  # at first, and once a skin has run out of it


@dataclass(frozen=True)
class UniformEstimate:
    unknowns: Unknowns
    free: list[str]
    vector: Floats
    whitened_jacobian: Floats  # for the noise that the intervals assume
    noise: Floats
    values: Values  # of every label
    parameters: dict[str, Parameter]
    drawdown: Floats
    failure: str | None
    cramped: list[str]  # the skins that ended at the least that the model allows
    earlier: Effort  # on meshes that were given up

    @property
    def model(self) -> AquiferModel:
        return self.unknowns.model

    def as_fit(self, evidence: Evidence) -> Fit:
        fitted = with_values(evidence.study, {label: p.value for label, p in self.parameters.items()})
        essence = RowMatrix.shared(world(), np.linalg.qr(self.whitened_jacobian, mode="r"))
        noise = evidence.study.noise if evidence.std is not None else Noise(absolute=float(self.noise[0]))
        study = replace(evidence.study, solver=self.model.problem.scheme.settings)
        return Fit(
            study=study,
            readings=evidence.readings,
            drawdown=self.drawdown,
            effort=Effort.total([self.earlier, self.model.effort()]),
            unknowns=self.model.size,
            converged=self.failure is None,
            parameters=self.parameters,
            fitted=fitted,
            noise=self.noise,
            findings=Findings(asymmetries=asymmetries(evidence.study.survey, self.drawdown)),
            posterior=self.unknowns.posterior(fitted, self.vector, essence, self.failure is None, {}, noise),
        )


def best_uniform(evidence: Evidence, free: list[str], patches: Sequence[Patch] = ()) -> UniformEstimate:
    """The far boundary must lie beyond the reach of the answer, so a poor guess costs a second mesh."""
    starts, earlier = evidence.starts(free), Effort()
    axes = choose_grid(evidence.site, evidence.study.domain, ())
    room = {label: _SKIN_ROOM[0] for label in free if label.endswith(".skin")}
    for _ in range(_MESH_ROUNDS):
        sizing = _as_numbers(evidence, starts[0], free)
        model = evidence.model(evidence.mesh(sizing, ESTIMATE_HEADROOM, patches), sizing, True, room)
        estimate = _LeastSquares(Unknowns(model, evidence.given, free, axes=axes), evidence).solve(starts, earlier)
        if estimate.failure or (
            model.mesh.serves_for(evidence.mesh(estimate.values, 1, patches)) and not estimate.cramped
        ):
            return estimate
        starts, earlier = [estimate.values], Effort.total([earlier, model.effort()])
        room |= dict.fromkeys(estimate.cramped, _SKIN_ROOM[1])
    return replace(
        estimate, failure="The fit keeps outgrowing its mesh: this kind of aquifer does not suit the readings."
    )


def _as_numbers(evidence: Evidence, values: Values, free: list[str]) -> Values:
    """A free label starts uniform, so a varying start must not shape the mesh."""
    return {
        **values,
        **{label: float(kind_of(label).decode(mean_code(evidence.site, label, values))) for label in free},
    }


class _LeastSquares:
    """With no stated noise, the readings weigh the same."""

    def __init__(self, unknowns: Unknowns, evidence: Evidence) -> None:
        self._unknowns, self._evidence, self._data = unknowns, evidence, evidence.readings.drawdown
        self._is_a_start = evidence.mapped_nodes > 0  # for an inversion, which needs no more than two digits
        self._labels = list(unknowns.slices)
        if len(self._data) < len(self._labels):
            counts = len(self._data), len(self._labels)
            raise InputError("{} readings cannot determine {} properties. Add readings, or hold some.".format(*counts))
        self._std = np.full(len(self._data), np.sqrt(np.mean(self._data**2))) if evidence.std is None else evidence.std
        self._last: tuple[Floats, Response] | None = None
        # Adjoints need every well's basis. Differences need the sources' and a factorization, for each number.
        site = evidence.site
        self._by_differences = (len(self._labels) + 1) * (len(site.sources) + 3) < len(site.wells) / 2

    def solve(self, starts: Sequence[Values], earlier: Effort) -> UniformEstimate:
        """Start from whichever of `starts` fits best."""
        limits, unknowns = self._limits(), self._unknowns
        vectors = [np.clip(unknowns.pack(start), limits[0] + 0.2, limits[1] - 1) for start in starts]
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
        best, cramped = found.x + offset, []
        failure = None if found.success else f"The fit did not converge in {found.nfev} evaluations."
        for label, code, ends in zip(self._labels, best, limits.T, strict=True):
            if abs(kind_of(label).encode(kind_of(label).limits) - code).min() < 0.1:
                failure = f"The fit ran to an impossible {label}: the model does not suit these readings."
            elif code < ends[0] + 0.05:
                cramped.append(label)
        spread = self._spread(found.fun)
        _, singular, directions = np.linalg.svd(found.jac, full_matrices=False)
        half_widths = spread * np.linalg.norm(directions.T / np.maximum(singular, 1e-100), axis=1)
        return UniformEstimate(
            unknowns,
            self._labels,
            best,
            found.jac * 1.96 / spread,
            self._std * spread / 1.96,
            {**self._evidence.given, **unknowns.values(best)},
            unknowns.parameters(best, half_widths),
            self._data + found.fun * self._std,
            failure,
            cramped,
            earlier,
        )

    def _limits(self) -> Floats:
        model = self._unknowns.model
        limits = np.array([kind_of(label).encode(kind_of(label).limits) for label in self._labels])
        for well in model.site.bores:
            if (label := f"{model.site.wells[well].name}.skin") in self._labels:
                limits[self._labels.index(label), 0] = min(model.skin_floors[well], 0)
        return limits.T

    def _response(self, vector: Floats) -> Response:
        if self._last is None or not np.allclose(self._last[0], vector, rtol=0, atol=1e-13):
            self._last = None  # frees its bases first
            self._last = vector, self._unknowns.predict(vector, with_jacobian=not self._by_differences)
            values = ", ".join(f"{label} {value:.4g}" for label, value in self._unknowns.values(vector).items())
            log.info("%s: RMSE %.4g m", values, np.sqrt(np.mean((self._last[1].readings - self._data) ** 2)))
        return self._last[1]

    def _jacobian(self, vector: Floats) -> Floats:
        response = self._response(vector)
        if not self._by_differences:
            return response.jacobian().whole()
        step = np.sqrt(self._unknowns.model.problem.scheme.settings.tolerance)
        moved = [self._unknowns.predict(vector + change, False).readings for change in step * np.eye(len(vector))]
        return (np.transpose(moved) - response.readings[:, None]) / step

    def _residual(self, vector: Floats) -> Floats:
        return (self._response(vector).readings - self._data) / self._std

    def _spread(self, residual: Floats) -> float:
        """Of a weighted residual, at 95 %. A stated noise is widened if the misfit says so, but never narrowed."""
        freedom = len(residual) - len(self._labels)
        if not freedom:
            return 1e6 if self._evidence.std is None else 1.96
        spread = special.stdtrit(freedom, 0.975) * np.sqrt(residual @ residual / freedom)
        return float(max(spread, 1e-12 if self._evidence.std is None else 1.96))
