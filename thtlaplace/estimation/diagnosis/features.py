"""The features that can be added to Theis's aquifer: which of them a survey could show, and where a search starts."""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from thtlaplace.estimation.diagnosis.closed_form import ClosedForm

FEATURES = "leaky", "delayed", "fixed-edge", "no-flow-edge", "anisotropic", "skin", "casing", "well-loss"
EDGES = frozenset({"fixed-edge", "no-flow-edge"})
LIMITS = {  # of each value, by its name
    "transmissivity": (1e-13, 1e3),
    "storativity": (1e-13, 1e1),
    "leakage_resistance": (1e0, 1e16),
    "delayed_storativity": (1e-10, 0.5),
    "delay": (1e-3, 1e11),
    "edge_gap": (1e-2, 1e7),
    "horizontal_ratio": (1e-3, 1e3),
    "skin": (-7.0, 1e3),
    "casing_radius": (1e-3, 30.0),
    "well_loss": (1e-4, 1e13),
}
_DISTINCT_ANGLE = 15.0  # degrees
_DISTINCT_RATES = 1.2  # the largest over the smallest


class Features:
    """`offered` are those that the survey could tell from the rest, and `fixed` the values that it cannot estimate."""

    def __init__(self, closed_form: ClosedForm) -> None:
        self._site = site = closed_form.site
        pairs = {
            frozenset(pair) for pair in zip(closed_form.sources.tolist(), closed_form.receivers.tolist(), strict=True)
        }
        offsets = [np.diff(site.positions[sorted(p)], axis=0)[0] for p in pairs if len(p) == 2]
        angles = np.sort([math.degrees(math.atan2(y, x)) % 180 for x, y in offsets])
        directions = int(np.sum(np.diff(angles, append=angles[:1] + 180) > _DISTINCT_ANGLE)) if len(angles) < 12 else 3
        self.is_collinear = directions <= 1
        # One pair of wells feels only the distance to an image, so the edge is laid parallel to them.
        self.fixed = {"edge_direction": float(angles[0] - 90) if len(angles) else 0.0} if len(pairs) == 1 else {}
        self.first_spacing = float(np.linalg.norm(offsets[0])) if offsets else 0.0  # of a pair of wells
        self._skins = [w for w in site.read_while_pumping if offsets or site.casings[w]]  # else it only rescales S
        self._casings = [w for w in site.sources if site.radii[w] and site.wells[w].casing_radius is None]
        self._losses = [
            w for w in site.read_while_pumping if np.ptp(np.log(self._rates(w) or [1])) > np.log(_DISTINCT_RATES)
        ]
        possible = {
            "anisotropic": directions >= 3,
            "skin": self._skins,
            "casing": self._casings,
            "well-loss": self._losses,
        }
        self.offered = [name for name in FEATURES if possible.get(name, True)]

    def starts(self, feature: str, values: Mapping[str, float]) -> list[dict[str, float]]:
        """Values for the feature, and changes to the others, with which it acts at various times of the test."""
        site, storativity = self._site, values["storativity"]
        lags = np.append(site.schedule.lags, np.divide(site.periods, 2 * np.pi))
        first, last = max(lags.min(), 1e-4 * lags.max()), lags.max()
        times = [last, first**0.25 * last**0.75, math.sqrt(first * last)]
        if feature == "leaky":
            return [
                {"leakage_resistance": 3 * time / (storativity + values.get("delayed_storativity", 0))}
                for time in times
            ]
        if feature == "delayed":
            splits = (storativity, 10 * storativity), (storativity / 30, storativity)
            return [{"storativity": s, "delayed_storativity": s2, "delay": t} for (s, s2), t in product(splits, times)]
        if feature in EDGES:
            gaps = [math.sqrt(values["transmissivity"] / storativity * time) / 2 for time in times]
            turns = [{}] if self.fixed else [{"edge_direction": angle} for angle in (40.0, 130.0, 220.0, 310.0)]
            return [
                {"edge_gap": gap, **self.fixed, **turn} for gap, turn in product(gaps[:: 1 if self.fixed else 2], turns)
            ]
        if feature == "anisotropic":
            return [{"horizontal_ratio": 0.5, "horizontal_direction": angle} for angle in (20.0, 65.0)]
        if feature == "skin":
            return [{f"{site.wells[w].name}.skin": skin for w in self._skins} for skin in (0.0, 5.0)]
        if feature == "casing":
            return [{f"{site.wells[w].name}.casing_radius": f * site.radii[w] for w in self._casings} for f in (1, 4)]
        peak = abs(site.readings.drawdown).max()
        return [{f"{site.wells[w].name}.well_loss": 0.2 * peak / max(self._rates(w)) ** 2 for w in self._losses}]

    def _rates(self, well: int) -> list[float]:
        own = (rows for (_, name), rows in self._site.programmes.items() if name == self._site.wells[well].name)
        return [abs(row.rate) for rows in own for row in rows if row.rate]
