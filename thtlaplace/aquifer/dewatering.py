"""Jacob's (1944) correction for a plane unconfined aquifer, whose transmissivity falls with its water table.

With the saturated thickness b, the corrected drawdown s' = s - s²/2b obeys the equation of a confined aquifer. That is
exact for steady Dupuit flow, and neglects a factor b/(b - s) on the storage otherwise.
"""

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.study.programmes import Programme
from thtlaplace.study.readings import Readings, are_levels

DRY = 0.9  # of the saturated thickness; from there the relation goes on straight, so that a search can come back


def true_drawdown(corrected: Floats, thickness: float | None) -> tuple[Floats, Floats]:
    """s, and ds/ds'. With no thickness, the aquifer is confined."""
    if thickness is None:
        return corrected, np.ones(corrected.shape)
    squared = 1 - 2 * corrected / thickness
    left = np.sqrt(np.maximum(squared, (1 - DRY) ** 2))  # the share that is still saturated
    return thickness * (1 - left + (left**2 - squared) / (2 * left)), 1 / left


def true_readings(readings: Readings, corrected: Floats, thickness: float, left: Floats) -> tuple[Floats, Floats]:
    """Likewise, from a level that earlier tests have `left` that far down, as a corrected drawdown.

    A flow needs no correction, and a settled swing is taken to be small.
    """
    drawdown, slopes = true_drawdown(corrected + left, thickness)
    is_level = are_levels(readings)
    return np.where(is_level, drawdown - true_drawdown(left, thickness)[0], corrected), np.where(is_level, slopes, 1.0)


def corrected_programme(rows: Programme, thickness: float | None) -> Programme:
    """With its held drawdowns and slugs as the linear model must have them."""
    if thickness is None or not (rows[0].is_held or rows.slugs.any()):
        return rows
    given = ({key: getattr(row, key) for key in ("held_drawdown", "slug")} for row in rows)
    return Programme(
        row.model_copy(update={key: s - s**2 / (2 * thickness) for key, s in own.items() if s})
        for row, own in zip(rows, given, strict=True)
    )
