"""The times that Crank-Nicolson steps through, and interpolation between them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.log import warn
from thtlaplace.parabolic.settings import Solver

_DAMPED_STEPS = 2
_ERROR_CONSTANT = 0.2  # a step response's relative error is about this times (Δt/t)²
_MOST_EVEN_STEPS = 20_000
_MOST_STEPS = 2_000_000


@dataclass(frozen=True)
class TimeGrid:
    """Both schemes solve with K + σM, where σ = 2/Δt.

    A backward Euler half step goes to the solution, and a Crank-Nicolson step twice as far. The first
    steps are of the former kind, which damps a point source's ringing at no loss of order (Rannacher).
    """

    sigmas: Floats
    reaches: Floats  # 1 or 2

    @property
    def times(self) -> Floats:
        return np.append(0.0, np.cumsum(self.reaches / self.sigmas))

    def interpolation(self, lags: Floats) -> sparse.csr_array:
        """(lags, times): cubic, through the four nearest times."""
        times = self.times
        nodes = np.clip(np.searchsorted(times, lags) - 2, 0, len(times) - 4)[:, None] + np.arange(4)
        at, values = times[nodes], np.ones(nodes.shape)
        for turn in (1, 2, 3):
            other = np.roll(at, turn, axis=1)
            values *= (lags[:, None] - other) / (at - other)
        return sparse.csr_array((values.ravel(), nodes.ravel(), 4 * np.arange(len(lags) + 1)), (len(lags), len(times)))


def choose_steps(settings: Solver, first: float, last: float) -> tuple[Solver, TimeGrid]:
    """Even steps, and so one factorization, unless the times span too much for that."""
    step = settings.time_step or first / max(8, math.ceil(math.sqrt(_ERROR_CONSTANT / settings.tolerance)))
    growth = settings.step_growth or (1 if settings.time_step or last / step <= _MOST_EVEN_STEPS else 2)
    if step > first / 4:
        warn(f"A time step of {step:g} s is too long for a reading {first:g} s after a change of rate.")
    steps: list[float] = []
    counts, elapsed, end = [], 0.0, max(first, 4 * step)
    while elapsed < last * (1 - 1e-9):
        end = last if growth == 1 else min(last, growth * end)
        steps.append(step * growth ** len(steps))
        counts.append(max(4, math.ceil((end - elapsed) / steps[-1] - 1e-9)))
        elapsed += counts[-1] * steps[-1]
    if sum(counts) > _MOST_STEPS:
        raise InputError(f"solver: Crank-Nicolson would take {sum(counts):,} steps. Raise time_step or tolerance.")
    counts[0] += _DAMPED_STEPS
    reaches = np.where(np.arange(sum(counts)) < 2 * _DAMPED_STEPS, 1.0, 2.0)
    grid = TimeGrid(np.repeat(2 / np.array(steps), counts), reaches)
    return settings.model_copy(update={"time_step": step, "step_growth": growth}), grid
