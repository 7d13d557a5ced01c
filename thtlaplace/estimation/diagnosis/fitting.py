"""Least squares for one model, and its score."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from thtlaplace.arrays import Floats
from thtlaplace.estimation.diagnosis.closed_form import ClosedForm, Model
from thtlaplace.estimation.diagnosis.features import LIMITS
from thtlaplace.estimation.least_squares.residual_models import ResidualModels
from thtlaplace.physics.catalogue import name_of

_LINEAR = {
    "skin": 1.0,
    "horizontal_direction": 180 / np.pi,
    "edge_direction": 180 / np.pi,
}  # each value over its parameter
# One feature is about as likely as none. Several at once are rare, and together they can imitate almost any curve.
_FIRST_FEATURE, _FURTHER_FEATURE, _OTHER_SHAPE = 1.0, 6.0, 2.0
_CLOSEST_FIT = 1e-3  # of the drawdown; nothing in the field is more exact, so nothing finer may decide
_LINEAR_RANGE = 1.0  # how far a parameter may move on the strength of the linearization


@dataclass(frozen=True)
class Fitted:
    model: Model
    labels: list[str]  # of the values that were estimated
    drawdown: Floats
    jacobian: Floats  # by their parameters
    misfit: float  # the sum of the squared weighted residuals
    converged: bool


class Fitter:
    def __init__(self, closed_form: ClosedForm, std: Floats, fixed: Collection[str]) -> None:
        self._closed_form, self._std, self._fixed = closed_form, std, fixed
        self._data = closed_form.site.readings.drawdown

    def fitted(self, start: Model, most_steps: int) -> Fitted:
        labels = [label for label in start.values if label not in self._fixed]
        limits = np.array(
            [[to_parameter(label, end) for end in LIMITS.get(name_of(label), (-1e9, 1e9))] for label in labels]
        )
        origin = (
            np.clip(
                [to_parameter(label, start.values[label]) for label in labels], limits[:, 0] + 1e-6, limits[:, 1] - 1e-6
            )
            - 1
        )

        def model_at(shifted: Floats) -> Model:  # SciPy's first step is as long as its start, which is thus all ones
            values = {label: from_parameter(label, each) for label, each in zip(labels, origin + shifted, strict=True)}
            return replace(start, values={**start.values, **values})

        def residuals(shifted: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return np.nan_to_num((self._closed_form.drawdown(model_at(shifted)) - self._data) / self._std, nan=1e9)

        found = optimize.least_squares(
            residuals,
            np.ones(len(labels)),
            bounds=limits.T - origin,
            ftol=1e-5,
            xtol=1e-5,
            gtol=None,
            max_nfev=most_steps,
        )
        drawdown, jacobian = self._data + found.fun * self._std, found.jac * self._std[:, None]
        return Fitted(model_at(found.x), labels, drawdown, jacobian, 2 * found.cost, found.success)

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
        misfits = misfits.clip(0) + np.sum((_CLOSEST_FIT * self._data / self._std) ** 2)
        logs = np.array([model.log_prior - model.log_determinant / 2 for model in models]) - count / 2 * np.log(misfits)
        features = len(fit.model.features)
        charges = _FIRST_FEATURE * min(features, 1) + _FURTHER_FEATURE * max(features - 1, 0)
        charges += _OTHER_SHAPE * (fit.model.delay_shape != "lumped")
        return float(-2 * special.logsumexp(logs) + size * np.log(count) + charges)


def to_parameter(label: str, value: float) -> float:
    return value / _LINEAR[name_of(label)] if name_of(label) in _LINEAR else float(np.log(value))


def from_parameter(label: str, parameter: float) -> float:
    return float(parameter * _LINEAR[name_of(label)] if name_of(label) in _LINEAR else np.exp(parameter))
