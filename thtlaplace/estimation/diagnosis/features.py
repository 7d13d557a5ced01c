"""The features that can be added to Theis's aquifer: which of them a survey could show, and where a search starts."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from thtlaplace.estimation.diagnosis.models import EDGES, Model, Models
from thtlaplace.physics.catalogue import name_of
from thtlaplace.physics.property import LARGEST_POROSITY

FEATURES = (
    *("partial-penetration", "water-table", "slow-drainage", "leaky", "aquitard-storage", "delayed"),
    *("fixed-edge", "no-flow-edge", "parallel-edges", "flow-dimension", "anisotropic", "skin", "casing", "well-loss"),
)
# Each of these refines one of some others.
REFINES = {"slow-drainage": {"water-table"}, "aquitard-storage": {"leaky"}, "parallel-edges": set(EDGES)}
_OUT_OF_A_STACK = "water-table", "slow-drainage", "leaky", "delayed", "flow-dimension", "anisotropic"
OF_WELLS = {"skin", "casing", "well-loss"}  # all that another dimension goes with; with more it fits any curve
LIMITS = {  # of each value, by its name
    "transmissivity": (1e-13, 1e3),
    "storativity": (1e-13, LARGEST_POROSITY),
    "leakage_resistance": (1e0, 1e16),
    "delayed_storativity": (1e-10, 0.5),
    "delay": (1e-3, 1e11),
    "resistance": (1e0, 1e16),
    "aquitard_storativity": (1e-10, 0.5),
    "specific_yield": (1e-3, LARGEST_POROSITY),
    "vertical_ratio": (1e-4, 1e1),
    "drainage_times[0]": (1e-2, 1e9),
    "flow_dimension": (0.5, 3.2),
    "far_edge_gap": (1e-2, 1e7),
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

    def __init__(self, models: Models) -> None:
        self._site, layers = (site := models.site), models.study.layers
        pairs = {frozenset(pair) for pair in np.argwhere(site.longest_lags > 0).tolist()}
        pairs = {pair for pair in pairs if len(pair) == 1 or np.ptp(site.positions[list(pair)], axis=0).any()}
        offsets = [np.diff(site.positions[sorted(p)], axis=0)[0] for p in pairs if len(p) == 2]
        angles = np.sort([math.degrees(math.atan2(y, x)) % 180 for x, y in offsets])
        directions = int(np.sum(np.diff(angles, append=angles[:1] + 180) > _DISTINCT_ANGLE)) if len(angles) < 12 else 3
        self.is_collinear = directions <= 1
        # One pair of wells feels only the distance to an image, so the edge is laid parallel to them.
        self.fixed = {"edge_direction": float(angles[0] - 90) if len(angles) else 0.0} if len(pairs) == 1 else {}
        self._unstoring = [each.name for each in layers if not each.is_aquifer and each.storativity is None]
        is_partial = site.span and any(
            np.diff(site.intervals(w)).sum() < 0.999 * np.ptp(site.span) for w in site.sources
        )
        # Screens that are known are no hypothesis, so every model but Theis's has them.
        self.known = frozenset({"partial-penetration"} if is_partial else ())
        self.first_spacing = float(np.linalg.norm(offsets[0])) if offsets else 0.0  # of a pair of wells
        self._skins = [w for w in site.read_while_pumping if offsets or site.casings[w]]  # else it only rescales S
        self._casings = [w for w in site.sources if site.radii[w] and site.wells[w].casing_radius is None]
        self._losses = [
            w for w in site.read_while_pumping if np.ptp(np.log(self._rates(w) or [1])) > np.log(_DISTINCT_RATES)
        ]
        possible: dict[str, object] = {
            "partial-penetration": is_partial,
            "water-table": site.span,
            "slow-drainage": site.span,
            "flow-dimension": not is_partial,
            "anisotropic": directions >= 3,
            "skin": self._skins,
            "casing": self._casings,
            "well-loss": self._losses,
        }
        if layers:
            possible |= dict.fromkeys(_OUT_OF_A_STACK, False) | {"aquitard-storage": self._unstoring}
        self.offered = [name for name in FEATURES if possible.get(name, True)]

    def extensions(self, parent: Model, added: Collection[str]) -> Iterator[Model]:
        """The starts of each model with one more feature, from among those that may be `added`."""
        for feature in (each for each in self.offered if each in added):
            features, needs = (
                parent.features | {feature},
                None if self._site.is_stacked and feature == "aquitard-storage" else REFINES.get(feature),
            )
            is_second_edge = feature in EDGES and parent.features & EDGES
            is_barred = "flow-dimension" in features and len(features - OF_WELLS) > 1
            if feature in parent.features or is_second_edge or is_barred or (needs and not needs & parent.features):
                continue
            for start in self.starts(feature, parent.values):
                yield replace(parent, features=features, values=(values := {**parent.values, **start}))
                if feature == "parallel-edges":  # the second may be of the other kind
                    turned = {"edge_gap": values["far_edge_gap"], "far_edge_gap": values["edge_gap"]}
                    turned["edge_direction"] = values["edge_direction"] + 180
                    yield replace(
                        parent, features=features | EDGES, values=values | (turned if "fixed-edge" in features else {})
                    )

    def starts(self, feature: str, values: Mapping[str, float]) -> list[dict[str, float]]:
        """Values for the feature, and changes to the others, with which it acts at various times of the test."""
        site = self._site
        transmissivity, storativity = (
            sum(value for label, value in values.items() if name_of(label) == name)
            for name in ("transmissivity", "storativity")
        )
        lags = np.append(site.schedule.lags, np.divide(site.periods, 2 * np.pi))
        first, last = max(lags.min(), 1e-4 * lags.max()), lags.max()
        times = [last, first**0.25 * last**0.75, math.sqrt(first * last)]
        gaps = [math.sqrt(transmissivity / storativity * time) / 2 for time in times]
        if feature == "partial-penetration":
            return [{"vertical_ratio": ratio} for ratio in (0.03, 0.5)]
        if feature == "water-table":
            splits = (min(storativity, 1e-3), 0.1), (storativity / 30, np.clip(storativity, 0.01, 0.3))
            return [
                {"storativity": s, "specific_yield": sy, "vertical_ratio": r}
                for (s, sy), r in product(splits, (0.03, 0.5))
            ]
        if feature == "slow-drainage":
            return [{"drainage_times[0]": time / 3} for time in times[1:]]
        if feature == "aquitard-storage":
            labels = [f"{name}.storativity" for name in self._unstoring] or ["aquitard_storativity"]
            return [dict.fromkeys(labels, factor * storativity) for factor in (0.3, 3, 30)]
        if feature == "parallel-edges":
            return [{"far_edge_gap": gap, "edge_gap": min(gaps[1], values["edge_gap"])} for gap in gaps]
        if feature == "flow-dimension":
            return [{"flow_dimension": dimension} for dimension in (1.5, 2.5)]
        if feature == "leaky":
            return [
                {"leakage_resistance": 3 * time / (storativity + values.get("delayed_storativity", 0))}
                for time in times
            ]
        if feature == "delayed":
            splits = (storativity, 10 * storativity), (storativity / 30, storativity)
            return [{"storativity": s, "delayed_storativity": s2, "delay": t} for (s, s2), t in product(splits, times)]
        if feature in EDGES:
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
