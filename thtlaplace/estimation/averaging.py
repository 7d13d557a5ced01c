"""The weighted mean of an estimate and a simpler rival, for data that do not justify trusting the first alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer


def averaged(
    estimate: EstimatedAquifer,
    rival: Floats,
    weight: float,
    drawdown: Callable[[Floats], Floats],
    mean: Floats | None = None,
) -> EstimatedAquifer:
    """The `estimate` has this weight, and the parameters `rival` the rest. The gap between them widens the bands.

    A better `mean` than that of the parameters may be given.
    """
    parameterization, vector = (
        estimate.parameterization,
        rival + weight * (estimate.vector - rival) if mean is None else mean,
    )
    bounded = parameterization.bounded(vector)
    spread = np.sqrt(weight * (1 - weight)) * (
        parameterization.bounded(estimate.vector) - parameterization.bounded(rival)
    )
    maps = {
        name: replace(
            own,
            log_value=parameterization.on_grid(name, bounded),
            log_mean=float(bounded[parameterization.slices[name]][len(parameterization.fields[name].held)]),
            log_std=np.hypot(own.log_std, parameterization.on_grid(name, spread, 0.0)),
        )
        for name, own in estimate.maps.items()
    }
    half_widths = np.hypot(estimate.half_widths, 1.96 * spread)
    return replace(estimate, vector=vector, half_widths=half_widths, drawdown=drawdown(vector), maps=maps)
