"""One rank's part of a mesh that a group holds between them."""

from dataclasses import dataclass

from thtlaplace.arrays import Indices
from thtlaplace.parallel.communicator import Communicator


@dataclass(frozen=True)
class Subdomain:
    """An unknown on the border between parts appears in each of them.

    A solution has its whole value in each. A matrix or a load has a share in each, and the shares add up.
    So products need no exchange, and solutionᵀ load is a sum over the group.
    """

    group: Communicator
    numbers: Indices  # of this part's unknowns, among all
    total: int
