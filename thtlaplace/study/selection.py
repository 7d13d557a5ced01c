"""Choosing the readings that an estimate uses."""

import numpy as np
from pydantic import StrictBool

from thtlaplace.arrays import Mask
from thtlaplace.errors import InputError
from thtlaplace.log import warn
from thtlaplace.settings import Count, Duration, Settings
from thtlaplace.study.programmes import programmes
from thtlaplace.study.survey import Survey
from thtlaplace.study.thinning import thinned


class Selection(Settings):
    """Which readings `fit` and `invert` use. `simulate` answers every row.

    Parameters
    ----------
    skip_pumped_wells : bool
        Leave out the readings in a well during a test that pumps it.
    earliest : s
        Leave out the readings before this time.
    per_decade : int
        Average each series into this many bins for each decade of time since the last change of rate. By default only
        dense records are averaged.
    """

    skip_pumped_wells: StrictBool = False
    earliest: Duration = 0.0
    per_decade: Count | None = None


def select(survey: Survey, selection: Selection) -> Survey:
    """The survey with only the chosen readings, all of which have a drawdown."""
    missing = np.isnan(survey.readings.drawdown)
    if missing.all():
        raise InputError("The observations have no drawdown to estimate from. Add a drawdown_m column.")
    if missing.any():
        warn(f"{missing.sum()} of {len(missing)} readings have no drawdown and are left out.")
    keep = ~missing & ~dropped(survey, selection)
    if not keep.any():
        raise InputError("No reading is left after skip_pumped_wells and earliest. Loosen them.")
    if not survey.readings.drawdown[keep].any():
        raise InputError(
            "Every drawdown is zero, so there is nothing to estimate from. Check the column and the test's start."
        )
    survey = survey if keep.all() else survey.with_readings(survey.readings[keep])
    if selection.per_decade is not None:
        survey = thinned(survey, selection.per_decade)
        survey.readings.count[:] = 1  # the noise is that of the bins that the user asked for
    return survey


def without_skipped_wells(survey: Survey, selection: Selection) -> Survey:
    """Without the readings that the selection skips in pumped wells of no radius, which no model can give."""
    if not selection.skip_pumped_wells:
        return survey
    thin = [well.name for well in survey.wells if not well.radius]
    skipped = in_pumped_wells(survey) & np.isin(survey.readings.well, thin)
    return survey.with_readings(survey.readings[~skipped]) if skipped.any() and not skipped.all() else survey


def dropped(survey: Survey, selection: Selection) -> Mask:
    readings = survey.readings
    rows = (readings.time < selection.earliest * (1 - 1e-12)) & (readings.period == 0)
    return rows | in_pumped_wells(survey) if selection.skip_pumped_wells else rows


def in_pumped_wells(survey: Survey) -> Mask:
    """The readings in a well during a test that pumps it."""
    readings, rows = survey.readings, np.zeros(len(survey.readings), dtype=bool)
    for test, well in programmes(survey.pumping):
        rows |= (readings.test == test) & (readings.well == well)
    return rows
