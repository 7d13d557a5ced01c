"""Bounded least squares for a few numbers. Every fit of a uniform aquifer, or of its geometry, runs through here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from thtlaplace.arrays import Floats


@dataclass(frozen=True)
class Least:
    vector: Floats
    residuals: Floats
    jacobian: Floats
    converged: bool


def least_squares(
    residuals: Callable[[Floats], Floats],
    start: Floats,
    bounds: Floats,
    *,
    most_steps: int,
    least_gain: float = 1e-7,
    least_step: float = 1e-4,
    jacobian: Callable[[Floats], Floats] | None = None,
) -> Least:
    """The nearest minimum, by SciPy's trust regions. The parameters must be logarithms, or scaled like them.

    `bounds` is (least and most, parameters). Without a `jacobian`, differences give it.
    """
    # SciPy's first step is as long as its start, and its differences are relative. So it starts from ones.
    origin = np.clip(start, bounds[0] + 1e-6, bounds[1] - 1e-6) - 1

    def at(shifted: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(residuals(shifted + origin), nan=1e9, posinf=1e9, neginf=-1e9)

    found = optimize.least_squares(
        at,
        np.ones(len(origin)),
        (lambda shifted: jacobian(shifted + origin)) if jacobian else "2-point",
        bounds - origin,
        diff_step=1e-5,
        ftol=least_gain,
        xtol=least_step,
        gtol=None,
        max_nfev=most_steps,
    )
    return Least(found.x + origin, found.fun, found.jac, found.success)
