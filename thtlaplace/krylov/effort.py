"""A tally of the sparse work done."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass
class Effort:
    factorizations: int = 0
    solves: int = 0  # right-hand sides
    iterations: int = 0  # the most that any one basis took

    def since(self, earlier: Effort) -> Effort:
        return Effort(self.factorizations - earlier.factorizations, self.solves - earlier.solves, self.iterations)

    @classmethod
    def total(cls, parts: Iterable[Effort]) -> Effort:
        whole = cls()
        for part in parts:
            whole.factorizations += part.factorizations
            whole.solves += part.solves
            whole.iterations = max(whole.iterations, part.iterations)
        return whole
