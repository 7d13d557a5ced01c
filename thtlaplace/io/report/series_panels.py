"""A small plot for each series, as coordinates for inline SVG: hundreds stay quick, sharp and searchable."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from thtlaplace.arrays import Floats
from thtlaplace.study.thinning import spread_in_log_time

_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 252, 6, 140  # of the frame, in a box of 260 by 160
_LETTER_WIDTH, _LINE_HEIGHT = 6.5, 14
_MOST_POINTS, _SMOOTH_POINTS = 400, 30


@dataclass(frozen=True)
class Panel:
    x_ticks: list[tuple[int, str]]
    y_ticks: list[tuple[int, str]]
    paths: dict[str, str]  # by the class that styles each


class _Axis:
    def __init__(self, values: Floats, ends: tuple[int, int], logarithmic: bool) -> None:
        self._ends, self._logarithmic = ends, logarithmic
        low, high = self._scaled(np.array([values.min(), values.max()])).tolist()
        margin = 0.05 * (high - low) or (0.5 if logarithmic else abs(high) or 1.0)
        self._low, self._high = low - margin, high + margin

    def __call__(self, values: Floats) -> Floats:
        share = (self._scaled(values) - self._low) / (self._high - self._low)
        return self._ends[0] + share.clip(0, 1) * (self._ends[1] - self._ends[0])

    def ticks(self) -> list[tuple[int, str]]:
        low, high = (10**self._low, 10**self._high) if self._logarithmic else (self._low, self._high)
        if self._logarithmic and (decades := self._high - self._low) > 0.8:
            powers = range(math.floor(self._low), math.ceil(self._high), math.ceil(decades / 5))
            values = [multiple * 10.0**power for power in powers for multiple in ((1,) if decades > 2 else (1, 3))]
        else:  # Matplotlib's locators would take most of the time of a panel
            unit = 10.0 ** math.floor(math.log10(least := (high - low) / 4 or 1.0))
            step = next((unit * multiple for multiple in (1, 2, 5) if unit * multiple >= least), 10 * unit)
            values = [step * count for count in range(math.floor(low / step), math.ceil(high / step) + 1)]
        values = [value for value in values if low <= value <= high]
        texts = [f"{value:.4g}".replace("e+0", "e").replace("e-0", "e-") for value in values]
        places, ticks = map(round, self(np.array(values)).tolist()), list[tuple[int, str]]()
        room = _LETTER_WIDTH * max(map(len, texts), default=0) + 4 if self._ends[0] < self._ends[1] else _LINE_HEIGHT
        for place, text in zip(places, texts, strict=True):
            if not ticks or abs(place - ticks[-1][0]) >= room:
                ticks.append((place, text))
        return ticks

    def _scaled(self, values: Floats) -> Floats:
        return np.log10(np.maximum(values, 1e-300)) if self._logarithmic else values


def panel(curves: dict[str, tuple[Floats, Floats]], logarithmic: bool = False) -> Panel | None:
    """Each has its times and values, on log time. "observed" is drawn as dots, "low" and "high" as a band, and any
    other as a line.
    """
    curves = {name: _thinned(times[times > 0], values[times > 0]) for name, (times, values) in curves.items()}
    all_times, every = (np.concatenate(parts) for parts in zip(*curves.values(), strict=True))
    floor = 1e-3 * np.nanmax(every, initial=0) if logarithmic else -np.inf
    if not (every > floor).any():
        return None
    x, y = _Axis(all_times, (_LEFT, _RIGHT), True), _Axis(every[every > floor], (_BOTTOM, _TOP), logarithmic)
    points = {}
    for name, (times, values) in curves.items():
        shown = ~np.isnan(values) if name in ("low", "high") else values > floor
        points[name] = np.column_stack([x(times[shown]), y(values[shown])])
    paths = {"band": _path(np.vstack([points.pop("low"), points.pop("high")[::-1]])) + "Z"} if "low" in points else {}
    paths |= {name: _path(own, "h0m" if name == "observed" else " ") + "h0" for name, own in points.items() if len(own)}
    return Panel(x.ticks(), y.ticks(), paths)


def _thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    rows = spread_in_log_time(times, _MOST_POINTS)
    return times[rows], values[rows]


def _path(points: Floats, joint: str = " ") -> str:
    """In steps from point to point, which take half the letters."""
    steps = np.round(10 * points)
    steps[1:] -= steps[:-1]
    return "m" + joint.join(["%g %g"] * len(steps)) % tuple((steps.ravel() / 10).tolist())


def record_panel(times: Floats, raw: Floats, corrected: Floats) -> Panel | None:
    """On plain time, with gaps. A logger in the air would dwarf the test, so the raw line may leave the frame."""
    if np.isnan(corrected).all():
        return None
    shown = np.append(corrected, raw[~np.isnan(corrected)])
    x, y = _Axis(times, (_LEFT, _RIGHT), False), _Axis(shown[~np.isnan(shown)], (_BOTTOM, _TOP), False)
    paths = {}
    for name, values in (("raw", raw), ("corrected", corrected)):
        moves = np.where(np.append(True, np.isnan(values[:-1])), "M", "L")
        points = zip(moves, x(times), y(values), strict=True)
        paths[name] = "".join(f"{move}{a:.1f} {b:.1f}" for move, a, b in points if not np.isnan(b))
    return Panel(x.ticks(), y.ticks(), paths)


def log_derivative(times: Floats, values: Floats, is_line: bool) -> tuple[Floats, Floats]:
    """The times and |ds/d ln t|, between the readings that lie at least a sixth of a decade to each side.

    A model's is taken just as the readings' is, so that the two can be compared, and its line is then drawn smoothly.
    """
    logs = np.log(times)
    before = (np.searchsorted(logs, logs - 0.38, side="right") - 1).clip(0)
    after = np.searchsorted(logs, logs + 0.38).clip(max=len(logs) - 1)
    spans = logs[after] - logs[before]
    slopes = abs(values[after] - values[before]) / np.where(spans > 0, spans, np.nan)
    places, first = np.unique(logs[slopes > 0], return_index=True)
    if not is_line or not 2 < len(places) < _SMOOTH_POINTS:
        return times, slopes
    between = np.linspace(places[0], places[-1], _SMOOTH_POINTS)
    return np.exp(between), np.exp(PchipInterpolator(places, np.log(slopes[slopes > 0][first]))(between))
