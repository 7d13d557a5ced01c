"""The data as Gauss-Newton sees them: the readings, or a few combinations of them, and then any measurements."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.model import Response
from thtlaplace.arrays import Floats
from thtlaplace.estimation.error_model import ErrorModel
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.study.noise import Noise
from thtlaplace.study.study import Study


@dataclass(frozen=True)
class Predicted:
    readings: Floats
    misfit: Floats  # of the drawdown, in metres
    _response: Response
    _mixing: sparse.csr_array | None
    _rows: Floats

    def jacobian(self) -> RowMatrix:
        return self._response.jacobian(self._mixing).with_more(self._rows)


class Observations:
    """The combinations that `mixing` makes have unit noise."""

    def __init__(
        self, study: Study, parameterization: Parameterization, mixing: sparse.csr_array | None = None
    ) -> None:
        self._parameterization, self._observed, self.mixing = parameterization, study.survey.readings.drawdown, mixing
        self._rows = np.reshape(
            [parameterization.reading_of(each) for each in study.measurements], (-1, parameterization.size)
        )
        self.data = np.append(self._mixed(self._observed), np.log([each.value for each in study.measurements]))
        variances = np.square([each.log_error for each in study.measurements])
        self.error_model, self.noise = ErrorModel(study.survey, variances), study.noise
        if mixing is not None:
            self.error_model.own, self.noise = np.append(np.ones(mixing.shape[0]), variances), Noise(absolute=0)

    def predict(self, vector: Floats) -> Predicted:
        response = self._parameterization.predict(vector)
        readings = np.append(self._mixed(response.readings), self._rows @ vector)
        return Predicted(readings, self._observed - response.readings, response, self.mixing, self._rows)

    def _mixed(self, drawdown: Floats) -> Floats:
        return drawdown if self.mixing is None else self.mixing @ drawdown
