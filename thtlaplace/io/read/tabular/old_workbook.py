"""The sheets of an .xls workbook, as Excel saved them before 2007."""

import io
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.tabular.sheet import Row, Sheet
from thtlaplace.io.read.tabular.workbook import cell_text

_FIRST_DATE = 1500  # days; a cell with the format of a time and a smaller number is an elapsed time


def old_workbook_sheets(path: Path, content: bytes, chosen: str | None) -> list[Sheet]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    except Exception as error:  # xlrd's parsers raise many kinds
        raise InputError(f"{path}: is a locked or a damaged Excel file ({error}). Save it as .xlsx or .csv.") from None
    if chosen is not None and chosen not in book.sheet_names():
        raise InputError(f"{path}: has no sheet '{chosen}'. {suggest(chosen, book.sheet_names())}")
    return [
        replace(Sheet.of_rows(f"{path}, sheet '{each.name}'", partial(_rows, book, each), ".", "row"), title=each.name)
        for each in book.sheets()
        if chosen in (None, each.name)
    ]


def _rows(book: Any, sheet: Any) -> Iterator[Row]:
    for number, row in enumerate(sheet.get_rows(), 1):
        if any(cells := [_text(book, cell) for cell in row]):
            yield number, cells[: max(place for place, cell in enumerate(cells, 1) if cell)]


def _text(book: Any, cell: Any) -> str:
    import xlrd

    value = cell.value
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code[value])
    if cell.ctype == xlrd.XL_CELL_DATE:
        is_date = value >= _FIRST_DATE
        value = (
            xlrd.xldate_as_datetime(value, book.datemode) if is_date else timedelta(seconds=round(86_400 * value, 3))
        )
    elif cell.ctype == xlrd.XL_CELL_NUMBER and value == round(value):
        value = round(value)
    number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return cell_text(value, number_format.format_str if number_format else "")
