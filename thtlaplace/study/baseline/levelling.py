"""Series whose static level is unknown. Whatever the model, the best level is the one that leaves no mean misfit."""

import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.study.baseline.history import StaticLevel
from thtlaplace.study.readings import Readings, series
from thtlaplace.study.survey import Survey

Offsets = dict[tuple[str, str], float]  # by test and well: the metres by which the readings exceed the true drawdown


def estimated_statics(survey: Survey) -> dict[tuple[str, str], StaticLevel]:
    return {key: each for key, each in survey.statics.items() if each.is_estimated}


class Levelling:
    """Variable projection (Golub and Pereyra 1973), which takes the unknown levels out of every estimator."""

    def __init__(self, survey: Survey) -> None:
        readings, unknown = survey.readings, estimated_statics(survey)
        found = {
            (test, well): rows
            for test, well, rows in (series(readings, with_steady=True) if unknown else ())
            if (test, well) in unknown and np.isfinite(readings.drawdown[rows]).any()
        }
        self._keys, self._data = list(found), np.nan_to_num(readings.drawdown)
        rows = np.concatenate([np.empty(0, int), *found.values()])
        owners = np.repeat(np.arange(len(found)), [len(own) for own in found.values()]).astype(int)
        counts, shape = (readings.count * np.isfinite(readings.drawdown))[rows], (len(found), len(readings))
        self._means = sparse.csr_array((counts / np.bincount(owners, counts)[owners], (owners, rows)), shape)
        self._members = sparse.csr_array((np.ones(len(rows)), (rows, owners)), shape[::-1])

    def __len__(self) -> int:
        return len(self._keys)

    def levelled(self, drawdown: Floats) -> Floats:
        """A model's drawdown, with each such series moved onto its readings."""
        return drawdown + self._members @ (self._means @ (self._data - drawdown)) if self else drawdown

    def centred(self, values: Floats) -> Floats:
        """With no mean in any such series."""
        return values - self._members @ (self._means @ values) if self else values

    def centred_rows(self, slopes: sparse.csr_array) -> sparse.csr_array:
        """The derivatives of the levelled drawdown, from those of the model's own."""
        return sparse.csr_array(slopes - self._members @ (self._means @ slopes)) if self else slopes

    def offsets(self, drawdown: Floats) -> Offsets:
        """Those that a model's own drawdown implies."""
        return dict(zip(self._keys, (self._means @ (self._data - drawdown)).tolist(), strict=True))


def per_reading(offsets: Offsets, readings: Readings) -> Floats:
    values = np.zeros(len(readings))
    for test, well, rows in series(readings, with_steady=True):
        values[rows] = offsets.get((test, well), 0.0)
    return values


def less_offsets(readings: Readings, offsets: Offsets) -> Readings:
    moved = copy.copy(readings)
    moved.drawdown = readings.drawdown - per_reading(offsets, readings)
    return moved


def relevelled(survey: Survey, offsets: Offsets) -> Survey:
    """With the static levels corrected, and the drawdowns that follow from them."""
    other = survey.with_readings(less_offsets(survey.readings, offsets))
    other.statics = {
        key: replace(each, level=each.level + each.sign * offsets.get(key, 0.0)) for key, each in survey.statics.items()
    }
    return other
