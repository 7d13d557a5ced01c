"""One logger's export: a preamble, and then clock times with a level, a depth to water or a pressure."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.clock import looks_like_a_date, parse_stamp
from thtlaplace.io.read.numbers import MISSING, MISSING_CODES, decimal_mark, parse_number
from thtlaplace.io.read.sheets import Sheet
from thtlaplace.units import is_unit, unit_factor

EPOCH = datetime(2000, 1, 1)

_PASCALS_A_METRE = 9806.65  # of fresh water
_DATE = re.compile(r"date|datum|time ?stamp", re.IGNORECASE)
_TIME = re.compile(r"(clock |local )?(time|zeit|uhrzeit)\b", re.IGNORECASE)
_KINDS = {  # the first that matches; a bare depth may be the water's below the casing, or the sensor's below the water
    "depth": r"depth[ _]to|\bdtw|abstich|below (toc|casing|top)",
    "pressure": r"\bpres|druck|\bbaro",
    "level": r"level|head|column|stage|elevation|wasserstand|pegel",
    "unclear": r"depth",
}


@dataclass(frozen=True)
class Record:
    sheet: Sheet
    lines: Indices
    seconds: Floats  # since EPOCH, on the logger's own clock
    metres: Floats  # of water
    kind: str


def read_export(
    sheets: Sequence[Sheet], column: str | None, unit: str | None, day_first: bool | None, starts: Sequence[datetime]
) -> Record:
    """`starts` are those of the tests, which can tell the day from the month where the dates cannot."""
    sheet, line = _find_header(sheets)
    (_, headings), *rows = sheet.rows_from(line)
    date = _date_column(headings)
    while rows and not any(looks_like_a_date(cell) for cell in rows[-1][1][date : date + 1]):  # a closing note
        rows.pop()
    lines, table = np.array([number for number, _ in rows]), [cells + [""] * len(headings) for _, cells in rows]
    place, kind = _value_column(sheet, line, headings, column)
    unit = unit or _unit(sheet, line, headings[place])
    cells = [row[place] for row in table]
    mark = decimal_mark(set(cells), sheet.decimal_mark) or ("," if any("," in cell for cell in cells) else ".")
    values = [np.nan if cell.lower() in MISSING else parse_number(cell, mark) for cell in cells]
    for number, cell, value, row in zip(lines, cells, values, table, strict=True):
        if value is None or any(row[len(headings) :]):
            problem = f"'{cell}' is not a number" if value is None else "there are more values than headings"
            raise sheet.error(number, f"{problem}. Correct the row, or remove it.")
    metres = np.where(np.isin(values, MISSING_CODES), np.nan, values) * in_metres(1.0, unit)  # type: ignore[arg-type]
    return Record(sheet, lines, _seconds(sheet, lines, _stamps(headings, table), day_first, starts), metres, kind)


def in_metres(value: float, unit: str) -> float:
    """Of a length, or of the column of water that a pressure holds up."""
    unit = re.sub(r"\s*(of )?(H2O|H₂O|WS|water)$", "", unit, flags=re.IGNORECASE)
    for spelling in (unit, unit.lower().replace("pa", "Pa").replace("hg", "Hg")):
        for si_unit, scale in (("m", 1.0), ("Pa", _PASCALS_A_METRE)):
            if is_unit(spelling, si_unit):
                return value * unit_factor(spelling, si_unit) / scale
    raise InputError(f"'{unit}' is not a length or a pressure. Use one like m, ft, kPa or psi.")


def _date_column(headings: list[str]) -> int:
    dated = [i for i, heading in enumerate(headings) if _DATE.search(heading)]
    return next(iter(dated or (i for i, heading in enumerate(headings) if _TIME.match(heading))), -1)


def _find_header(sheets: Sequence[Sheet]) -> tuple[Sheet, int]:
    """A line with a heading for dates, over a date, and with more headings beside it."""
    for sheet in sheets:
        for (number, headings), (_, cells) in pairwise(sheet.head):
            date = _date_column(headings)
            is_header = sum(map(bool, headings)) > 1 and not any(map(looks_like_a_date, headings))
            if is_header and 0 <= date < len(cells) and looks_like_a_date(cells[date]):
                return sheet, number
    raise InputError(f"{sheets[0].name}: no header such as 'Date,Time,Level (m)' was found over a row with a date.")


def _value_column(sheet: Sheet, line: int, headings: list[str], wanted: str | None) -> tuple[int, str]:
    kinds = [
        next((kind for kind, words in _KINDS.items() if re.search(words, h, re.IGNORECASE)), None) for h in headings
    ]
    places = [i for i, kind in enumerate(kinds) if kind]
    if wanted is not None:
        places = [i for i, heading in enumerate(headings) if heading.lower() == wanted.lower()]
        places = places or [i for i, heading in enumerate(headings) if heading.lower().startswith(wanted.lower())]
    if len(places) != 1:
        found = " and ".join(f"'{headings[i]}'" for i in places) + " could each be" if places else "no column is"
        raise sheet.error(line, f"{found} the water level. Name one with column. {suggest(wanted or '?', headings)}")
    return places[0], kinds[places[0]] or "unclear"


def _unit(sheet: Sheet, line: int, heading: str) -> str:
    """From the heading, or from a preamble that names the channel on one line and its unit on the next."""
    preamble = [" ".join(cells).strip() for number, cells in sheet.head if number < line]
    stated = [
        re.fullmatch(r"units?\s*[:=]?\s*(.+)", after, re.IGNORECASE)
        for name, after in pairwise(preamble)
        if name.lower() == heading.lower()
    ]
    words = [
        *re.findall(r"[(\[](.*?)[)\]]", heading),
        *re.split(r"[\s,_/]+", re.sub(r"[(\[].*", "", heading).strip())[:0:-1][:1],
    ]
    for unit in [*words, *(match[1] for match in stated if match)]:
        try:
            in_metres(1.0, unit)
        except InputError:
            continue
        return unit
    raise sheet.error(line, f"the column '{heading}' has no unit of length or pressure. Give the logger's unit.")


def _stamps(headings: list[str], table: list[list[str]]) -> list[tuple[str, float]]:
    """Each row's date and time as one text, and any milliseconds from a column of their own."""
    date, lowered = _date_column(headings), [heading.lower() for heading in headings]
    times = [i for i, heading in enumerate(headings) if i != date and _TIME.match(heading) and ":" in table[0][i]]
    parts = [date, *times[:1]] if ":" not in table[0][date] or table[0][date].endswith(" 00:00:00") else [date]
    milliseconds = [parse_number(row[lowered.index("ms")], ".") if "ms" in lowered else 0 for row in table]
    return [(" ".join(row[i] for i in parts), extra or 0.0) for row, extra in zip(table, milliseconds, strict=True)]


def _seconds(
    sheet: Sheet, lines: Indices, stamps: list[tuple[str, float]], day_first: bool | None, starts: Sequence[datetime]
) -> Floats:
    def read(order: bool) -> Floats:
        moments = ((parse_stamp(text, order), extra) for text, extra in stamps)
        return np.array(
            [np.nan if at is None else (at - EPOCH) / timedelta(seconds=1) + extra / 1e3 for at, extra in moments]
        )

    ways = [read(order) for order in ((True, False) if day_first is None else (day_first,))]
    whole = [way for way in ways if not np.isnan(way).any()]
    if not whole:
        row = max(np.argmax(np.isnan(way)) for way in ways)
        raise sheet.error(
            int(lines[row]), f"'{stamps[row][0]}' is not a date and time, or not in the order of the others."
        )
    if len(whole) == 1 or np.array_equal(whole[0], whole[1]):
        return whole[0]
    begins = [(start - EPOCH) / timedelta(seconds=1) for start in starts]
    fitting = [way for way in whole if any(abs(way - begin).min() < 43_200 for begin in begins)]
    if len(fitting) != 1:
        raise sheet.error(int(lines[0]), f"'{stamps[0][0]}' could have the day or the month first. Set day_first.")
    return fitting[0]
