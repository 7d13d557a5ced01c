"""The search through the kinds of aquifer: Theis's, each feature alone, and then the best ones with one more."""

from dataclasses import dataclass, replace

import numpy as np

from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.estimation.diagnosis.closed_form import ClosedForm, Model
from thtlaplace.estimation.diagnosis.features import EDGES, Features
from thtlaplace.estimation.diagnosis.fitting import Fitted, Fitter, from_parameter, to_parameter
from thtlaplace.estimation.least_squares.intervals import uncertainty
from thtlaplace.estimation.least_squares.residual_models import ResidualModels
from thtlaplace.estimation.parameters import Parameter
from thtlaplace.estimation.theis import theis_guess
from thtlaplace.laplace.relaxation import BlockShape
from thtlaplace.log import log
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.readings import series
from thtlaplace.study.survey import Survey

CLOSE_SCORES = 6.0  # a gap in the score below which the odds are under 20 to 1

_PARENTS = 1, 3, 2, 1  # how many of the best models of each size gain a further feature
_FIRST_STEPS, _MOST_STEPS = 8, 100
_MOST_SERIES = 16  # on which the many starts are tried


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

    def __repr__(self) -> str:
        return f"<Candidate {' + '.join(self.features) or 'Theis'}: score {self.score:.1f}, RMSE {self.rmse:.3g} m>"


class ModelSearch:
    """Making one runs the search. The ranks share its fits. `candidates` are best first, and so are their `models`."""

    def __init__(self, survey: Survey, std: Floats, is_stated: bool, comm: Communicator) -> None:
        self._survey, self._std, self._is_stated, site = survey, std, is_stated, Site(survey, None)
        guess = theis_guess(site, survey.readings.drawdown, 1 / std)
        self.closed_form = ClosedForm(site)
        self.features, self._errors = Features(self.closed_form), ResidualModels(survey, may_grow=not is_stated)
        self._fitter = Fitter(self.closed_form, std, self.features.fixed)
        self._scout = self._on_fewer_series()
        theis = Model(frozenset(), dict(zip(("transmissivity", "storativity"), guess, strict=True)))
        scored = latest = [comm.broadcast(self._best_of([theis]))]
        for count in _PARENTS:
            starts = list(self._extended([fit.model for _, fit in latest[:count]]).values())
            log.info(
                "Fitting %d models with %d feature%s",
                len(starts),
                size := len(latest[0][1].model.features) + 1,
                "s" * (size > 1),
            )
            with comm.failing_together():
                own = [self._best_of(each) for each in starts[comm.rank :: comm.size]]
            best_so_far = scored[0][0]
            latest = sorted((each for part in comm.gather(own) for each in part), key=lambda pair: pair[0])
            scored = sorted([*scored, *latest], key=lambda pair: pair[0])
            if not latest or latest[0][0] > best_so_far + CLOSE_SCORES * (size == 1):
                break
        self.models = [fit.model for _, fit in scored]
        found = [self._candidate(fit, score - scored[0][0]) for score, fit in scored]
        close = CLOSE_SCORES * (2 if found[0].is_systematic else 1)  # no model is right then, which flatters the odds
        self.candidates = [replace(each, is_plausible=each.score < close) for each in found]

    def _on_fewer_series(self) -> Fitter:
        found = [rows for _, _, rows in series(self._survey.readings)]
        if len(found) <= _MOST_SERIES:
            return self._fitter
        rows = np.concatenate([found[i] for i in np.linspace(0, len(found) - 1, _MOST_SERIES).astype(int)])
        fewer = self._survey.with_readings(self._survey.readings[rows])
        return Fitter(ClosedForm(Site(fewer, None)), self._std[rows], self.features.fixed)

    def _extended(self, parents: list[Model]) -> dict[frozenset[str], list[Model]]:
        """The starts for each model with one more feature than a parent, and under half as many values as data."""
        found: dict[frozenset[str], list[Model]] = {}
        for parent, feature in ((parent, feature) for parent in parents for feature in self.features.offered):
            if feature not in parent.features and not (features := parent.features | {feature}) >= EDGES:
                for values in ({**parent.values, **start} for start in self.features.starts(feature, parent.values)):
                    if 2 * len(values) < len(self._std):
                        found.setdefault(features, []).append(Model(features, values, parent.delay_shape))
        return found

    def _best_of(self, starts: list[Model]) -> tuple[float, Fitted]:
        """A few steps from every start, and then all the way from the best; with each shape of any delayed storage."""
        scouted = sorted((self._scout.fitted(start, _FIRST_STEPS) for start in starts), key=lambda fit: fit.misfit)
        fits = [min((self._fitter.fitted(each.model, _MOST_STEPS) for each in scouted[:2]), key=lambda fit: fit.misfit)]
        shapes: list[BlockShape] = ["lumped", "slab", "sphere"] if "delayed" in fits[0].model.features else []
        others = (replace(fits[0].model, delay_shape=shape) for shape in shapes if shape != fits[0].model.delay_shape)
        fits += [self._fitter.fitted(model, _MOST_STEPS) for model in others]
        return min(((self._fitter.score(fit, self._errors), fit) for fit in fits), key=lambda pair: pair[0])

    def _candidate(self, fit: Fitted, score: float) -> Candidate:
        model, residuals = fit.model, fit.drawdown - self._survey.readings.drawdown
        found, parameters = uncertainty(self._survey, fit.jacobian, residuals, self._std, self._is_stated), {}
        for label, width in zip(fit.labels, np.minimum(found.half_widths, 100).tolist(), strict=True):
            parameter = to_parameter(label, model.values[label])
            parameters[label] = Parameter(*(from_parameter(label, parameter + side * width) for side in (0, -1, 1)))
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
        if gap := parameters.pop("edge_gap", None):
            parameters["edge_distance"] = distance = _moved(
                gap, self.closed_form.edge_distance(model.values) - gap.value
            )
            if self.features.fixed:  # the image well may lie anywhere on a circle round the observation well
                apart = self.features.first_spacing
                image = np.hypot(2 * np.array([distance.low, distance.high]), apart)
                parameters["edge_distance"] = Parameter(distance.value, (image[0] - apart) / 2, (image[1] + apart) / 2)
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


def _moved(parameter: Parameter, change: float) -> Parameter:
    return Parameter(parameter.value + change, parameter.low + change, parameter.high + change)
