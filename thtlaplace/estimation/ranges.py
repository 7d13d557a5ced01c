"""What is known of a number before any reading: its physical range, and a wide prior round its first guess."""

import math

from thtlaplace.physics.catalogue import property_of

_UNBOUNDED_STD = 10.0  # of a skin, or of a direction in radians


def physical_range(label: str) -> tuple[float, float] | None:
    """In SI. A number that is no logarithm has none."""
    declared = property_of(label)
    return None if declared.scale else (declared.usual[0], declared.ceiling or declared.usual[1])


def prior_std(label: str) -> float:
    """Of the log-parameter. The range spans four such deviations."""
    ends = physical_range(label)
    return math.log(ends[1] / ends[0]) / 4 if ends else _UNBOUNDED_STD


def within_range(label: str, log_parameter: float, margin: float = 0.0) -> float:
    """The nearest log-parameter that is so far inside the range."""
    ends = physical_range(label)
    return min(max(log_parameter, math.log(ends[0]) + margin), math.log(ends[1]) - margin) if ends else log_parameter
