"""What the level does without the test: a trend, an answer to the air's pressure, and an earlier test's recovery."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats, Indices

TREND, EFFICIENCY, RECOVERY = "trend", "barometric_efficiency", "recovery"

FEWEST_READINGS = 6
_MOST_GROUPS = 60
_SIGNIFICANT = 4.0  # deviations
_LEAST_WEATHER = 1e-3  # metres of water by which the air must vary, to show an efficiency


@dataclass(frozen=True)
class Background:
    """The level falls by a multiple of each term: time, the air's pressure in metres, and a recovery's shape."""

    names: tuple[str, ...]
    values: Floats
    covariance: Floats
    span: float  # the seconds of rest that it was fitted to
    swing: float  # the deviation of the slow changes that it leaves unexplained, beyond the noise

    def value(self, name: str) -> float:
        return float(self.values[self.names.index(name)])

    def std(self, name: str) -> float:
        return float(np.sqrt(np.diag(self.covariance)[self.names.index(name)]))

    def is_significant(self, name: str) -> bool:
        return name in self.names and abs(self.value(name)) > _SIGNIFICANT * self.std(name)

    def root(self, names: list[str]) -> Floats:
        """A factor of the covariance of these terms."""
        places = [self.names.index(name) for name in names]
        sizes, directions = np.linalg.eigh(
            self.covariance[np.ix_(places, places)] / np.outer(*[self._scales(names)] * 2)
        )
        return self._scales(names)[:, None] * directions * np.sqrt(sizes.clip(0))

    def _scales(self, names: list[str]) -> Floats:
        return np.array([self.std(name) or 1.0 for name in names])


def fit_background(fall: Floats, terms: dict[str, Floats], parts: Indices, wanted: list[str]) -> Background | None:
    """By least squares on readings at rest, with a level of its own for each of the `parts` between faults.

    A term that is not `wanted` stays only if it is significant. None if the readings are too few.
    """
    if len(fall) < FEWEST_READINGS + len(np.unique(parts)) - 1:
        return None
    span = float(np.ptp(terms[TREND]))
    terms = {name: values for name, values in terms.items() if name != EFFICIENCY or np.ptp(values) > _LEAST_WEATHER}
    whole = _regression(fall, terms, parts, span)
    if RECOVERY in terms and TREND not in wanted and not whole.is_significant(TREND):  # they look much alike
        whole = _regression(fall, terms := {n: v for n, v in terms.items() if n != TREND}, parts, span)
    kept = {name: values for name, values in terms.items() if name in wanted or whole.is_significant(name)}
    return whole if len(kept) in (0, len(terms)) else _regression(fall, kept, parts, span)


def _regression(fall: Floats, terms: dict[str, Floats], parts: Indices, span: float) -> Background:
    """Neighbouring readings share their errors. So it fits the means of groups, and widens the covariance for any
    correlation that is left between those.
    """
    in_time = np.arange(len(fall)) * min(_MOST_GROUPS, len(fall)) // len(fall)
    _, first, groups, counts = np.unique(parts * len(fall) + in_time, True, True, True)
    weights = np.sqrt(counts)
    data, *columns = (np.bincount(groups, each - each.mean()) / weights for each in (fall, *terms.values()))
    design = np.column_stack([*columns, (parts[first, None] == np.unique(parts)) * weights[:, None]])
    sizes = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    solver = np.linalg.pinv(design / sizes) / sizes[:, None]
    residuals = data - design @ (solver @ data)
    variance = residuals @ residuals / max(len(data) - design.shape[1], 1)
    correlation = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300), 0, 0.95)
    solver, swing = solver[: len(terms)], float(np.sqrt(variance / counts.mean() * correlation))
    covariance = variance * (1 + correlation) / (1 - correlation) * solver @ solver.T
    return Background(tuple(terms), solver @ data, covariance, span, swing)
