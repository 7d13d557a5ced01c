"""The edges of a graded row of cells, along one axis."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from thtlaplace.arrays import Floats

Size = Callable[[Floats], Floats]  # the width that is wanted of a cell at each place

_SAMPLES = np.append(0.0, np.geomspace(1e-7, 0.5, 400))  # of a gap from each of its ends, where cells may be tiny


def growing_from(places: Iterable[float], widths: Iterable[float], growth: float) -> Size:
    """Cells have these widths at these places, and each is wider than its neighbour by the share `growth`."""
    at, least = np.fromiter(places, float), np.fromiter(widths, float)
    return lambda x: np.min(least + growth * abs(x[:, None] - at), axis=1, initial=np.inf)


def centred(places: Floats, widths: Floats, slack: Floats, breaks: Floats) -> Floats:
    """The `breaks`, with the edges of a cell round each place. Earlier places come first.

    A cell may cover a later place that lies within its `slack` of the middle, and shrinks to leave any other free.
    """
    cells: list[tuple[float, float]] = []
    for number, (place, width) in enumerate(zip(places, widths, strict=True)):
        if any(low <= place <= high for low, high in cells):
            continue
        gaps = abs(places[number + 1 :] - place)
        room = [width / 2, *(gaps[gaps > slack[number + 1 :]] / 2), *abs(np.append(breaks, cells) - place)]
        if min(room) > 1e-6 * width:
            cells.append((place - min(room), place + min(room)))
    return np.append(breaks, cells)


def filled(edges: Floats, size: Size) -> Floats:
    """With as many more between each two as the size asks for."""
    edges = np.unique(edges)
    edges = edges[np.append(True, np.diff(edges) > 1e-5 * size(edges[1:]))]
    found = [edges[:1]]
    for low, high in pairwise(edges):
        places = np.unique([low + (high - low) * _SAMPLES, high - (high - low) * _SAMPLES])
        counts = np.append(0.0, np.cumsum(np.diff(places) / size((places[1:] + places[:-1]) / 2)))
        found.append(np.interp(np.linspace(0, counts[-1], max(1, round(counts[-1] + 0.2)) + 1)[1:], counts, places))
    return np.concatenate(found)
