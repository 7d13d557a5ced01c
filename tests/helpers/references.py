"""Plain, slow and independent versions of what the package does fast."""

import numpy as np
from scipy import linalg, special


def theis(distance, times, transmissivity, storativity, steps):
    """Drawdown for `steps`, a list of (start, rate)."""
    times = np.asarray(times, dtype=float)
    drawdown, previous = np.zeros_like(times), 0.0
    for start, rate in steps:
        on = times > start
        u = distance**2 * storativity / (4 * transmissivity * (times[on] - start))
        drawdown[on] += (rate - previous) / (4 * np.pi * transmissivity) * special.exp1(u)
        previous = rate
    return drawdown


def images(point, source, box, no_flow, times, transmissivity, storativity, steps, repeats=12):
    """Drawdown in the rectangle [0, box[0]] × [0, box[1]], from a lattice of image wells."""

    def along(axis, low, high):
        near, far = (1 if side in no_flow else -1 for side in (low, high))
        for n in range(-repeats, repeats + 1):
            sign = (near * far) ** abs(n)
            yield 2 * n * box[axis] + source[axis], sign
            yield 2 * n * box[axis] - source[axis], sign * near

    return sum(
        sx * sy * theis(np.hypot(point[0] - x, point[1] - y), times, transmissivity, storativity, steps)
        for x, sx in along(0, "west", "east")
        for y, sy in along(1, "south", "north")
    )


def step_response(K, M, load, times):
    """(times, size): the exact solution of M u' + K u = load from rest, by a full eigendecomposition."""
    rates, modes = linalg.eigh(K, M)
    times = np.asarray(times)[:, None]
    return (times * special.exprel(-rates * times) * (load @ modes)) @ modes.T


def chain(size, seed=0, closed=False):
    """Dense K and M of a rod of random cells, held at both ends unless it is `closed`."""
    random = np.random.default_rng(seed)
    difference = np.diff(np.eye(size) if closed else np.eye(size + 2)[:, 1:-1], axis=0)
    conductance = np.exp(random.normal(size=len(difference)))
    return difference.T @ (conductance[:, None] * difference), np.diag(np.exp(random.normal(size=size)))


def taylor_orders(function, slope, steps=(0.2, 0.1, 0.05)):
    """The observed orders of f(ε) - f(0) - ε slope, which are 2 if the slope is right and 1 if not."""
    base = function(0.0)
    remainders = [np.linalg.norm(function(step) - base - step * slope) for step in steps]
    return np.diff(np.log(remainders)) / np.diff(np.log(steps))


def error_of_peak(computed, exact):
    return abs(computed - exact).max() / abs(exact).max()
