"""A storage whose delay varies from cell to cell, as terms that each have one delay.

Each cell shares its storage among the three nearest of some evenly spaced delays, by a quadratic B-spline in ln τ. The
shares are positive, so the pencil stays definite, and smooth, so the derivatives are exact. Their mean is the cell's ln
τ.
"""

import math

import numpy as np

from thtlaplace.arrays import Floats, Indices
from thtlaplace.krylov.solver import ZFactor
from thtlaplace.laplace.relaxation import Relaxation
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.physics.term import WeightedForm

_WIDEST_SPACING = 0.25  # in ln τ. The shares then spread by 12 %, which moves the drawdown by under 0.1 % of Q/4πT.
_UNIFORM = 1e-9


def with_single_delays(part: WeightedForm, support: Indices, group: Communicator) -> list[tuple[ZFactor, WeightedForm]]:
    """Each has its factor in z. One whose factor is no `Relaxation` adds nothing, and only carries slopes."""
    assert part.delay is not None
    delay, logs = part.delay, part.delay.log_time[support]
    lows, highs = zip(*group.gather((logs.min(initial=np.inf), logs.max(initial=-np.inf))), strict=True)
    if (width := max(highs) - min(lows)) < _UNIFORM:
        relaxation = Relaxation.of(delay.shape, math.exp(min(lows)))
        by_delay = {name: slope * part.coefficient for name, slope in delay.slopes.items()}
        return [
            (relaxation, WeightedForm(part.form, part.coefficient, part.slopes)),
            (relaxation.by_log_delay, WeightedForm(part.form, 0 * part.coefficient, by_delay)),
        ]
    spacing = _WIDEST_SPACING * 2.0 ** min(0, math.floor(math.log2(width)))  # finer as the delays draw together
    nearest = np.unique(np.concatenate(group.gather(np.unique(np.round(logs / spacing)))))
    found: list[tuple[ZFactor, WeightedForm]] = []
    for node in np.unique(nearest[:, None] + [-1, 0, 1]).tolist():
        share, rise = _spline(delay.log_time / spacing - node)
        slopes = {name: share * slope for name, slope in part.slopes.items()}
        for name, slope in delay.slopes.items():
            slopes[name] = slopes.get(name, 0) + slope * rise / spacing * part.coefficient
        relaxation = Relaxation.of(delay.shape, math.exp(node * spacing))
        found.append((relaxation, WeightedForm(part.form, share * part.coefficient, slopes)))
    return found


def _spline(offsets: Floats) -> tuple[Floats, Floats]:
    """The quadratic B-spline and its derivative."""
    is_middle, tails = abs(offsets) < 0.5, (1.5 - abs(offsets)).clip(0)
    return np.where(is_middle, 0.75 - offsets**2, tails**2 / 2), np.where(
        is_middle, -2 * offsets, -np.sign(offsets) * tails
    )
