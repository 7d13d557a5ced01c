"""A result whose series had no reading at rest, restated with the static levels that its model implies."""

from dataclasses import replace
from typing import Any, TypeVar

from thtlaplace.aquifer.setup import Setup
from thtlaplace.log import muted
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.baseline.levelling import Levelling, Offsets, less_offsets, per_reading, relevelled
from thtlaplace.study.study import Study
from thtlaplace.workflows.results import Simulation

Result = TypeVar("Result", bound=Simulation)


def fitted_offsets(fitted: Study, comm: Communicator) -> Offsets:
    """The estimators never need the levels themselves, so these take one more solve."""
    if not (levelling := Levelling(fitted.survey)):
        return {}
    with muted():
        return levelling.offsets(Setup(replace(fitted, estimate={}), comm).drawdown()[0])


def restated(result: Result, offsets: Offsets, *levelled: str) -> Result:
    """The fields that are named as `levelled` hold a drawdown that was moved onto the readings, and move with them."""
    if not offsets:
        return result
    shift, changes = per_reading(offsets, result.readings), dict[str, Any]()
    for name, value in vars(result).items():
        if isinstance(value, Study):
            changes[name] = replace(value, survey=relevelled(value.survey, offsets))
        elif name in levelled:
            changes[name] = value - shift
    return replace(result, readings=less_offsets(result.readings, offsets), **changes)


def beside_the_readings(result: Result) -> Result:
    """For a drawdown that was computed with no regard to the readings."""
    if not result.study.survey.statics:
        return result
    return restated(result, Levelling(result.study.survey.with_readings(result.readings)).offsets(result.drawdown))
