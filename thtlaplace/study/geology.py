"""What is known of the geology: the facies and bounds of a prior in SI, and the logs of boreholes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from thtlaplace.errors import InputError, suggest
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.settings import Length, Number, Settings, si_value
from thtlaplace.study.measurements import MEASURABLE
from thtlaplace.study.wells import Name
from thtlaplace.units import QUANTITY

CONDUCTIONS = "transmissivity", "conductivity"


class Log(Settings):
    """What one interval of a borehole showed: a facies, a property's value, or a share of the well's inflow.

    Parameters
    ----------
    well : str
        The name of a well of the survey, which gives the place.
    z_top, z_bottom : m
        The interval's elevations. A plane aquifer has none.
    facies : str or int
        The facies' name, or its number from 1 for the least conductive.
    property : str
        The name of a mapped property, such as "conductivity".
    value : the property's SI unit
        Its geometric mean over the interval.
    inflow : dimensionless
        The inflow through the interval, as from a flowmeter. Only its share of the well's logged total counts.
    log_error : dimensionless
        The standard deviation of the logarithm that it implies: by default 0.7 for a facies, and otherwise 0.3.
    """

    positional: ClassVar[int] = 3
    well: Name
    z_top: Length | None = None
    z_bottom: Length | None = None
    facies: str | int | None = None
    property: str | None = None
    value: Annotated[float, Field(gt=0)] | None = None
    inflow: Annotated[Number, Field(ge=0)] | None = None
    log_error: Annotated[Number, Field(gt=0)] | None = None

    @field_validator("value", mode="before")
    @classmethod
    def _in_si(cls, value: Any, context: ValidationInfo) -> Any:
        if value is not None and (name := context.data.get("property")) not in MEASURABLE:
            raise InputError(f"it needs the property that it is of. {suggest(str(name), MEASURABLE)}")
        return value and si_value(value, PROPERTIES[str(name)].unit)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if sum(each is not None for each in (self.facies, self.value, self.inflow)) != 1:
            raise InputError("a log needs one of a facies, a value and an inflow.")
        if (self.z_top is None) != (self.z_bottom is None) or (self.z_top or 0.0) < (self.z_bottom or 0.0):
            raise InputError("an interval needs a z_top at or above its z_bottom. They are elevations, not depths.")
        if self.inflow is not None and self.z_top == self.z_bottom:
            raise InputError("an inflow needs an interval that has some length.")
        return self


@dataclass(frozen=True)
class StatedFacies:
    """From the least conductive on."""

    names: tuple[str, ...]
    log_values: tuple[float, ...] | None  # if they are given

    def number(self, facies: str | int) -> int:
        """From zero."""
        known = {key: place for place, name in enumerate(self.names) for key in (str(place + 1), name.lower())}
        if (key := str(facies).strip().lower().removesuffix(".0")) not in known:
            raise InputError(f"logs: '{facies}' is not a facies. {suggest(str(facies), self.names)}")
        return known[key]


def stated_facies(estimate: Mapping[str, Prior]) -> dict[str, StatedFacies]:
    """By property, with the conduction first. The others follow its facies."""
    found = {name: _facies_of(name, prior.facies) for name, prior in estimate.items() if prior.facies}
    if not found:
        return {}
    if (leader := next((name for name in CONDUCTIONS if name in found), None)) is None:
        raise InputError(f"estimate: {min(found)} can only follow the facies of the transmissivity or conductivity.")
    for name, facies in found.items():
        if len(facies.names) != len(found[leader].names):
            raise InputError(f"estimate: {name} follows the facies of the {leader}, so it needs as many.")
        if not (PROPERTIES[name].volumetric or leader == "transmissivity"):
            raise InputError(f"estimate: {name} does not vary with depth, so it cannot follow the facies.")
    if (values := found[leader].log_values) and (np.diff(values) <= 0).any():
        raise InputError(f"estimate: the facies of {leader} must go from the least conductive to the most.")
    return {leader: found.pop(leader), **found}


def bounds_of(name: str, prior: Prior) -> tuple[float, float] | None:
    """In SI."""
    if prior.bounds is None:
        return None
    low, high = (_in_si(name, "bounds", each) for each in prior.bounds)
    if not 0 <= low < high:
        raise InputError(f"estimate: the bounds of {name} must be zero or more, with the least first.")
    return low, high


def check_geology(
    estimate: Mapping[str, Prior], zones: Sequence[str], logs: Sequence[Log], wells: Sequence[str]
) -> None:
    facies = stated_facies(estimate)
    for name, prior in estimate.items():
        low, high = bounds_of(name, prior) or (0.0, np.inf)
        if name in facies and any(not low < value < high for value in np.exp(facies[name].log_values or [])):
            raise InputError(f"estimate: the facies of {name} must lie between its bounds.")
        for zone in set(prior.zones or ()) - set(zones):
            raise InputError(f"estimate: {name} has a prior for '{zone}', which is no zone. {suggest(zone, zones)}")
    for log in logs:
        if log.well not in wells:
            raise InputError(f"logs: '{log.well}' is not a well. {suggest(log.well, wells)}")
        if log.facies is not None and not facies:
            raise InputError(
                "logs: they give facies, so the conductivity or transmissivity needs facies under estimate."
            )
        if log.facies is not None:
            next(iter(facies.values())).number(log.facies)


def _facies_of(name: str, stated: Any) -> StatedFacies:
    count = stated if isinstance(stated, int) else len(stated)
    names, values = tuple(f"facies {number + 1}" for number in range(count)), None
    if isinstance(stated, dict):
        names, values = tuple(stated), tuple(stated.values())
    elif isinstance(stated, tuple):
        is_named = all(isinstance(each, str) and not QUANTITY.fullmatch(each) for each in stated)
        names, values = (stated, None) if is_named else (names, stated)
    numbers = [_in_si(name, "facies", each) for each in values or ()]
    if min(numbers, default=1) <= 0 or len({each.lower() for each in names}) < count:
        raise InputError(f"estimate: the facies of {name} need positive values, and names that differ.")
    return StatedFacies(names, tuple(np.log(numbers).tolist()) or None)


def _in_si(name: str, key: str, value: float | str) -> float:
    try:
        return si_value(value, PROPERTIES[name].unit)
    except InputError as error:
        raise InputError(f"estimate: {key} of {name}: {error}") from None
