"""The one reader of tables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain

import numpy as np

from thtlaplace.arrays import Floats, Names, Numbers
from thtlaplace.errors import InputError
from thtlaplace.io.read.tabular.clock import (
    Clock,
    EpochStamps,
    Stamps,
    epoch_tick,
    lacks_a_time,
    looks_like_a_date,
    looks_like_a_time_of_day,
)
from thtlaplace.io.read.tabular.columns import Column, is_elapsed, recognize
from thtlaplace.io.read.tabular.durations import LATEST_FIRST_READING, parse_duration
from thtlaplace.io.read.tabular.header import Header
from thtlaplace.io.read.tabular.numbers import MISSING, MISSING_CODES, decimal_mark, parse_number, parse_numbers
from thtlaplace.io.read.tabular.sheet import Block, Sheet
from thtlaplace.log import warn
from thtlaplace.study.wells import STEADY
from thtlaplace.units import is_unit, unit_factor

_WITH_UNIT = re.compile(r"(.*\d)\s*([A-Za-z][\w/^²³]*)")
_DATE = Column("date", synonyms=("datum", "fecha", "day"))
_EPOCH = re.compile(r"epoch|unix|posix|stamp", re.IGNORECASE)
_SUMS = {"total", "totals", "sum", "mean", "average"}


class Table:
    """The rows under the first line that names all the required columns.

    `stamped` holds the columns of times that have dates, and `clocked` those that are written as h:mm:ss.
    """

    def __init__(
        self, sheets: Sequence[Sheet], columns: Sequence[Column], stated_units: Mapping[str, str | None]
    ) -> None:
        self.header = header = Header(sheets, columns, stated_units)
        self.columns, self._sheet = [column for column in columns if column.name in header.places], header.sheet
        self.stamped: dict[str, Stamps | EpochStamps] = {}
        self.clocked: set[str] = set()
        self._date_place: int | None = None
        self._mark: str | None = None
        parts: dict[str, list[Numbers]] = {column.name: [] for column in self.columns}
        lines = []
        for block in self._data_blocks():
            lines.append(block.lines)
            self._mark = self._mark or self._find_decimal_mark(block)
            for column in self.columns:
                parts[column.name].append(self._converted(block, column))
        self._lines = np.concatenate(lines)
        self._values = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
        for name in self.clocked & {"time", "start_time"}:
            heading = header.headings[header.places[name]]
            if self._values[name].min() >= LATEST_FIRST_READING and not is_elapsed(heading):
                warn(
                    f"{self.name}: '{heading}' is read as the time since the test's start. A time of day "
                    "needs a column of dates."
                )

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, name: str) -> bool:
        return name in self._values

    @property
    def name(self) -> str:
        return self._sheet.name

    def error(self, row: int, problem: str) -> InputError:
        return self._sheet.error(int(self._lines[row]), problem)

    def names(self, name: str) -> Names:
        return self._values[name]

    def numbers(self, name: str) -> Floats:
        """In SI. An optional column is NaN where it is blank or absent. A cell may carry a unit of its own."""
        return self._values[name] if name in self else np.full(len(self), np.nan)

    def clock(self, name: str, starts: Sequence[datetime]) -> Clock:
        """Of a stamped column's rows that have a time."""
        rows = np.flatnonzero(self._values[name] == 0)
        return self.stamped[name].clock(None, starts, lambda row, problem: self.error(rows[row], problem))

    def _data_blocks(self) -> Iterator[Block]:
        header = self.header
        notes: list[int] = []
        blocks = self._sheet.data_rows(header.blocks, header.headings, self._is_note, notes)
        first = next(blocks, None)
        if first is not None and header.take_units(*first.row(0)):
            first = first[1:] or next(blocks, None)
        if first is None:
            raise self._sheet.error(header.line, "there are no rows under the header.")
        self._find_stamps(first)
        header.warn_of_unused(self._date_place)
        yield from chain([first], blocks)
        for line in notes:
            warn(f"{self._sheet.place(line)}: taken for a note below the table, and ignored.")

    def _find_stamps(self, block: Block) -> None:
        """A time may have its date in the same cell, or in a column of dates."""
        header = self.header
        dates = [i for i, heading in enumerate(header.headings) if recognize(heading, [_DATE])]
        for column in (column for column in self.columns if column.may_be_dated):
            place = header.places[column.name]
            cell = next((cell for cell in block.column(place) if cell.lower() not in ("", STEADY)), "")
            if looks_like_a_date(cell) and parse_duration(cell) is None:
                self.stamped[column.name] = Stamps()
            elif epoch_tick(cell) and (_EPOCH.search(header.headings[place]) or not header.unit(column.name)):
                self.stamped[column.name] = EpochStamps(self.name)
            elif dates and looks_like_a_time_of_day(cell) and not is_elapsed(header.headings[place]):
                date = block.column(dates[0])[0]
                if looks_like_a_date(date) and lacks_a_time(date):
                    self.stamped[column.name], self._date_place = Stamps(), dates[0]

    def _converted(self, block: Block, column: Column) -> Numbers:
        cells = block.column(self.header.places[column.name])
        if column.name in self.stamped:
            return self._add_stamps(block, column, cells)
        if column.si_unit is not None:
            return self._numbers(block, column, cells)
        if "" in cells and not column.may_be_blank:
            problem = f"the {column.name} is blank. Fill it in on every row."
            raise self._sheet.error(int(block.lines[cells.index("")]), problem)
        return np.array(cells, dtype=f"U{max(1, *map(len, set(cells)))}")

    def _add_stamps(self, block: Block, column: Column, cells: list[str]) -> Floats:
        """Returns zero for each time, NaN for a blank, and infinity for a steady state."""
        values = np.array([np.inf if c.lower() == STEADY else 0.0 if c or column.required else np.nan for c in cells])
        given = values == 0
        if self._date_place is not None:
            cells = [f"{date} {time}" for date, time in zip(block.column(self._date_place), cells, strict=True)]
        if given.any():
            blame = lambda row, problem: self._sheet.error(int(block.lines[given][row]), problem)  # noqa: E731
            self.stamped[column.name].add([cells[row] for row in np.flatnonzero(given)], blame)
        return values

    def _numbers(self, block: Block, column: Column, cells: list[str]) -> Floats:
        mark = self._mark or "."
        values = parse_numbers(cells, mark)
        is_code = np.isin(values, MISSING_CODES[:2] if column.required else MISSING_CODES)
        others = np.flatnonzero(~np.isfinite(values) | is_code).tolist()
        if len(others) < len(cells):
            values *= self.header.factor(column)
        for row in others:
            cell = cells[row]
            if not column.required and (is_code[row] or cell.lower() in MISSING):
                values[row] = np.nan
            elif column.name == "time" and cell.lower() == STEADY:
                values[row] = np.inf
            elif (value := self._quantity(cell, column, mark)) is not None and np.isfinite(value):
                values[row] = value
            else:
                problem = f"the {column.title} is {repr(cell) if cell else 'blank'}. Write a number, like 1{mark}5."
                raise self._sheet.error(int(block.lines[row]), problem)
        return values

    def _quantity(self, cell: str, column: Column, mark: str) -> float | None:
        if column.si_unit == "s" and (seconds := parse_duration(cell)) is not None:
            self.clocked.add(column.name)
            return seconds
        if (match := _WITH_UNIT.fullmatch(cell)) and column.si_unit and is_unit(match[2], column.si_unit):
            number = parse_number(match[1], mark)
            return None if number is None else number * unit_factor(match[2], column.si_unit)
        return None

    def _is_note(self, cells: list[str]) -> bool:
        """Words with no number where the numbers belong, or a row of sums."""
        numbers = [
            cell
            for cell in self.header.numeric_cells(cells).values()
            if re.fullmatch(r"[-+\d.,eE:]*\d|(?i:steady)", cell)
        ]
        filled = sum(map(bool, cells))
        is_prose = filled == 1 or (" " in cells[0] and filled < len(self.columns) and not looks_like_a_date(cells[0]))
        return cells[0].lower().rstrip(":") in _SUMS or (is_prose and not numbers)

    def _find_decimal_mark(self, block: Block) -> str | None:
        """None for as long as no number has any mark."""
        numeric = [block.column(self.header.places[c.name]) for c in self.columns if c.si_unit is not None]
        marked = [(row, cell) for cells in numeric for row, cell in enumerate(cells) if "," in cell or "." in cell]
        if not marked:
            return None
        mark = decimal_mark((_without_unit(cell) for _, cell in marked), self._sheet.decimal_mark)
        if mark is None:
            row, cell = marked[0]
            problem = f"'{cell}' could have a decimal mark or a thousands separator. Write {cell}0 for a decimal"
            raise self._sheet.error(int(block.lines[row]), f"{problem}, or remove the separators.")
        return mark


def _without_unit(cell: str) -> str:
    return match[1] if not cell[-1].isdigit() and (match := _WITH_UNIT.fullmatch(cell)) else cell
