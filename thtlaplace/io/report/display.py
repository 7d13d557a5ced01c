"""Values in the units that the user's own files had."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from thtlaplace.fem.mesh import Mesh
from thtlaplace.physics.catalogue import LENGTHS, list_of, name_of
from thtlaplace.study.grids import Raster
from thtlaplace.study.study import SHOWN_UNITS, Study
from thtlaplace.study.wells import STEADY
from thtlaplace.units import unit_factor


class Display:
    def __init__(self, units: Mapping[str, str], fractures: Collection[str] = ()) -> None:
        self._units, self._fractures = {**SHOWN_UNITS, **units}, fractures

    @classmethod
    def of(cls, study: Study) -> "Display":
        return cls(study.units, study.fractures)

    def unit(self, label: str) -> str:
        text = self._units[self._key(label)].replace("^", "").replace("**", "")
        return text.replace("2", "²").replace("3", "³").replace("5", "⁵").replace("degree", "°")

    def written_unit(self, label: str) -> str:
        """In plain letters, for a terminal."""
        return self._units[self._key(label)]

    def plain(self, label: str, si_value: float, digits: int = 4) -> str:
        return f"{self.values(label, si_value):.{digits}g} {self.written_unit(label)}".strip()

    def interval(self, label: str, value: float, low: float, high: float) -> tuple[str, str, str]:
        """A value and its interval's ends, all to the same digits: four, or as many as keep the three apart."""
        for digits in range(4, 10):
            texts = [f"{self.values(label, each):.{digits}g}" for each in (value, low, high)]
            if len(set(texts)) == 3:
                break
        return texts[0], texts[1], texts[2]

    def values(self, label: str, si_values: Any) -> Any:
        key = self._key(label)
        return si_values / unit_factor(self._units[key], SHOWN_UNITS[key])

    def text(self, label: str, si_value: float) -> str:
        if si_value == np.inf:
            return STEADY
        if label == "drawdown" and self._units[label] == "m" and abs(si_value) < 0.1:
            return f"{1000 * si_value:.3g} mm"
        return f"{float(f'{self.values(label, si_value):.3g}'):g} {self.unit(label)}".strip()

    def titled(self, label: str, title: str | None = None) -> str:
        title = title or " of ".join([name_of(label).replace("_", " ").capitalize(), *label.split(".")[-2::-1]])
        return f"{title} ({self.unit(label)})" if self.unit(label) else title

    def _key(self, label: str) -> str:
        name = list_of(name_of(label))
        if name == "conductance" and label.partition(".")[0] in self._fractures:
            return "fracture_conductance"
        return (
            "length" if name in LENGTHS else "horizontal_direction" if name in ("edge_direction", "direction") else name
        )


def describe_value(value: Any) -> Any:
    if isinstance(value, Mesh):
        return f"a mesh of {len(value.cells):,} cells"
    if isinstance(value, Raster | np.ndarray):
        cells = value.values if isinstance(value, Raster) else value
        return f"a grid of {' × '.join(map(str, cells.shape[::-1]))} values from {cells.min():.3g} to {cells.max():.3g}"
    return "a function" if callable(value) else value
