"""The map of a line's conductance, read along that line."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.fem.cuts.segments import divided, lengths_of
from thtlaplace.study.geology.lines import Line
from thtlaplace.study.grids import Map, multilinear


@dataclass(frozen=True, repr=False)
class Profile:
    """At each `distance` along a line, as far as the map reaches: its place, and its conductance in SI."""

    distance: Floats
    x: Floats
    y: Floats
    value: Floats
    log_std: Floats

    @property
    def low(self) -> Floats:
        """Of the 95 % band."""
        return self.value * np.exp(-1.96 * self.log_std)

    @property
    def high(self) -> Floats:
        return self.value * np.exp(1.96 * self.log_std)

    def __repr__(self) -> str:
        return f"<Profile of {len(self.x)} points, from {self.value.min():.3g} to {self.value.max():.3g}>"


def profiles_of(maps: Mapping[str, Map], lines: Mapping[str, Line]) -> dict[str, Profile]:
    found = {
        label: _along(maps[label], line) for name, line in lines.items() if (label := f"{name}.conductance") in maps
    }
    return {label: each for label, each in found.items() if len(each.x)}


def _along(field: Map, line: Line) -> Profile:
    low, high = np.array([[field.x[0], field.y[0]], [field.x[-1], field.y[-1]]])

    def size(points: Floats) -> Floats:
        return (field.x[1] - field.x[0]) / 2 + np.hypot(*(points - points.clip(low, high)).T) / 2

    parts = divided(line.segments(), size)
    middles, lengths = parts.mean(axis=1), lengths_of(parts)
    is_mapped = (middles == middles.clip(low, high)).all(axis=1)
    weights = multilinear(field.axes, middles[is_mapped])
    value, std = np.exp(weights @ field.log_value.ravel()), weights @ field.log_std.ravel()
    return Profile((np.cumsum(lengths) - lengths / 2)[is_mapped], *middles[is_mapped].T, value, std)  # type: ignore[call-arg]
