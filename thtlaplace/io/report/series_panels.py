"""A small plot for each series, as coordinates for inline SVG: hundreds stay quick, sharp and searchable."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from thtlaplace.arrays import Floats

_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 252, 6, 140  # of the frame, in a box of 260 by 160
_MOST_POINTS = 200


@dataclass(frozen=True)
class Panel:
    x_ticks: list[tuple[int, str]]
    y_ticks: list[tuple[int, str]]
    paths: dict[str, str]  # by the class that styles each


class _Axis:
    def __init__(self, values: Floats, ends: tuple[int, int], logarithmic: bool) -> None:
        self._ends, self._logarithmic = ends, logarithmic
        low, high = float(self._scaled(values).min()), float(self._scaled(values).max())
        margin = 0.05 * (high - low) or (0.5 if logarithmic else abs(high) or 1.0)
        self._low, self._high = low - margin, high + margin

    def __call__(self, values: Floats) -> Floats:
        share = (self._scaled(values) - self._low) / (self._high - self._low)
        return self._ends[0] + share.clip(0, 1) * (self._ends[1] - self._ends[0])

    def ticks(self) -> list[tuple[int, str]]:
        if self._logarithmic and self._high - self._low > 0.8:
            powers = np.arange(math.floor(self._low), self._high, math.ceil((self._high - self._low) / 5))
            values = np.outer(10.0**powers, [1] if self._high - self._low > 2 else [1, 3]).ravel()
        else:
            ends = np.array([self._low, self._high])
            values = np.array(
                MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(*(10**ends if self._logarithmic else ends))
            )
        values = values[(self._scaled(values) >= self._low) & (self._scaled(values) <= self._high)]
        return [
            (round(place), f"{value:.4g}".replace("e+0", "e").replace("e-0", "e-"))
            for place, value in zip(self(values), values, strict=True)
        ]

    def _scaled(self, values: Floats) -> Floats:
        return np.log10(np.maximum(values, 1e-300)) if self._logarithmic else values


def panel(times: Floats, curves: dict[str, Floats], logarithmic: bool = False) -> Panel | None:
    """On log time. "observed" is drawn as dots, "low" and "high" as a band, and any other curve as a line."""
    rows = np.flatnonzero(times > 0)
    if len(rows) > _MOST_POINTS:
        rows = rows[
            np.unique(
                np.searchsorted(times[rows], np.geomspace(times[rows[0]], times[rows[-1]], _MOST_POINTS)).clip(
                    max=len(rows) - 1
                )
            )
        ]
    times, curves = times[rows], {name: values[rows] for name, values in curves.items()}
    every = np.concatenate(list(curves.values()))
    floor = 1e-3 * np.nanmax(every, initial=0) if logarithmic else -np.inf
    if not (every > floor).any():
        return None
    x, y = _Axis(times, (_LEFT, _RIGHT), True), _Axis(every[every > floor], (_BOTTOM, _TOP), logarithmic)
    points = {
        name: [f"{a:.1f} {b:.1f}" for a, b in zip(x(times[values > floor]), y(values[values > floor]), strict=True)]
        for name, values in curves.items()
    }
    paths = {"band": "M" + "L".join(points.pop("low") + points.pop("high")[::-1]) + "Z"} if "low" in points else {}
    for name, own in points.items():
        if own:
            paths[name] = "M" + ("h0M".join(own) if name == "observed" else "L".join(own)) + "h0"
    return Panel(x.ticks(), y.ticks(), paths)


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


def log_derivative(times: Floats, values: Floats) -> Floats:
    """ds/d ln t, between the readings that lie at least a sixth of a decade to each side."""
    logs = np.log(times)
    before = (np.searchsorted(logs, logs - 0.38, side="right") - 1).clip(0)
    after = np.searchsorted(logs, logs + 0.38).clip(max=len(logs) - 1)
    spans = logs[after] - logs[before]
    return (values[after] - values[before]) / np.where(spans > 0, spans, np.nan)
