"""A logger's whole record, in metres of water against its clock."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import chain

import numpy as np

from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import InputError
from thtlaplace.io.read.loggers.channels import in_metres, kinds_in, unit_in
from thtlaplace.io.read.loggers.export import Export
from thtlaplace.io.read.loggers.times import TimeColumns
from thtlaplace.io.read.tabular.clock import Clock
from thtlaplace.io.read.tabular.numbers import MISSING, MISSING_CODES, decimal_mark, parse_numbers
from thtlaplace.io.read.tabular.sheet import Block
from thtlaplace.log import warn

_MISSING_CODES = (*MISSING_CODES, 9999.0, 99999.0, -7999.0, 7999.0, -6999.0)  # the last three are Campbell Scientific's
_MISSING = MISSING | {"inf", "-inf", "err", "error", "#div/0!", "#value!"}


@dataclass(frozen=True)
class Record:
    """One column of one or more files, in the order of their rows."""

    name: str
    format: str
    heading: str
    kind: str  # see `kind_of`
    unit: str
    metres: Floats
    clock: Clock
    is_dated: bool
    clock_account: str  # where its times came from, in words
    place: Callable[[int], str]  # of a row in its file

    @property
    def sign(self) -> int:
        """Of its change as the water falls."""
        return 1 if self.kind in ("depth", "drawdown") else -1

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.place(row)}: {problem}")


@dataclass(frozen=True)
class Dating:
    """What the study says about how times are written."""

    day_first: bool | None
    starts: Sequence[datetime]  # of the tests
    time_unit: str | None


def read_records(export: Export, units: dict[int, str | None], dating: Dating) -> list[Record]:
    """A record for each of the columns that `units` has an entry for. An entry of None leaves it to the heading."""
    sheet, headings = export.sheet, export.headings
    channels = [_Channel(export, place, unit) for place, unit in units.items()]
    blocks = sheet.data_rows(export.blocks, headings, _is_note, [])
    if (first := next(blocks, None)) is None:
        raise sheet.error(export.line, "there are no readings under the header.")
    times, parts = TimeColumns(export, first, dating.time_unit), []
    for block in chain([first], blocks):
        parts.append(block.lines)
        times.add(block)
        for channel in channels:
            channel.add(block)
    lines = np.concatenate(parts)
    clock, account = times.clock(dating.day_first, dating.starts, lambda row, why: sheet.error(int(lines[row]), why))
    order = slice(None, None, -1 if np.sum(np.sign(np.diff(clock.instants))) < 0 else 1)  # the newest may come first
    place = partial(_place, sheet.name, sheet.row_word, lines[order])
    _warn_of_a_setback(clock[order].instants, times.is_dated, place)
    return [
        Record(
            name=sheet.name,
            format=export.format,
            heading=headings[channel.place],
            kind=kinds_in(export)[channel.place] or "unclear",
            unit=channel.unit,
            metres=np.concatenate(channel.parts)[order],
            clock=clock[order],
            is_dated=times.is_dated,
            clock_account=account,
            place=place,
        )
        for channel in channels
    ]


def chained(records: Sequence[Record]) -> Record:
    """Several downloads of one logger. Where they overlap, the earlier one counts."""
    if len(records) == 1:
        return records[0]
    records = sorted(records, key=lambda record: record.clock.instants[0])
    forms = [(record.kind, record.is_dated, record.clock.offsets is None) for record in records]
    for other in (r for r, form in zip(records[1:], forms[1:], strict=True) if form != forms[0] or not r.is_dated):
        raise InputError(f"{records[0].name} and {other.name} are of one well, but not parts of one dated record.")
    ends = np.maximum.accumulate([-np.inf, *(record.clock.instants.max() for record in records[:-1])])
    rows = [np.flatnonzero(record.clock.instants > end) for record, end in zip(records, ends, strict=True)]
    firsts, clocks = np.cumsum([0, *map(len, rows)]), [r.clock[own] for r, own in zip(records, rows, strict=True)]
    places = [record.place for record in records]

    def place(row: int) -> str:
        part = int(np.searchsorted(firsts, row, side="right")) - 1
        return places[part](int(rows[part][row - firsts[part]]))

    offsets = [clock.offsets for clock in clocks if clock.offsets is not None]
    return replace(
        records[0],
        name=f"{records[0].name} and {len(records) - 1} more",
        metres=np.concatenate([record.metres[own] for record, own in zip(records, rows, strict=True)]),
        clock=Clock(np.concatenate([clock.shown for clock in clocks]), np.concatenate(offsets) if offsets else None),
        place=place,
    )


class _Channel:
    def __init__(self, export: Export, place: int, unit: str | None) -> None:
        self._export, self.place, self._mark = export, place, ""
        self.parts: list[Floats] = []
        self.unit = unit or unit_in(export.headings[place]) or ""
        if unit and (own := unit_in(export.headings[place])) and not np.isclose(in_metres(own), in_metres(unit)):
            warn(f"{export.sheet.name}: '{export.headings[place]}' is read in {unit}, as the study says.")
        if not self.unit:
            problem = (
                f"the column '{export.headings[place]}' has no unit of length or pressure. Give the logger's unit."
            )
            raise export.sheet.error(export.line, problem)

    def add(self, block: Block) -> None:
        sheet, cells = self._export.sheet, block.column(self.place)
        text = "" if self._mark else "".join(cells)
        if "," in text or "." in text:
            self._mark = decimal_mark(cells, sheet.decimal_mark) or ("," if "," in text else ".")
        values = parse_numbers(cells, self._mark or ".")
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if cells[row].lower() not in _MISSING:
                problem = f"'{cells[row]}' is not a number. Correct the row, or remove it."
                raise sheet.error(int(block.lines[row]), problem)
        values[np.isin(values, _MISSING_CODES)] = np.nan
        if sheet.is_aligned:  # in a short row there is no telling which value is missing
            values[[not cell for cell in block.column(len(self._export.headings) - 1)]] = np.nan
        self.parts.append(values * in_metres(self.unit))


def _warn_of_a_setback(instants: Floats, is_dated: bool, place: Callable[[int], str]) -> None:
    """Rows that repeat earlier times are only downloads that overlap."""
    for row in (np.flatnonzero(np.diff(instants) < (-2 * 3600 if is_dated else -np.ptp(instants) / 4)) + 1)[
        :1
    ].tolist():
        if not is_dated or instants[row] not in instants[:row]:
            causes = (
                "a wrong date, or a 12-hour clock with no AM and PM"
                if is_dated
                else "a clock that restarts with the recovery"
            )
            warn(f"{place(row)}: the time goes back by {instants[row - 1] - instants[row]:.6g} s. Look for {causes}.")


def _is_note(cells: list[str]) -> bool:
    """No reading lacks a time, and every time has a digit at its start or its end."""
    return not any(cell[:1].isdigit() or cell[1:2].isdigit() for cell in cells) or sum(map(bool, cells)) == 1


def _place(name: str, row_word: str, lines: Indices, row: int) -> str:
    return f"{name}, {row_word} {lines[row]}"
