"""What an inversion found out about the facies."""

from dataclasses import dataclass

from thtlaplace.arrays import Floats
from thtlaplace.estimation.parameters import Parameter

_DECISIVE = 5.0  # in log-likelihood


@dataclass(frozen=True, repr=False, eq=False)
class Facies:
    """The facies of a tomogram, from the least conductive on.

    `probability[k]` is that of the facies `names[k]` at the nodes of the maps, and `values[property][k]` is its value.
    `connection[i, j]` is the probability that the most conductive facies joins `wells[i]` to `wells[j]`. The `evidence`
    is the log-likelihood that the facies gain over a smooth field.
    """

    names: tuple[str, ...]
    probability: Floats
    values: dict[str, list[Parameter]]
    wells: list[str]
    connection: Floats
    evidence: float

    @property
    def is_preferred(self) -> bool | None:
        """Whether they explain the data better than a smooth field. None if the data cannot tell."""
        return None if abs(self.evidence) <= _DECISIVE else self.evidence > 0

    def __repr__(self) -> str:
        return f"<Facies {', '.join(self.names)}: evidence {self.evidence:+.0f} over a smooth field>"
