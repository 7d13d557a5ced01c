"""Quantities written with their units, converted to SI."""

import re
from functools import cache
from typing import Any

from thtlaplace.errors import InputError

QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
# These spare most studies the half second that Pint takes to load.
COMMON_UNITS = {
    "s": {"min": 60.0, "h": 3600.0, "d": 86400.0, "day": 86400.0},
    "m": {"mm": 1e-3, "cm": 1e-2, "ft": 0.3048, "in": 0.0254},
    "m^3/s": {"L/s": 1e-3, "l/s": 1e-3, "m^3/h": 1 / 3600, "m^3/d": 1 / 86400, "m^3/day": 1 / 86400},
}
_SPELLINGS = {
    "-": "",
    "°": "deg",
    "mins": "min",
    "secs": "s",
    "hrs": "h",
    "lps": "L/s",
    "lpm": "L/min",
    "cfs": "ft^3/s",
}


def to_si(text: str, si_unit: str) -> float:
    """The value of text such as '460 m^2/day', in `si_unit`; '' is a pure number."""
    match = QUANTITY.fullmatch(text)
    if match is None or re.match(r"[\d.,]", match[2]):
        example = f"2.5 {si_unit}".strip()
        raise InputError(f"'{text}' is not a number with a unit. Write it like \"{example}\".")
    number, unit = match.groups()
    if si_unit and not unit:
        raise InputError(f"'{text}' has no unit. Write \"{number} {si_unit}\", or {number} without quotes.")
    return float(number) * unit_factor(unit, si_unit)


def si_factor(unit: str, si_unit: str) -> float:
    """How many `si_unit` make one `unit`. Powers may be written m3, m^3 or m³."""
    unit, wanted = _with_powers(unit), _with_powers(si_unit)
    if unit == wanted:
        return 1.0
    if unit in COMMON_UNITS.get(wanted, ()):
        return COMMON_UNITS[wanted][unit]
    registry = _registry()
    try:
        given = registry.Quantity(1.0, registry.parse_units(unit))
    except Exception:  # Pint's parser raises many kinds
        raise InputError(f"'{unit}' is not a known unit. Use one like {si_unit or '%'}.") from None
    if not given.is_compatible_with(wanted):
        raise InputError(f"'{unit}' is the wrong kind of unit: it must convert to {si_unit or 'a number'}.")
    return float(given.m_as(wanted))


def unit_factor(unit: str, si_unit: str) -> float:
    """As written if that fits, so that ML stays a megalitre; otherwise in lower case, as for TIME_S."""
    unit = _SPELLINGS.get(unit.lower().rstrip("."), unit)
    try:
        return si_factor(unit, si_unit)
    except InputError:
        if unit == unit.lower():
            raise
        return si_factor(unit.lower(), si_unit)


def is_unit(unit: str, si_unit: str) -> bool:
    try:
        unit_factor(unit, si_unit)
    except InputError:
        return False
    return True


def _with_powers(unit: str) -> str:
    return re.sub(r"(?<=[A-Za-z])(-?\d)\b", r"^\1", unit.strip().replace("²", "2").replace("³", "3"))


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("gpm = gallon / minute")
    registry.define("gpd = gallon / day")
    return registry
