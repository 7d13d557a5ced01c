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


def pieces(whole: slice, size: int) -> list[slice]:
    """Parts of a range, none of which is longer than `size`."""
    return [slice(start, min(start + size, whole.stop)) for start in range(whole.start, whole.stop, size)]


def numbered(names: Names) -> tuple[Names, Indices]:
    """As np.unique with its inverse, but in linear time for millions of rows with few names."""
    changes = np.flatnonzero(np.append(True, names[1:] != names[:-1])[: len(names)])
    heads = names[changes]
    distinct = np.unique(heads[:1000])
    places = np.searchsorted(distinct, heads).clip(max=len(distinct) - 1)
    if (unknown := distinct[places] != heads).any():
        distinct = np.union1d(distinct, heads[unknown])
        places = np.searchsorted(distinct, heads)
    return distinct, np.repeat(places, np.diff(changes, append=len(names)))


def root_mean_square(values: Floats) -> float | None:
    """Over the values that are not NaN, if there are any."""
    values = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(values**2))) if values.size else None
