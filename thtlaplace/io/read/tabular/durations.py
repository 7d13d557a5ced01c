"""Elapsed times that are written like a clock's."""

import re

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.io.read.tabular.clock import DAY

LATEST_FIRST_READING = 3600.0  # an h:mm:ss that starts later is more likely a time of day

# A spreadsheet writes the days past the first as a date in January 1900.
_DAYS = r"(?P<days>\d+)(?: ?d(?:ays?)?,? ?|[. ])|1900-01-(?P<iso>\d\d) |(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.]1900 "
_ELAPSED = re.compile(rf"(?P<minus>-)?(?:{_DAYS})?(?P<h>\d+):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:[.,]\d*)?)")


def parse_duration(cell: str) -> float | None:
    """The seconds of h:mm:ss, with any days before it."""
    if (match := _ELAPSED.fullmatch(cell)) is None:
        return None
    days = int(match["a"]) * int(match["b"]) if match["a"] else int(match["days"] or match["iso"] or 0)
    seconds = DAY * days + 3600 * int(match["h"]) + 60 * int(match["m"]) + float(match["s"].replace(",", "."))
    return -seconds if match["minus"] else seconds


def unwrapped(seconds: Floats) -> Floats | None:
    """One series' times with their lost days put back, if they start again after 24 hours; otherwise None."""
    steps = np.diff(seconds)
    wraps = steps < -DAY / 2
    if not wraps.any() or seconds.max() >= DAY or (steps[~wraps] < 0).any() or wraps.sum() > (steps > 0).sum():
        return None
    return seconds + DAY * np.append(0, np.cumsum(wraps))
