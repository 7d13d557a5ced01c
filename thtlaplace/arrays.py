"""Names for the array types in signatures, and the places of parts within one array."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[Any]  # NumPy's annotations lose track of complex arithmetic
Numbers: TypeAlias = NDArray[Any]  # real or complex
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Names: TypeAlias = NDArray[np.str_]


def end_to_end(lengths: Iterable[int]) -> list[slice]:
    """Where each of some parts lies, once they are joined."""
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def root_mean_square(values: Floats) -> float | None:
    """Over the values that are not NaN, if there are any."""
    values = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(values**2))) if values.size else None
