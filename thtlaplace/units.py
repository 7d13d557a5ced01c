"""Quantities written with their units, converted to SI."""

import re
from functools import cache
from typing import Any

from thtlaplace.errors import InputError

QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
# These spare most studies the half second that Pint takes to load.
COMMON_UNITS = {
    "s": {"ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "m": {"mm": 1e-3, "cm": 1e-2, "ft": 0.3048, "in": 0.0254},
    "m^3/s": {"L/s": 1e-3, "m^3/h": 1 / 3600, "m^3/d": 1 / 86400},
    "Pa": {"hPa": 100.0, "mbar": 100.0, "kPa": 1e3},
}
# The field's units as Pint writes them, and their other spellings. Case plays no part in these, since headings are
# often in capitals. Any other word goes to Pint as it is written, so a prefix is never guessed.
_SPELLINGS = {
    "m": "meter meters metre metres metro metros",
    "mm": "",
    "cm": "",
    "dm": "",
    "km": "",
    "ft": "foot feet",
    "in": "inch inches",
    "survey_foot": "usft ftus us_ft ft_us sft usfeet",
    "ms": "msec",
    "s": "sec secs second seconds sek sekunden seconden secondes seg segundos",
    "min": "mins minute minutes minuten minutos mn",
    "h": "hr hrs hour hours std stunden uur uren heure heures hora horas",
    "d": "day days tag tage dag dagen j jour jours dia dias día días",
    "L": "liter liters litre litres",
    "kL": "",
    "gallon": "gal gals gallons usgal",
    "imperial_gallon": "igal impgal ukgal",
    "oil_barrel": "bbl",
    "(m^3)": "cbm",
    "(L/s)": "lps",
    "(L/min)": "lpm",
    "(L/h)": "lph",
    "(ML/d)": "mld",
    "(gallon/min)": "gpm usgpm",
    "(gallon/h)": "gph",
    "(gallon/d)": "gpd usgpd",
    "(megagallon/d)": "mgd",
    "(imperial_gallon/min)": "igpm",
    "(ft^3/s)": "cfs",
    "(ft^3/min)": "cfm",
    "(ft^3/d)": "cfd",
    "Pa": "",
    "hPa": "",
    "kPa": "",
    "MPa": "",
    "bar": "",
    "mbar": "mb",
    "dbar": "",
    "atm": "",
    "torr": "",
    "psi": "psia psig",
    "inHg": "",
    "mmHg": "",
    "deg": "degree degrees",
}
_WORDS = {word: unit for unit, others in _SPELLINGS.items() for word in (unit.lower(), *others.split())}
_WORD = re.compile(r"[^\W\d]+")
_PHRASES = {
    r"(?i)\bus[ -](survey[ -])?(ft|feet|foot)\b": "usft",
    r"(?i)\b(in|mm) hg\b": r"\1Hg",
    r"(?i)\bac(re)?[- ]?(ft|feet|foot)\b": "acre_foot",
    r"/u$": "/h",
    r"^/": "1/",
    r"(?i)^(dd|(dec(imal|\.)? ?)?(°|º|deg(rees?|\.)?)[ _]?(n|e|north|east)?)$": "deg",
}


def to_si(text: str, si_unit: str) -> float:
    """The value of text such as '460 m^2/day', in `si_unit`; '' is a pure number."""
    match = QUANTITY.fullmatch(text)
    if match is None or re.match(r"(?!1 ?/)[\d.,]", match[2]):
        example = f"2.5 {si_unit}".strip()
        raise InputError(f"'{text}' is not a number with a unit. Write it like \"{example}\".")
    number, unit = match.groups()
    if si_unit and not unit:
        raise InputError(f"'{text}' has no unit. Write \"{number} {si_unit}\", or {number} without quotes.")
    return float(number) * unit_factor(unit, si_unit)


@cache
def unit_factor(unit: str, si_unit: str) -> float:
    """How many `si_unit` make one `unit`. Powers may be written m3, m^3 or m³."""
    given, wanted = _standard(unit), _standard(si_unit)
    if given == wanted:
        return 1.0
    if given in COMMON_UNITS.get(wanted, ()):
        return COMMON_UNITS[wanted][given]
    if wanted not in COMMON_UNITS or not any(given in (base, *own) for base, own in COMMON_UNITS.items()):
        registry = _registry()
        try:
            quantity = registry.Quantity(1.0, registry.parse_units(given))
        except Exception:  # Pint's parser raises many kinds
            raise InputError(f"'{unit}' is not a known unit. Use one like {si_unit or '%'}.") from None
        if quantity.is_compatible_with(wanted):
            return float(quantity.m_as(wanted))
    raise InputError(f"'{unit}' is the wrong kind of unit: it must convert to {si_unit or 'a number'}.")


@cache
def is_unit(unit: str, si_unit: str) -> bool:
    try:
        unit_factor(unit, si_unit)
    except InputError:
        return False
    return True


def is_field_unit(unit: str) -> bool:
    """Whether it is one of the units that hydrogeologists write, of all the many that Pint knows."""
    return _standard(unit) in _SPELLINGS


def _standard(unit: str) -> str:
    unit = unit.strip().removesuffix(".").removesuffix("-")
    for phrase, word in _PHRASES.items():
        unit = re.sub(phrase, word, unit)
    unit = re.sub(r"(?<=[A-Za-z])(-?\d)\b", r"^\1", unit.replace("²", "2").replace("³", "3"))
    return _WORD.sub(lambda match: _standard_word(match[0]), unit)


def _standard_word(word: str) -> str:
    """A capital M tells millions of litres or gallons from thousandths. In a unit's full name, case means nothing."""
    if word.lower() in ("ml", "mgal"):
        return word[0] + _WORDS[word[1:].lower()]
    return _WORDS.get(word.lower(), word.lower() if len(word) > 3 and (word.isupper() or word.istitle()) else word)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
