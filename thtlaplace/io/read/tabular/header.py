"""A table's header: the line that it is on, the place of each column, and its unit."""

import re
from collections.abc import Mapping, Sequence

from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.tabular.columns import Column, narrowed, recognize
from thtlaplace.io.read.tabular.sheet import Sheet
from thtlaplace.log import warn
from thtlaplace.units import is_unit, unit_factor

_WITH_DATUM = re.compile(
    r"(?P<unit>m|ft|feet)[ /]*(?:(?P<below>b\.?g\.?[ls]\.?|below ground.*|-? ?mv|u\.? ?gok)"
    r"|\+? ?(a\.?m?sl|a?od|ahd|nap|nh?n))",
    re.IGNORECASE,
)


class NoHeaderError(InputError):
    """No line names all the required columns."""


class Header:
    """`blocks` yields the rows under it."""

    def __init__(
        self, sheets: Sequence[Sheet], columns: Sequence[Column], stated_units: Mapping[str, str | None]
    ) -> None:
        self._columns, self._stated_units = {column.name: column for column in columns}, stated_units
        self.sheet, self.line = find_header(sheets, columns)
        self.headings, self.blocks = self.sheet.table_at(self.line)
        self.places: dict[str, int] = {}
        self._units: dict[str, str | None] = {}
        for place, heading in enumerate(self.headings):
            if (match := recognize(heading, columns)) is None:
                continue
            name, unit = self._without_datum(match[0].name, match[1])
            if name in self.places:
                both = f"'{self.headings[self.places[name]]}' and '{heading}'"
                raise self.sheet.error(self.line, f"{both} both give the {match[0].title}. Keep one.")
            self.places[name], self._units[name] = place, unit

    def _without_datum(self, name: str, unit: str | None) -> tuple[str, str | None]:
        """A screen's top in "m bgl" is a depth, whatever its heading calls it."""
        if not (unit and name.startswith(("z_", "depth_", "ground_")) and (datum := _WITH_DATUM.fullmatch(unit))):
            return name, unit
        depth = name.replace("z_", "depth_")
        return depth if datum["below"] and depth in self._columns else name, datum["unit"]

    def unit(self, name: str) -> str | None:
        """The one that the heading or the study gives."""
        return self._units.get(name) or self._stated_units.get(self._columns[name].unit_key or "")

    def factor(self, column: Column) -> float:
        """That takes the column to SI."""
        heading, si_unit, unit = self.headings[self.places[column.name]], column.si_unit or "", self.unit(column.name)
        if column.unit_key and not unit:
            remedy = f"Write it as '{heading} ({si_unit})'"
            remedy += f", or set {column.unit_key} under [data]." if column.unit_key in self._stated_units else "."
            raise self.sheet.error(self.line, f"the column '{heading}' has no unit. {remedy}")
        try:
            return unit_factor(unit or si_unit, si_unit)
        except InputError as error:
            raise self.sheet.error(self.line, f"in the column '{heading}', {error}") from None

    def numeric_cells(self, cells: list[str]) -> dict[str, str]:
        numeric = {name: place for name, place in self.places.items() if self._columns[name].si_unit is not None}
        return {name: cells[place] for name, place in numeric.items() if place < len(cells) and cells[place]}

    def take_units(self, line: int, cells: list[str]) -> bool:
        """Whether the row holds the units of the headings above it."""
        units = {name: narrowed(cell).strip("()[] ") for name, cell in self.numeric_cells(cells).items()}
        units = {name: unit for name, unit in units.items() if unit.strip("-")}
        named = [cells[i] for name, i in self.places.items() if self._columns[name].si_unit is None and i < len(cells)]
        if not units or any(re.match(r"[-+.\d]", unit) and not unit.startswith("1/") for unit in units.values()):
            return False
        units = {name: unit for name, unit in units.items() if not re.search(r"h:mm|yy|jj", unit, re.IGNORECASE)}
        fitting = all(is_unit(unit, self._columns[name].si_unit or "") for name, unit in units.items())
        if not (fitting or (named and not any(named))):
            return False
        for name, unit in units.items():
            above, si_unit = self._units[name], self._columns[name].si_unit or ""
            if above and not (fitting and unit_factor(above, si_unit) == unit_factor(unit, si_unit)):
                heading = self.headings[self.places[name]]
                raise self.sheet.error(line, f"'{unit}' contradicts the heading '{heading}'. Keep one.")
            self._units[name] = unit
        return True

    def warn_of_unused(self, other_used: int | None) -> None:
        for place, heading in enumerate(self.headings):
            if heading and place not in (*self.places.values(), other_used):
                known = (column.heading for column in self._columns.values())
                warn(f"{self.sheet.name}: the column '{heading}' is ignored. {suggest(heading, known)}")


def find_header(sheets: Sequence[Sheet], columns: Sequence[Column]) -> tuple[Sheet, int]:
    """The first line that names all the required columns; of a workbook's sheets, the one that names most."""
    required, candidates = {column.name for column in columns if column.required}, []
    in_workbook, last_line = sheets[0].row_word == "row", float("inf")
    for sheet in sheets:
        for number, cells in (row for row in sheet.head if row[0] <= last_line):
            named = {match[0].name for cell in cells if (match := recognize(cell, columns))}
            candidates.append(
                ((len(required - named), 0 if in_workbook else number, -len(named)), sheet, number, named)
            )
            if required <= named:
                last_line = last_line if in_workbook else number
                break
    rank, sheet, number, named = min(candidates, key=lambda each: each[0], default=((1,), sheets[0], 1, set()))
    if rank[0]:
        wanted = ", ".join(column.heading for column in columns if column.required)
        absent = " or ".join(f"'{c.heading}'" for c in columns if c.name in required - named)
        raise NoHeaderError(f"{sheet.place(number)}: no column {absent} was found. The header must have: {wanted}.")
    for other in (each[1] for each in candidates if each[0] == rank and each[1] is not sheet and in_workbook):
        raise InputError(f'{sheet.name} and {other.name} both fit. Name one, as in "file.xlsx#Sheet1".')
    return sheet, number
