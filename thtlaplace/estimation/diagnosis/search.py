"""The search through the kinds of aquifer: Theis's, each feature alone, and then the best ones with one more."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy import ndimage

from thtlaplace.aquifer.setup import mean_log_parameter
from thtlaplace.arrays import Floats
from thtlaplace.estimation.diagnosis.features import REFINES, Features
from thtlaplace.estimation.diagnosis.fitting import Fitted, Fitter, charge_if_outdone, from_parameter, to_parameter
from thtlaplace.estimation.diagnosis.models import PER_METRE, VERTICAL, Model, Models
from thtlaplace.estimation.least_squares.intervals import uncertainty
from thtlaplace.estimation.least_squares.residual_models import ResidualModels
from thtlaplace.estimation.least_squares.uniform_search import weighing_std
from thtlaplace.estimation.parameters import Parameter
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.estimation.theis import theis_guess
from thtlaplace.laplace.relaxation import BlockShape
from thtlaplace.log import log
from thtlaplace.study.readings import Readings, series

Scored = tuple[float, Fitted]

CLOSE_SCORES = 6.0  # a gap in the score below which the odds are under 20 to 1

_PARENTS = 1, 3, 2, 1  # how many of the best models of each size gain a further feature
_FIRST_STEPS, _FURTHER_STEPS, _MOST_STEPS = 7, 20, 100
_FAR_BEHIND, _HOPELESS = 50.0, 3.0  # a gap in the score, and a ratio of misfits, that another feature seldom makes up
_MOST_SERIES, _ROUGH_LAYERS = (
    {2: 16, 3: 8},
    0.4,
)  # on which the many starts are tried, and their share of a 3D model's layers
_IN_A_CHANNEL = 1.6  # a flow dimension below which two edges are tried, however badly one fits
_GAPS, _DISTANCES = ("edge_gap", "far_edge_gap"), ("edge_distance", "far_edge_distance")


@dataclass(frozen=True, repr=False, eq=False)
class Candidate:
    """One kind of aquifer and well, at its best.

    `features` is empty for Theis's aquifer. `parameters` holds each estimate with its 95 % interval. The `score` is 0
    for the best candidate, and higher for a worse one. It `is_plausible` if the data cannot tell it from the best.
    """

    features: list[str]
    parameters: dict[str, Parameter]
    rmse: float
    score: float
    is_systematic: bool  # whether its residuals still run together in time
    converged: bool
    delay_shape: BlockShape | None
    drawdown: Floats
    is_plausible: bool = False

    @property
    def can_be_mapped(self) -> bool:
        return "flow-dimension" not in self.features

    def __repr__(self) -> str:
        return f"<Candidate {' + '.join(self.features) or 'Theis'}: score {self.score:.1f}, RMSE {self.rmse:.3g} m>"


class ModelSearch:
    """The ranks share its fits. Once it has run, `candidates` are best first, and so are their `models`."""

    def __init__(self, problem: InverseProblem) -> None:
        self._problem, self._survey, self._std = problem, problem.study.survey, weighing_std(problem)
        self.family, self._is_stated = Models(problem.study), problem.std is not None
        self.features = Features(self.family)
        self._errors = ResidualModels(self._survey, not self._is_stated, _smoothed(self._survey.readings))
        self._fixed = [
            *self.features.fixed,
            *(set(problem.medium.names if problem.medium.layers else ()) - set(problem.free)),
        ]
        self._fitter, self._scout = Fitter(self.family, self._std, self._fixed), self._rough_fitter()
        self.models, self.candidates = list[Model](), list[Candidate]()

    def run(self) -> None:
        comm, plain = self._problem.comm, self._plain_model()
        scored = latest = [comm.broadcast(self._best_of([plain]))]
        for known in self.features.known:
            first = latest[0][1].model.values
            starts = [Model(self.features.known, {**first, **each}) for each in self.features.starts(known, first)]
            latest = [comm.broadcast(self._best_of(starts))]
            scored = sorted([*scored, *latest], key=lambda pair: pair[0])
        for size, count in enumerate(_PARENTS, start=1):
            groups = list(self._extended(latest, count, scored).values())
            log.info("Fitting %d models with %d feature%s", len(groups), size, "s" * (size > 1))
            with comm.failing_together():
                own = [self._best_of(each, scored[0][1].misfit) for each in groups[comm.rank :: comm.size]]
            best_so_far = next(score for score, fit in scored if "flow-dimension" not in fit.model.features)
            latest = sorted((each for part in comm.gather(own) for each in part), key=lambda pair: pair[0])
            scored = sorted([*scored, *latest], key=lambda pair: pair[0])
            if not latest or latest[0][0] > best_so_far + CLOSE_SCORES * (size == 1):
                break
        fits = [fit for _, fit in scored]
        scored = sorted(
            ((score + charge_if_outdone(fit, fits), fit) for score, fit in scored), key=lambda pair: pair[0]
        )
        self.models = [fit.model for _, fit in scored]
        found = [self._candidate(fit, score - scored[0][0]) for score, fit in scored]
        close = CLOSE_SCORES * (2 if found[0].is_systematic else 1)  # no model is right then, which flatters the odds
        self.candidates = [replace(each, is_plausible=each.score < close) for each in found]

    def _plain_model(self) -> Model:
        """Theis's aquifer, or the study's own layers."""
        problem = self._problem
        if problem.medium.layers:
            logs = {name: mean_log_parameter(problem.site, name, problem.starts[0]) for name in problem.medium.names}
            return Model(frozenset(), {name: float(np.exp(each)) for name, each in logs.items()})
        guess = theis_guess(problem.site, problem.readings.drawdown, 1 / self._std)
        return Model(frozenset(), dict(zip(("transmissivity", "storativity"), guess, strict=True)))

    def _rough_fitter(self) -> Fitter:
        """On fewer series, and in 3D on fewer layers."""
        found = [rows for _, _, rows in series(self._survey.readings)]
        chosen = np.linspace(0, len(found) - 1, min(len(found), _MOST_SERIES[self._problem.medium.dimensions])).astype(
            int
        )
        rows = np.concatenate([found[i] for i in chosen])
        fewer = replace(self.family.study, survey=self._survey.with_readings(self._survey.readings[rows]))
        return Fitter(Models(fewer, _ROUGH_LAYERS), self._std[rows], self._fixed)

    def _extended(self, parents: list[Scored], count: int, done: list[Scored]) -> dict[frozenset[str], list[Model]]:
        """The starts for each new model with one more feature than a parent, and under half as many values as data.

        The best `count` parents gain any feature. The others are only refined, since one edge may fit a channel badly.
        """
        found, known = dict[frozenset[str], list[Model]](), {fit.model.features: score for score, fit in done}
        is_channel = parents[0][1].model.values.get("flow_dimension", 2) < _IN_A_CHANNEL
        # Another dimension takes no further feature of the aquifer, so it must not crowd out the models that do.
        plane = [score for score, fit in parents if "flow-dimension" not in fit.model.features] or [parents[0][0]]
        for score, fit in parents:
            own, is_far_behind = fit.model.features, score >= plane[0] + _FAR_BEHIND
            place = sum(other < score for other in plane)
            if is_far_behind and not (is_channel and "no-flow-edge" in own):
                continue
            # A feature that was of no use beside all but one of these is not tried again.
            fewer = [own - {each} for each in own if own - {each} - self.features.known and own - {each} in known]
            futile = {
                name
                for name in self.features.offered
                for each in fewer
                if known.get(each | {name}, -np.inf) > known[each] + 2 * CLOSE_SCORES
            }
            is_of_use = score < max((known[each] for each in fewer), default=np.inf)
            added = (
                set(self.features.offered) - futile
                if place < count and not is_far_behind
                else REFINES
                if is_of_use
                else ()
            )
            for model in self.features.extensions(fit.model, added):
                if 2 * len(model.values) < len(self._std) and model.features not in known:
                    found.setdefault(model.features, []).append(model)
        return found

    def _best_of(self, starts: list[Model], misfit_to_beat: float = np.inf) -> Scored:
        """A few steps from every start, and then all the way from the best; with each shape of any delayed storage."""

        def best(fits: Iterable[Fitted]) -> list[Fitted]:
            return sorted(fits, key=lambda fit: fit.misfit)

        def finished(model: Model) -> Fitted:
            fit = self._fitter.fitted(model, 2)
            return (
                fit
                if fit.converged or fit.misfit > _HOPELESS * misfit_to_beat
                else self._fitter.fitted(fit.model, _MOST_STEPS)
            )

        first, *others = best(self._scout.fitted(start, _FIRST_STEPS) for start in starts)
        rivals = [each for each in others[:1] if abs(each.misfit / first.misfit - 1) > 1e-3]  # else it is the same
        fits = best(
            each if each.converged else self._scout.fitted(each.model, _FURTHER_STEPS) for each in (first, *rivals)
        )
        # On a few series the scout can go astray, and then a start itself fits all the readings better.
        fits = [finished(min([*(each.model for each in fits), *starts], key=self._fitter.misfit))]
        shapes: list[BlockShape] = ["lumped", "slab", "sphere"] if "delayed" in fits[0].model.features else []
        model = fits[0].model
        others = [
            self._scout.fitted(replace(model, delay_shape=shape), _FURTHER_STEPS)
            for shape in shapes
            if shape != model.delay_shape
        ]
        fits += [finished(each.model) for each in others]
        return min(((self._fitter.score(fit, self._errors), fit) for fit in fits), key=lambda pair: pair[0])

    def _candidate(self, fit: Fitted, score: float) -> Candidate:
        model, residuals = fit.model, fit.drawdown - self._survey.readings.drawdown
        found, parameters = uncertainty(self._survey, fit.jacobian, residuals, self._std, self._is_stated), {}
        for label, width in zip(fit.labels, np.minimum(found.half_widths, 100).tolist(), strict=True):
            ends = to_parameter(label, model.values[label]) + width * np.array([0, -1, 1])
            parameters[label] = Parameter(
                *(from_parameter(label, end) for end in ends.clip(*self._fitter.limits(model, label)))
            )
        return Candidate(
            features=[name for name in self.features.offered if name in model.features],
            parameters=self._as_reported(parameters, model),
            rmse=float(np.sqrt(np.mean(residuals**2))),
            score=score,
            is_systematic=found.is_systematic,
            converged=fit.converged,
            delay_shape=model.delay_shape if "delayed" in model.features else None,
            drawdown=fit.drawdown,
        )

    def _as_reported(self, parameters: dict[str, Parameter], model: Model) -> dict[str, Parameter]:
        """An edge by its distance from the first pumped well, and anisotropy by the direction that conducts best."""
        for gap, label, distance in zip(_GAPS, _DISTANCES, self.family.edge_distances(model), strict=False):
            parameters[label] = _moved(parameters.pop(gap), distance - model.values[gap])
        for whole, part in PER_METRE.items() if (thickness := self.family.study.aquifer.thickness) else ():
            if whole in parameters and model.features & VERTICAL:
                parameters[part] = Parameter(*(each / thickness for each in astuple(parameters[whole])))
        if len(model.edge_signs) == 1:
            found = parameters["edge_distance"]
            if self.features.fixed:  # the image well may lie anywhere on a circle round the observation well
                apart = self.features.first_spacing
                image = np.hypot(2 * np.array([found.low, found.high]), apart)
                parameters["edge_distance"] = Parameter(found.value, (image[0] - apart) / 2, (image[1] + apart) / 2)
        if (ratio := parameters.get("horizontal_ratio")) and ratio.value > 1:
            parameters["horizontal_ratio"] = Parameter(1 / ratio.value, 1 / ratio.high, 1 / ratio.low)
            parameters["horizontal_direction"] = _moved(parameters["horizontal_direction"], 90)
        for label, turn in (("edge_direction", 360), ("horizontal_direction", 180)):
            if angle := parameters.pop(label, None):
                value = angle.value % turn
                parameters[label] = Parameter(
                    value, *(value + side * min(angle.high - angle.value, turn / 2) for side in (-1, 1))
                )
        return parameters


def _smoothed(readings: Readings) -> Floats:
    """The drawdown's running mean. Errors that grew with the readings themselves would favour those that fell low."""
    smooth = readings.drawdown.copy()
    for _, _, rows in series(readings):
        smooth[rows] = ndimage.uniform_filter1d(smooth[rows], 1 + 2 * min(len(rows) // 6, 3), mode="nearest")
    return smooth


def _moved(parameter: Parameter, change: float) -> Parameter:
    return Parameter(parameter.value + change, parameter.low + change, parameter.high + change)
