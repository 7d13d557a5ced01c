"""The one reader of tables."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.columns import Column, recognize
from thtlaplace.io.read.numbers import MISSING, MISSING_CODES, decimal_mark, parse_number
from thtlaplace.io.read.sheets import Row, Sheet
from thtlaplace.log import warn
from thtlaplace.units import is_unit, unit_factor

_WITH_UNIT = re.compile(r"(.*\d)\s*([A-Za-z][\w/^²³]*)")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d*)?)")
_SUMS = {"total", "totals", "sum", "mean", "average"}


class NoHeaderError(InputError):
    """No line names all the required columns."""


class Table:
    """The rows under the first line that names all the required columns."""

    def __init__(
        self, sheets: Sequence[Sheet], columns: Sequence[Column], stated_units: Mapping[str, str | None]
    ) -> None:
        self.columns, self._stated_units = columns, stated_units
        self._columns = {column.name: column for column in columns}
        self._sheet, self._header_line = self._find_header(sheets)
        (_, self._headings), *rows = self._sheet.rows_from(self._header_line)
        self._places = self._place_columns()
        self._rows = self._data_rows(rows)
        self._decimal_mark = self._find_decimal_mark()

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def error(self, row: int, problem: str) -> InputError:
        return self._sheet.error(self._rows[row][0], problem)

    def names(self, name: str) -> list[str]:
        cells = self.cells(name)
        if "" in cells:
            raise self.error(cells.index(""), f"the {name} is blank. Fill it in on every row.")
        return cells

    def numbers(self, name: str) -> Floats:
        """In SI. An optional column is NaN where it is blank or absent. A cell may carry a unit of its own."""
        column, values, own = self._columns[name], np.full(len(self), np.nan), np.zeros(len(self), dtype=bool)
        for row, cell in enumerate(self.cells(name)):
            value = parse_number(cell, self._decimal_mark)
            if not column.required and (cell.lower() in MISSING or value in MISSING_CODES):
                continue
            if value is None:
                value, own[row] = self._quantity(cell, column), True
            if value is None or not np.isfinite(value) or value in MISSING_CODES[:2]:
                found = f"'{cell}'" if cell else "blank"
                raise self.error(row, f"the {column.title} is {found}. Write a number, like 1{self._decimal_mark}5.")
            values[row] = value
        return values if (own | np.isnan(values)).all() else np.where(own, values, values * self._factor(column))

    def cells(self, name: str) -> list[str]:
        if name not in self._places:
            return [""] * len(self)
        place = self._places[name][0]
        return [cells[place] if place < len(cells) else "" for _, cells in self._rows]

    def unit(self, name: str) -> str | None:
        """The one that the heading or the study gives."""
        return self._places.get(name, (0, None))[1] or self._stated_units.get(self._columns[name].unit_key or "")

    def _quantity(self, cell: str, column: Column) -> float | None:
        if column.si_unit == "s" and (clock := _CLOCK.fullmatch(cell)):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        if (match := _WITH_UNIT.fullmatch(cell)) and column.si_unit and is_unit(match[2], column.si_unit):
            number = parse_number(match[1], self._decimal_mark)
            return None if number is None else number * unit_factor(match[2], column.si_unit)
        return None

    def _factor(self, column: Column) -> float:
        heading, si_unit, unit = (
            self._headings[self._places[column.name][0]],
            column.si_unit or "",
            self.unit(column.name),
        )
        if column.unit_key and not unit:
            remedy = f"Write it as '{heading} ({si_unit})'"
            remedy += f", or set {column.unit_key} under [data]." if column.unit_key in self._stated_units else "."
            raise self._sheet.error(self._header_line, f"the column '{heading}' has no unit. {remedy}")
        try:
            return unit_factor(unit or si_unit, si_unit)
        except InputError as error:
            raise self._sheet.error(self._header_line, f"in the column '{heading}', {error}") from None

    def _find_header(self, sheets: Sequence[Sheet]) -> tuple[Sheet, int]:
        """Of a workbook's sheets, the one whose header has most of the columns."""
        required, candidates = {column.name for column in self.columns if column.required}, []
        for sheet in sheets:
            for number, cells in sheet.head:
                named = {match[0].name for cell in cells if (match := recognize(cell, self.columns))}
                candidates.append(
                    ((len(required - named), 0 if sheet.in_workbook else number, -len(named)), sheet, number, named)
                )
                if required <= named:
                    break
        rank, sheet, number, named = min(candidates, key=lambda each: each[0], default=((1,), sheets[0], 1, set()))
        if rank[0]:
            wanted = ", ".join(column.heading for column in self.columns if column.required)
            absent = " or ".join(f"'{c.heading}'" for c in self.columns if c.name in required - named)
            raise NoHeaderError(f"{sheet.place(number)}: no column {absent} was found. The header must have: {wanted}.")
        for other in (each[1] for each in candidates if each[0] == rank and each[1] is not sheet and sheet.in_workbook):
            raise InputError(f'{sheet.name} and {other.name} both fit. Name one, as in "file.xlsx#Sheet1".')
        return sheet, number

    def _place_columns(self) -> dict[str, tuple[int, str | None]]:
        places: dict[str, tuple[int, str | None]] = {}
        for place, heading in enumerate(self._headings):
            match = recognize(heading, self.columns)
            if match is None:
                if heading:
                    known = (column.heading for column in self.columns)
                    warn(f"{self._sheet.name}: the column '{heading}' is ignored. {suggest(heading, known)}")
            elif match[0].name in places:
                both = f"'{self._headings[places[match[0].name][0]]}' and '{heading}'"
                raise self._sheet.error(self._header_line, f"{both} both give the {match[0].title}. Keep one.")
            else:
                places[match[0].name] = place, match[1]
        return places

    def _data_rows(self, rows: list[Row]) -> list[Row]:
        rows = [row for row in rows if row[1] != self._headings and not _is_decoration(row[1])]
        if rows and self._take_units(*rows[0]):
            rows = rows[1:]
        while rows and self._is_note(rows[-1][1]):
            warn(f"{self._sheet.place(rows.pop()[0])}: taken for a note below the table, and ignored.")
        if not rows:
            raise self._sheet.error(self._header_line, "there are no rows under the header.")
        width = max(place for place, heading in enumerate(self._headings, start=1) if heading)
        for number, cells in rows:
            if any(cells[width:]):
                problem = f"there are {len(cells)} values under {width} headings. Is there a stray separator?"
                raise self._sheet.error(number, problem)
        return rows

    def _numeric_cells(self, cells: list[str]) -> dict[str, str]:
        numeric = {name: place for name, (place, _) in self._places.items() if self._columns[name].si_unit is not None}
        return {name: cells[place] for name, place in numeric.items() if place < len(cells) and cells[place]}

    def _is_note(self, cells: list[str]) -> bool:
        """Words with no number where the numbers belong, or a row of sums."""
        numbers = [cell for cell in self._numeric_cells(cells).values() if re.fullmatch(r"[-+\d.,eE:]*\d", cell)]
        is_prose = sum(map(bool, cells)) == 1 or (" " in cells[0] and sum(map(bool, cells)) < len(self._places))
        return cells[0].lower().rstrip(":") in _SUMS or (is_prose and not numbers)

    def _take_units(self, number: int, cells: list[str]) -> bool:
        """Whether the row holds the units of the headings above it."""
        units = {name: cell.strip("()[] ") for name, cell in self._numeric_cells(cells).items() if cell.strip("()[]- ")}
        named = [
            cells[place]
            for name, (place, _) in self._places.items()
            if self._columns[name].si_unit is None and place < len(cells)
        ]
        if not units or any(re.match(r"[-+.\d]", unit) for unit in units.values()):
            return False
        fitting = all(is_unit(unit, self._columns[name].si_unit or "") for name, unit in units.items())
        if not (fitting or (named and not any(named))):
            return False
        for name, unit in units.items():
            (place, above), si_unit = self._places[name], self._columns[name].si_unit or ""
            if above and not (fitting and unit_factor(above, si_unit) == unit_factor(unit, si_unit)):
                raise self._sheet.error(
                    number, f"'{unit}' contradicts the heading '{self._headings[place]}'. Keep one."
                )
            self._places[name] = place, unit
        return True

    def _find_decimal_mark(self) -> str:
        numeric = [name for name in self._places if self._columns[name].si_unit is not None]
        cells = [(row, cell) for name in numeric for row, cell in enumerate(self.cells(name))]
        bare = {
            match[1] if (match := _WITH_UNIT.fullmatch(cell)) and not cell[-1].isdigit() else cell for _, cell in cells
        }
        mark = decimal_mark(bare, self._sheet.decimal_mark)
        if mark is None:
            row, cell = next(pair for pair in cells if "," in pair[1] or "." in pair[1])
            problem = f"'{cell}' could have a decimal mark or a thousands separator. Write {cell}0 for a decimal"
            raise self.error(row, f"{problem}, or remove the separators.")
        return mark


def _is_decoration(cells: list[str]) -> bool:
    """A rule, or a comment. A name such as #1 may start a row, so a comment needs a space or nothing after its mark."""
    is_comment = cells[0].startswith("#") and (cells[0][1:2] in ("", " ", "#") or not any(cells[1:]))
    return is_comment or all(re.fullmatch(r"[-=_+:|]{3,}|", cell) for cell in cells)
