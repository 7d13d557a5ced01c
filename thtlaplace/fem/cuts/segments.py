"""Straight segments in a plane, as arrays (segments, their two ends, x and y)."""

from collections.abc import Callable

import numpy as np

from thtlaplace.arrays import Complexes, Floats, Indices, Mask, pieces

_PAIRS_AT_ONCE = 2**20


def as_complex(points: Floats) -> Complexes:
    return points[..., 0] + 1j * points[..., 1]


def as_points(numbers: Complexes) -> Floats:
    return np.stack([numbers.real, numbers.imag], axis=-1)


def along(corners: Floats) -> Floats:
    """The segments of a line."""
    return np.stack([corners[:-1], corners[1:]], axis=1)


def around(corners: Floats) -> Floats:
    """The segments of an outline."""
    return along(np.vstack([corners, corners[:1]]))


def lengths_of(segments: Floats) -> Floats:
    return np.hypot(*(segments[:, 1] - segments[:, 0]).T)


def nearest(segments: Floats, points: Floats) -> tuple[Indices, Floats, Floats]:
    """For each point: the nearest segment, the distance, and the place on that segment."""
    starts, sides = as_complex(segments[:, 0]), as_complex(segments[:, 1] - segments[:, 0])
    numbers, gaps, places = np.zeros(len(points), int), np.zeros(len(points), complex), as_complex(points)
    for part in _blocks(len(points), len(segments)):
        offsets = places[part, None] - starts
        offsets -= (offsets / sides).real.clip(0, 1) * sides
        numbers[part] = np.argmin(offsets.real**2 + offsets.imag**2, axis=1)
        gaps[part] = np.take_along_axis(offsets, numbers[part, None], axis=1)[:, 0]
    return numbers, abs(gaps), as_points(places - gaps)


def crossings(rays: Floats, segments: Floats) -> tuple[Indices, Floats]:
    """Where the lines through the `rays` meet the segments: which ray, and how many of its lengths from its start."""
    starts, sides = as_complex(rays[:, :1]), as_complex(rays[:, 1:] - rays[:, :1])
    numbers, places = [np.empty(0, int)], [np.empty(0)]
    for part in _blocks(len(rays), len(segments)):
        first, last = ((as_complex(segments[:, end]) - starts[part]) / sides[part] for end in (0, 1))
        rows, columns = np.nonzero((first.imag > 0) != (last.imag > 0))
        first, last = first[rows, columns], last[rows, columns]
        numbers.append(part.start + rows)
        places.append(first.real + (last - first).real * first.imag / (first - last).imag)
    return np.concatenate(numbers), np.concatenate(places)


def within(segments: Floats, rim: Floats) -> Floats:
    """The parts that lie inside the closed curves `rim`, and not on them."""
    numbers, places = crossings(segments, rim)
    is_inner, whole = abs(places - 0.5) < 0.5 - 1e-9, np.arange(len(segments))
    marks = np.unique(np.concatenate([2 * numbers[is_inner] + 1j * places[is_inner], 2 * whole, 2 * whole + 1j]))
    is_part = (np.diff(marks.real) == 0) & (np.diff(marks.imag) > 1e-9)
    owners, shares = (marks.real[:-1][is_part] // 2).astype(int), along(marks.imag)[is_part][..., None]
    parts = (1 - shares) * segments[owners, :1] + shares * segments[owners, 1:]
    middles = parts.mean(axis=1)
    return parts[encloses(rim, middles) & (nearest(rim, middles)[1] > 1e-6 * lengths_of(parts))]


def encloses(rim: Floats, points: Floats) -> Mask:
    """Whether a ray to the east crosses an odd number of these segments, and so starts inside them."""
    x, y, inside = points[:, 0], points[:, 1], np.zeros(len(points), dtype=bool)
    for (x0, y0), (x1, y1) in rim:
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside


def divided(segments: Floats, size: Callable[[Floats], Floats]) -> Floats:
    """Halved, and still in order, until none is longer than the `size` at its middle."""
    while (is_long := lengths_of(segments) > size(middles := segments.mean(axis=1))).any():
        firsts = np.flatnonzero(is_long) + np.arange(is_long.sum())
        segments = np.repeat(segments, 1 + is_long, axis=0)
        segments[firsts, 1] = segments[firsts + 1, 0] = middles[is_long]
    return segments


def _blocks(count: int, others: int) -> list[slice]:
    return pieces(slice(0, count), max(1, _PAIRS_AT_ONCE // max(1, others)))
