"""Least squares for one model, and its score."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from thtlaplace.arrays import Floats
from thtlaplace.estimation.diagnosis.features import LIMITS, OF_WELLS, REFINES
from thtlaplace.estimation.diagnosis.models import EDGES, Model, Models
from thtlaplace.estimation.least_squares.driver import least_squares
from thtlaplace.estimation.least_squares.residual_models import ResidualModels
from thtlaplace.physics.catalogue import name_of

_LINEAR = {
    "skin": 1.0,
    "flow_dimension": 0.5,
    "horizontal_direction": 180 / np.pi,
    "edge_direction": 180 / np.pi,
}  # each value over its parameter
# One feature is a little less likely than none. Several are rare, and together they can imitate almost any curve.
_FIRST_FEATURE, _FURTHER_FEATURE, _REFINEMENT = 2.0, 6.0, 2.0
_WANDERING = 10.0  # the variance of the correlated errors, over the white, from which they are taken for a misfit
_OTHER_DIMENSION = 8.0  # it imitates leakage, edges and uneven ground, all of which are commoner
_CLOSEST_FIT = 1e-3  # of the drawdown; nothing in the field is more exact, so nothing finer may decide
_LINEAR_RANGE = 1.0  # how far a parameter may move on the strength of the linearization
_CLOSENESS = 4.0  # on ln(misfit), lest a misfit that wanders smoothly be free: a fit three times as close gains 9
_OUTDONE = 4.0  # the ratio of misfits, that of a fit twice as close, from which that counts double
_UNSEEN_DELAY = 8.0  # for late storage whose second branch the test does not reach; until then it imitates an edge
_NEAREST_EDGE, _TOO_NEAR = 5.0, 8.0  # in metres; and the charge on the squared logarithm of a nearer one's shortfall
_STORAGE_WITH_SKIN = 1e-13, 10.0  # the range of a storativity that also stands for a skin


@dataclass(frozen=True)
class Fitted:
    model: Model
    labels: list[str]  # of the values that were estimated
    drawdown: Floats
    jacobian: Floats  # by their parameters
    misfit: float  # the sum of the squared weighted residuals
    converged: bool


class Fitter:
    def __init__(self, models: Models, std: Floats, fixed: Collection[str]) -> None:
        self._models, self._std, self._fixed, self._data = models, std, fixed, models.site.readings.drawdown

    def fitted(self, start: Model, most_steps: int) -> Fitted:
        labels = [label for label in start.values if label not in self._fixed]
        limits = [self.limits(start, label) for label in labels]

        def model_at(vector: Floats) -> Model:
            values = {label: from_parameter(label, each) for label, each in zip(labels, vector, strict=True)}
            return replace(start, values={**start.values, **values})

        found = least_squares(
            lambda vector: (self._models.drawdown(model_at(vector)) - self._data) / self._std,
            np.array([to_parameter(label, start.values[label]) for label in labels]),
            np.transpose(limits),
            most_steps=most_steps,
            least_gain=0.02 / len(self._data),  # a fiftieth of one in the score
        )
        drawdown, jacobian = self._data + found.residuals * self._std, found.jacobian * self._std[:, None]
        return Fitted(
            model_at(found.vector), labels, drawdown, jacobian, float(np.sum(found.residuals**2)), found.converged
        )

    def limits(self, model: Model, label: str) -> list[float]:
        """Those of its parameter."""
        hides_a_skin = label == "storativity" and self._models.is_single_well and "skin" not in model.features
        ends = _STORAGE_WITH_SKIN if hides_a_skin else LIMITS.get(name_of(label), (-1e9, 1e9))
        return [to_parameter(label, end) for end in ends]

    def misfit(self, model: Model) -> float:
        with np.errstate(all="ignore"):
            return float(
                np.nan_to_num(np.sum(((self._models.drawdown(model) - self._data) / self._std) ** 2), nan=np.inf)
            )

    def score(self, fit: Fitted, errors: ResidualModels) -> float:
        """Schwarz's criterion: -2 ln(likelihood), plus ln n for each parameter. The lower, the better.

        The likelihood is averaged over the models of the errors, under each of which the fit is adjusted linearly.
        """
        count, size = fit.jacobian.shape
        columns = np.column_stack([fit.jacobian, fit.drawdown - self._data]) / self._std[:, None]
        models = errors.weighed(columns)
        products = np.array([model.products for model in models])
        ridges = products[:, -1, -1, None, None] / count / _LINEAR_RANGE**2 * np.eye(size) + 1e-300
        moves = np.linalg.solve(products[:, :-1, :-1] + ridges, products[:, :-1, -1:])[..., 0]
        misfits = products[:, -1, -1] - np.sum(moves * products[:, -1, :-1], axis=1)
        misfits = misfits.clip(0) + (floor := np.sum((_CLOSEST_FIT * self._data / self._std) ** 2))
        logs = np.array([model.log_prior - model.log_determinant / 2 for model in models]) - count / 2 * np.log(misfits)
        own = fit.model.features
        refinements = own & REFINES.keys() - {"parallel-edges"}
        features = len(own - {*refinements, "partial-penetration"}) - (own >= EDGES)
        charges = _FIRST_FEATURE * min(features, 1) + _FURTHER_FEATURE * max(features - 1, 0)
        # Where no model is right, a second feature of the aquifer gains by merely reshaping the misfit.
        is_wandering = special.softmax(logs) @ [model.ratio >= _WANDERING for model in models]
        charges += is_wandering * _FURTHER_FEATURE * max(features - len(own & OF_WELLS) - 1, 0)
        charges += _REFINEMENT * (len(refinements) + (own >= EDGES) + (fit.model.delay_shape != "lumped"))
        charges += _OTHER_DIMENSION * ("flow-dimension" in own)
        charges += _UNSEEN_DELAY * (
            fit.model.values.get("delay", 0) > self._models.site.schedule.lags.max(initial=0) / 2 > 0
        )
        nearest = _NEAREST_EDGE if self._models.is_single_well else min(_NEAREST_EDGE, self._models.reference)
        charges += _TOO_NEAR * sum(max(np.log(nearest / far), 0) ** 2 for far in self._models.edge_distances(fit.model))
        charges += _CLOSENESS * np.log(fit.misfit + floor)
        return float(-2 * special.logsumexp(logs) + size * np.log(count) + charges)


def charge_if_outdone(fit: Fitted, rivals: Collection[Fitted]) -> float:
    """Correlated errors can excuse any smooth misfit, but hardly one that a model as simple avoids."""
    closest = min(each.misfit for each in rivals if len(each.labels) <= len(fit.labels))
    return _CLOSENESS * max(float(np.log(max(fit.misfit, 1e-300) / max(_OUTDONE * closest, 1e-300))), 0.0)


def to_parameter(label: str, value: float) -> float:
    return value / _LINEAR[name_of(label)] if name_of(label) in _LINEAR else float(np.log(value))


def from_parameter(label: str, parameter: float) -> float:
    return float(parameter * _LINEAR[name_of(label)] if name_of(label) in _LINEAR else np.exp(parameter))
