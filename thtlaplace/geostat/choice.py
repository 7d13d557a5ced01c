"""Choosing the data that most reduce the mean posterior variance, when each datum has several attributes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from thtlaplace.arrays import Floats, Indices

Chosen = dict[str, list[int]]

_MOST_ROUNDS = 5


@dataclass(frozen=True)
class Candidates:
    """A datum is taken if each of its attributes is among those chosen, as a test, a well and a time."""

    attributes: Mapping[str, Indices]  # for each kind, the number of each datum's
    covariance: Floats  # JΣJᵀ + R, with Σ the covariance so far
    reach: Floats  # JΣ (JΣ)ᵀ, over the sum of the variances that count

    def gain(self, chosen: Chosen) -> float:
        """The fraction of the variance that these data remove."""
        rows = np.flatnonzero(np.all([np.isin(self.attributes[kind], own) for kind, own in chosen.items()], axis=0))
        block = np.ix_(rows, rows)
        if not len(rows):
            return 0.0
        return float(np.trace(linalg.cho_solve(linalg.cho_factor(self.covariance[block]), self.reach[block])))

    def choose(self, counts: Mapping[str, int]) -> Chosen:
        """Each kind greedily in turn, and then swaps for as long as any gains."""
        chosen = {kind: np.unique(numbers).tolist() for kind, numbers in self.attributes.items()}
        for kind, count in counts.items():
            chosen[kind] = self.ranked(chosen, kind, chosen[kind], count)
        for _ in range(_MOST_ROUNDS):
            before = self.gain(chosen)
            for kind in counts:
                for place in range(len(chosen[kind])):
                    others = chosen[kind][:place] + chosen[kind][place + 1 :]
                    options = np.setdiff1d(self.attributes[kind], others).tolist()
                    chosen[kind][place] = self._best(chosen, kind, others, options)
            if self.gain(chosen) <= before * (1 + 1e-9):
                break
        return chosen

    def ranked(self, chosen: Chosen, kind: str, options: list[int], count: int) -> list[int]:
        """So many of the options, each the best addition to those before it."""
        order: list[int] = []
        while len(order) < min(count, len(options)):
            order.append(self._best(chosen, kind, order, [option for option in options if option not in order]))
        return order

    def _best(self, chosen: Chosen, kind: str, kept: list[int], options: list[int]) -> int:
        return max(options, key=lambda option: round(self.gain(chosen | {kind: [*kept, option]}), 10))
