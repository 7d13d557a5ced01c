"""The drawdown read in the wells, as columns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from thtlaplace.arrays import Floats, Indices, Mask, Names, Numbers, numbered, root_mean_square
from thtlaplace.errors import InputError
from thtlaplace.study.wells import STEADY, Flow, Oscillation

_OF_A_FLOW = " (flow)"  # follows the source's name, so that a well's yield and its drawdown are two series
_FLOW_ERROR = 0.02, 0.002  # by default: of the rate, and of its series' size
_USUAL_FLOW = 0.01  # m³/s


class Readings:
    """The drawdown that was read, or is to be simulated, with a row for each reading.

    Each argument is a column. A single value stands for a whole column.

    Parameters
    ----------
    test, well : str
        The names of the test and of the well that is read.
    time : s
        The time since the start of the test. Infinity or "steady" stands for the state that its last rates lead to.
    drawdown : m
        The fall of the head since then, or NaN where it is unknown.
    error : m
        The standard deviation of each reading's own error, or NaN.
    """

    # An Oscillation is two rows a quarter of its period apart. Any other row has the period zero.
    period: Floats
    # A Flow is a row whose drawdown is its rate times this scale in s/m². Any other row has the scale zero.
    flow_scale: Floats
    count: Floats  # how many logged readings a row is the mean of, where they were thinned automatically
    # These have a row for each reading and any number of columns, by default none.
    shared_errors: Numbers  # metres: each column is one deviation of an error that its series shares, as from a trend
    sample_times: Floats  # a row that is a mean over time is simulated at these, and weighed by `sample_shares`
    sample_shares: Floats

    def __init__(
        self,
        test: ArrayLike,
        well: ArrayLike,
        time: ArrayLike,
        drawdown: ArrayLike | None = None,
        error: ArrayLike | None = None,
    ) -> None:
        try:
            names = [np.array(column, dtype=str, ndmin=1) for column in (test, well)]
            numbers = [np.array(column, dtype=float, ndmin=1) for column in (_with_steady(time), drawdown, error)]
            columns = [np.array(column).ravel() for column in np.broadcast_arrays(*names, *numbers)]
        except (TypeError, ValueError) as cause:
            raise InputError(f"Readings need names and numbers in columns of one length: {cause}") from None
        self.test: Names = columns[0]
        self.well: Names = columns[1]
        self.time: Floats = columns[2]
        self.drawdown: Floats = columns[3]
        self.error: Floats = columns[4]
        self.period, self.count = np.zeros(len(self.time)), np.ones(len(self.time))
        self.flow_scale = np.zeros(len(self.time))
        self.shared_errors = np.empty((len(self.time), 0), dtype=np.float32)
        self.sample_times = self.sample_shares = np.empty((len(self.time), 0))

    def __repr__(self) -> str:
        return f"<Readings: {len(self):,} rows from {len(numbered(self.well)[0])} wells>"

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Indices | Mask | slice) -> Readings:
        return _made_of({name: column[rows] for name, column in vars(self).items()})


def _with_steady(time: ArrayLike) -> ArrayLike:
    given = np.asarray(time)
    return np.where(given.astype(str) == STEADY, "inf", given.astype(str)) if given.dtype.kind in "UO" else given


def _made_of(columns: Mapping[str, Numbers]) -> Readings:
    readings = Readings.__new__(Readings)
    vars(readings).update(columns)
    return readings


def joined(parts: Sequence[Readings]) -> Readings:
    parts = [Readings([], [], []), *parts]
    return _made_of({name: _stacked([vars(part)[name] for part in parts]) for name in vars(parts[0])})


def _stacked(parts: list[Numbers]) -> Numbers:
    """Tables of fewer columns are filled up with zeros."""
    if parts[0].ndim == 2:
        width = max(part.shape[1] for part in parts)
        parts = [
            np.pad(part, ((0, 0), (0, width - part.shape[1]))) if part.shape[1] < width else part for part in parts
        ]
    return np.concatenate(parts)


def magnitudes(readings: Readings, drawdown: Floats) -> Floats:
    """The size of each row's drawdown; for an oscillation, its amplitude."""
    sizes, oscillating = abs(drawdown), readings.period > 0
    sizes[oscillating] = np.repeat(np.hypot(*drawdown[oscillating].reshape(-1, 2).T), 2)
    return sizes


