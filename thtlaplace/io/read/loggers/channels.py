"""What a logger's heading means, in English, Dutch, German, French and Spanish."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.loggers.export import Export
from thtlaplace.io.read.tabular.columns import folded, is_elapsed
from thtlaplace.units import is_field_unit, is_unit, unit_factor

_PASCALS_A_METRE = 9806.65  # of fresh water
_TIME = re.compile(
    r"date|datum|fecha|time|zeit|tijd|epoch|\b(unix|posix|t|temps|heure|tiempo|hora|horodatage|seconds|minutes|hours|days)\b"
)
_DATUM = r"(toc|tc|gs|gl|mp|ls|d|datum|ref)"
_SENSOR = r"(sensor|logger|probe|transducer)"
_KINDS = {  # the first that matches
    "air": r"^(?!.*(comp|corr|korr|adjust|water|wasser))(.*\b(baro|atm|patm|pair|bp\b|air|ambient)|.*(luft|lucht)dru)",
    "drawdown": r"draw ?down|^(s|dd) ?($|[ (\[,/])|absenkung|verlaging|afpomping|rabattement|abatimiento|descenso",
    "submerged": rf"submer|(above|over|depth of) (the )?{_SENSOR}|{_SENSOR} depth|"
    r"(below|under|unter|onder) (the )?(water|wasser)",
    "depth": rf"depth ?(to|from)|\bd[t2]w|\bdip\b|below|\b(m|cm|ft)?b\.?{_DATUM}\b|\bb\.g\.[ls]|abstich|flurabstand|"
    r"from (the )?(top|toc)|\bb\.n\.t|/repere|niveau dynamique|nivel dinamico|"
    r"\bunter\b|\bm?u\.? ?(gok|rok|pok|mp|ok)\b|\bonder\b|beneden|- ?(mv|bkb?|bkpb)\b|\bsous\b|\bbajo\b|"
    r"profondeur (de l.eau|d.eau|de la nappe|du niveau)|profundidad (del?|al) (agua|nivel)|diepte (tot|van het water)",
    "pressure": r"\b(abs|diff)?pres|druck|druk",
    "level": r"level|lvl|\bg?wl\b|\bwse\b|head|column|stage|elevation|height|wasser(stand|spiegel|saule)|pegel|"
    r"gw-?stand|hoogte|water(stand|kolom)|peil|niveau|hauteur|\bcot[ae]\b|\bcharge|piezo|nivel|altura|colonne",
    "unclear": r"depth|tiefe|diepte|profondeur|profundidad|\bswl\b",  # the water's, or the sensor's under the water
}
_NO_WATER = re.compile(r"temp|batt|volt|conduct|salin|turbid|signal|memory|\bflow|discharge|\brate\b|°|%")
_PREFERENCE = {"drawdown": 0, "depth": 1, "level": 1, "pressure": 2, "unclear": 2}
_OF_WATER = re.compile(r"\s*(of )?(H2O|H₂O|H20|WS|WK|WC|CE|c\.?a\.?|water)$", re.IGNORECASE)
_WITH_DATUM = re.compile(
    rf"(mm|cm|m|ft|feet)(\s.*|[-+].*|/rep.*|b{_DATUM}|a\.?(m?sl|od|hd|gl|d)\.?|nap|nn|nhn|ngf|snm|taw|[uü].{{2,5}})",
    re.IGNORECASE,
)


@cache
def kind_of(heading: str) -> str | None:
    """One of "air", "drawdown", "depth" to the water, "level", "pressure" or "unclear"; None for anything else."""
    words = _words(heading)
    kind = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)
    if kind and (_NO_WATER.search(words) or _TIME.search(words) or kind == "air") and not unit_in(heading):
        return kind if kind == "air" and not _NO_WATER.search(words) else None
    return "level" if kind == "submerged" else kind


def is_time_heading(heading: str) -> bool:
    return bool(_TIME.search(_words(heading)) or is_elapsed(heading)) and not kind_of(heading)


def is_absolute(heading: str) -> bool:
    return bool(re.search(r"\babs|\bpsia\b", _words(heading)))


def is_gauge(heading: str) -> bool:
    return bool(re.search(r"gauge|\bgage|\bpsig\b|\bvented|\bdiff|comp|corr|korr", _words(heading)))


def units_in(heading: str) -> Iterator[str]:
    """The parts of a heading that may be its unit: those in brackets, and then its last words."""
    yield from (unit.strip() for unit in re.findall(r"[(\[](.*?)[)\]]", heading))
    words = re.split(r"[\s,_/]+", re.sub(r"[(\[].*", "", heading).strip())[:0:-1]
    yield from (word for place, word in enumerate(words) if place == 0 or word.lower() in ("m", "cm", "mm", "ft"))


def unit_in(heading: str) -> str | None:
    """Of length or of pressure. Only the field's own count, or a "measuring point" would be the printer's."""
    units = (unit for unit in units_in(heading) if is_field_unit(_bare(unit)) or re.search("/.?m.?[2²]", unit))
    return next((unit for unit in units if _metres_in(unit)), None)


def bare_unit_in(heading: str) -> str | None:
    """Without its datum."""
    return _bare(unit) if (unit := unit_in(heading)) else None


def in_metres(unit: str) -> float:
    """Of a length, or of the column of water that a pressure holds up."""
    if (metres := _metres_in(unit)) is None:
        raise InputError(f"'{unit}' is not a length or a pressure. Use one like m, ft, kPa or psi.")
    return metres


def water_column(export: Export, wanted: str | None, has_barometer: bool, reads: str | None) -> int:
    """A drawdown or a level that the logger worked out is preferred to its raw pressure, unless that is to be used."""
    headings = export.headings
    ranks = {i: _PREFERENCE[kind] for i, kind in enumerate(kinds_in(export)) if kind in _PREFERENCE}
    ranks |= {i: len(_PREFERENCE) for i in ranks if "residual" in _words(headings[i])}  # it covers the recovery only
    if {"pressure", "unclear"} <= set(kinds := kinds_in(export)):  # only the pressure's sign is beyond doubt
        other = "pressure" if reads in ("depth", "level") else "unclear"
        ranks = {i: rank for i, rank in ranks.items() if kinds[i] != other}
    places = [i for i, rank in ranks.items() if has_barometer or rank == min(ranks.values())]
    places = places or [i for i, heading in enumerate(headings) if not kind_of(heading) and unit_in(heading)]
    return _only(export, _named(headings, wanted) if wanted else places, wanted, "the water level", "column")


def air_column(export: Export, wanted: str | None, taken: int | None = None) -> int:
    """A logger that hangs in the air calls its pressure a level, so in a file of its own any such column serves."""
    kinds = kinds_in(export)
    places = [i for i, kind in enumerate(kinds) if kind == "air"]
    places = [i for i in places if unit_in(export.headings[i])] or places  # a station logs more of the air than that
    places = places or [i for i, kind in enumerate(kinds) if kind in ("pressure", "level") and taken is None]
    places = [place for place in (_named(export.headings, wanted) if wanted else places) if place != taken]
    return _only(export, places, wanted, "the air pressure", "barometer_column")


def kinds_in(export: Export) -> list[str | None]:
    kinds = map(kind_of, export.headings)
    return ["level" if kind == "unclear" and export.depth_is_submergence else kind for kind in kinds]


def _named(headings: Sequence[str], wanted: str) -> list[int]:
    same = [
        i for i, heading in enumerate(headings) if wanted.lower() in (heading.lower(), heading.lower().split(" (")[0])
    ]
    return same or [i for i, heading in enumerate(headings) if heading.lower().startswith(wanted.lower())]


def _only(export: Export, places: list[int], wanted: str | None, subject: str, key: str) -> int:
    if len(places) != 1:
        found = " and ".join(f"'{export.headings[i]}'" for i in places) + " could each be" if places else "no column is"
        remedy = suggest(wanted or "?", filter(None, export.headings))
        raise export.sheet.error(export.line, f"{found} {subject}. Name one with {key}. {remedy}")
    return places[0]


def _words(heading: str) -> str:
    """Its words, parted as in WaterLevel or Baro_Avg."""
    return folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", heading))


def _bare(unit: str) -> str:
    """Without the rest of such as "cmH2O" or "m bTOC"."""
    unit = _OF_WATER.sub("", unit)
    match = _WITH_DATUM.fullmatch(unit)
    return match[1] if match and not re.search("hg", unit, re.IGNORECASE) else unit


def _metres_in(unit: str) -> float | None:
    unit, scales = _bare(unit), (("m", 1.0), ("Pa", _PASCALS_A_METRE))
    return next((unit_factor(unit, si_unit) / scale for si_unit, scale in scales if is_unit(unit, si_unit)), None)
