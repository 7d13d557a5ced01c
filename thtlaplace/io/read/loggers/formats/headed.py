"""Any table of times and readings under a header, after any preamble. Most loggers' CSV files are such."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from thtlaplace.io.read.loggers.channels import is_time_heading, kind_of, unit_in
from thtlaplace.io.read.loggers.export import Export, with_unit
from thtlaplace.io.read.tabular.clock import looks_like_a_date, stated_offset
from thtlaplace.io.read.tabular.sheet import Row, Sheet, is_decoration
from thtlaplace.io.read.tabular.source import Source
from thtlaplace.log import warn
from thtlaplace.units import is_field_unit

_MOST_SUBHEADINGS = 2  # the rows between the header and the data, such as one of units
_VALUE = re.compile(r"[-+]?[\d.,][-+\d.,:eE ]*")


def read(source: Source) -> Export | None:
    return find_table(source.sheets, "table")


def find_table(sheets: Sequence[Sheet], name: str) -> Export | None:
    """A preamble may hold small tables of its own, so a header that names a reading of water or air is preferred."""
    others: list[tuple[Sheet, int, int]] = []
    for sheet in sheets:
        for place, data_place in _headers(sheet.head):
            if any(map(kind_of, sheet.head[place][1])) and not (others and sheet.is_aligned):
                for twin in (s for s in sheets if s.title and s is not sheet and any(_headers(s.head))):
                    warn(
                        f"{sheet.name} is read, and not '{twin.title}'. To choose, write the file as "
                        f'"book.xlsx#{twin.title}".'
                    )
                    break
                return _export(sheet, place, data_place, name)
            others.append((sheet, place, data_place))
    return _export(*others[0], name) if others else None


def _headers(head: list[Row]) -> Iterator[tuple[int, int]]:
    """The places of each header, and of the first row of data under it."""
    is_data = [any(_VALUE.fullmatch(c) or looks_like_a_date(c) for c in cells) for _, cells in head]
    for place, (_, headings) in enumerate(head):
        below = is_data[place + 1 : place + 2 + _MOST_SUBHEADINGS]
        if is_data[place] or sum(map(bool, headings)) < 2 or not any(below):
            continue
        data_place = place + 1 + below.index(True)
        is_dated = any(map(looks_like_a_date, head[data_place][1]))
        between = (cell for _, cells in head[place + 1 : data_place] for cell in cells)
        is_lowest = not any(kind_of(cell) and not is_field_unit(cell) for cell in between)
        if is_lowest and ((is_dated and data_place == place + 1) or any(map(is_time_heading, headings))):
            yield place, data_place


def _export(sheet: Sheet, place: int, data_place: int, name: str) -> Export:
    line, preamble = sheet.head[place][0], [" ".join(cells).strip() for _, cells in sheet.head[:place]]
    headings, blocks = sheet.table_at(line)
    headings += [""] * (len(sheet.head[place][1]) - len(headings))  # events are often logged under no heading
    units = next((cells for _, cells in sheet.head[place + 1 : data_place] if not is_decoration(cells)), [])
    headings = [
        with_unit(heading, unit or (None if unit_in(heading) else _stated_unit(heading, preamble)))
        for heading, unit in zip(headings, [*units, *[""] * len(headings)], strict=False)
    ]
    first = next(blocks)
    first = first[int(sum(first.lines[:_MOST_SUBHEADINGS] < sheet.head[data_place][0])) :]
    return Export(name, sheet, line, headings, chain([first], blocks), offset_of(preamble))


def offset_of(preamble: Iterable[str]) -> float | None:
    return next((offset for offset in map(stated_offset, preamble) if offset is not None), None)


def _stated_unit(heading: str, preamble: list[str]) -> str | None:
    """Solinst names a channel on one line, and on the next few its unit, or an offset in that unit."""
    for place in (place for place, text in enumerate(preamble) if heading and text.lower() == heading.lower()):
        following = " ".join(preamble[place + 1 : place + 3])
        if match := re.match(r"(?:units?|offset)\s*[:=]?\s*(?:[-\d.,]+\s+)*(\S+)", following, re.IGNORECASE):
            return match[1]
    return None