def as_oscillations(readings: Readings, drawdown: Floats) -> list[Oscillation]:
    rows = np.flatnonzero(readings.period > 0)[::2]
    swings = drawdown[rows + 1] - 1j * drawdown[rows]
    return [
        Oscillation(
            test=readings.test[row],
            well=readings.well[row],
            amplitude=abs(swing),
            lag=np.angle(swing, deg=True) % 360,
            period=period,
        )
        for row, swing, period in zip(rows, swings, readings.period[rows], strict=True)
    ]


def flow_rows(flows: Sequence[Flow], others: Readings) -> Readings:
    """Each series is scaled to the size of the `others`' drawdown, so that one model of the noise serves both."""
    columns = [(each.test, each.source + _OF_A_FLOW, each.time, each.rate, each.error) for each in flows]
    rows = Readings(*zip(*columns, strict=True)) if columns else Readings([], [], [])
    for _, _, own in series(rows, with_steady=True):
        size = root_mean_square(rows.drawdown[own]) or _USUAL_FLOW
        rows.flow_scale[own] = (root_mean_square(others.drawdown) or 1.0) / size
        usual = np.hypot(_FLOW_ERROR[0] * rows.drawdown[own], _FLOW_ERROR[1] * size)
        rows.error[own] = np.where(np.isnan(rows.error[own]), usual, rows.error[own])
    rows.drawdown, rows.error = rows.drawdown * rows.flow_scale, rows.error * rows.flow_scale
    return rows


def sources_of(readings: Readings) -> Names:
    """The well of each row, or the source of its flow."""
    names, is_flow = readings.well.copy(), readings.flow_scale > 0
    names[is_flow] = [name.removesuffix(_OF_A_FLOW) for name in names[is_flow].tolist()]
    return names


def as_flows(readings: Readings, drawdown: Floats, std: Floats | None = None) -> list[Flow]:
    rows = np.flatnonzero(readings.flow_scale)
    own, errors = readings[rows], np.full(len(rows), np.nan) if std is None else std[rows]
    values = np.column_stack([drawdown[rows], errors]) / own.flow_scale[:, None]
    return [
        Flow(test=test, source=source, time=time, rate=rate, error=None if np.isnan(error) else error)
        for test, source, time, (rate, error) in zip(own.test, sources_of(own), own.time, values, strict=True)
    ]


def in_time(readings: Readings) -> Mask:
    """The rows that are neither steady nor of a settled swing."""
    return (readings.period == 0) & (readings.time != np.inf)


def are_levels(readings: Readings) -> Mask:
    """The rows that are neither a flow nor of a settled swing."""
    return (readings.flow_scale == 0) & (readings.period == 0)


def drawdown_series(readings: Readings) -> Iterator[tuple[str, str, Indices]]:
    """Those of `series` that are no flow."""
    return (each for each in series(readings) if not readings.flow_scale[each[2][0]])


def series(readings: Readings, with_steady: bool = False) -> Iterator[tuple[str, str, Indices]]:
    """Each test and well that has readings in time, in order of appearance, with its rows in order of time."""
    if not len(readings):
        return
    (tests, by_test), (wells, by_well) = numbered(readings.test), numbered(readings.well)
    keys = np.where(readings.period == 0 if with_steady else in_time(readings), by_test * len(wells) + by_well, -1)
    order = np.argsort(keys, kind="stable")
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(keys[order])) + 1), key=lambda rows: rows[0]):
        if keys[rows[0]] >= 0:
            test, well = divmod(int(keys[rows[0]]), len(wells))
            yield str(tests[test]), str(wells[well]), rows[np.argsort(readings.time[rows], kind="stable")]
