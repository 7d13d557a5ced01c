"""The facies' values, as the logarithms that are typical of each where the data inform the map."""

from collections.abc import Sequence

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.estimation.geology.facies_map import standard_values

INFORMATION_POWER = 6  # of the share of a node's variance that the data remove, which is its weight

_LEAST_GAP = 0.3  # between the logarithms of two facies
_LEAST_SHARE = 0.1  # of the ground, that a facies starts with
_OUTWARDS = 0.45
_ROUNDS = 20


def clusters(logs: Floats, weights: Floats, count: int, given: Sequence[float] | None) -> tuple[Floats, Floats]:
    """The values and the shares of the ground, from the nodes of a smooth map: each belongs to the nearest value."""
    mean = np.average(logs, weights=weights)
    values = np.array(given or mean + np.sqrt(np.average((logs - mean) ** 2, weights=weights)) * standard_values(count))
    for _ in range(_ROUNDS):
        members = np.eye(count)[np.argmin(abs(logs[:, None] - values), axis=1)]
        values = values if given else _typical_values(logs, weights, members, values)
    shares = np.maximum(weights @ members / weights.sum(), _LEAST_SHARE)
    return values, shares / shares.sum()


def _typical_values(logs: Floats, weights: Floats, shares: Floats, old: Floats) -> Floats:
    """A weighted quantile of each facies' nodes. The contacts blur the outermost facies inwards, and a rare one most.
    So its quantile lies outwards of the median.
    """
    order, values = np.argsort(logs), old.copy()
    for number, outwards in enumerate(np.linspace(-_OUTWARDS, _OUTWARDS, len(old))):
        if (cumulated := np.cumsum((weights * (shares.argmax(axis=1) == number))[order]))[-1] > 0:
            quantile = 0.5 + outwards * (1 - cumulated[-1] / weights.sum())
            values[number] = logs[order[np.searchsorted(cumulated, quantile * cumulated[-1])]]
    spaced = np.append(0.0, np.cumsum(np.maximum(np.diff(values), _LEAST_GAP)))
    return spaced + np.mean(values - spaced)
