"""The facies and the bounds that a prior states, in SI."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from thtlaplace.errors import InputError, suggest
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.physics.catalogue import PROPERTIES, name_of
from thtlaplace.settings import si_value
from thtlaplace.study.geology.logs import Log
from thtlaplace.units import QUANTITY

CONDUCTIONS = "transmissivity", "conductivity"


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
    if (leader := next((name for name in found if name_of(name) in CONDUCTIONS), None)) is None:
        raise InputError(f"estimate: {min(found)} can only follow the facies of the transmissivity or conductivity.")
    for name, facies in found.items():
        if len(facies.names) != len(found[leader].names):
            raise InputError(f"estimate: {name} follows the facies of the {leader}, so it needs as many.")
        if not (PROPERTIES[name].volumetric or name_of(leader) == "transmissivity"):
            raise InputError(f"estimate: {name} does not vary with depth, so it cannot follow the facies.")
        if set(facies.names) == set(found[leader].names) and facies.log_values:  # by name, in any order
            by_name = dict(zip(facies.names, facies.log_values, strict=True))
            found[name] = StatedFacies(found[leader].names, tuple(by_name[key] for key in found[leader].names))
        elif name != leader and facies.names[0] != "facies 1" and facies.names != found[leader].names:
            raise InputError(f"estimate: {name} follows the facies of the {leader}, so it needs their names, or none.")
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
        if log.facies is not None and facies:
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
