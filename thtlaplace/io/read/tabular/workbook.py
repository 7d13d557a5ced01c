"""The sheets of an .xlsx workbook, read as a stream so that empty rows cost next to nothing."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.tabular.sheet import Row, Sheet

_MOST_BYTES = 500_000_000  # once unpacked
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")  # Strict Open XML differs in these namespaces


def workbook_sheets(path: Path, content: bytes, chosen: str | None) -> list[Sheet]:
    import openpyxl

    with _parsing(path):
        content = _as_transitional(path, content)
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
        )
    if chosen is not None and chosen not in values.sheetnames:
        raise InputError(f"{path}: has no sheet '{chosen}'. {suggest(chosen, values.sheetnames)}")
    if not values.worksheets:
        raise InputError(f"{path}: has no sheet with cells. Save the table as .xlsx or .csv.")
    return [
        replace(
            Sheet.of_rows(
                f"{path}, sheet '{sheet.title}'", partial(_rows, path, sheet, formulas[sheet.title]), ".", "row"
            ),
            title=sheet.title,
        )
        for sheet in values.worksheets
        if chosen in (None, sheet.title)
    ]


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that hold no data
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl's parsers raise many kinds
        raise InputError(f"{path}: cannot be read as an .xlsx workbook ({error}). Save it as one.") from None


def _as_transitional(path: Path, content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as package:
        if (size := sum(part.file_size for part in package.infolist())) > _MOST_BYTES:
            raise InputError(
                f"{path}: unpacks to {size / 1e6:,.0f} MB, over the limit of {_MOST_BYTES / 1e6:.0f}. Save it as .csv."
            )
        if not _STRICT.search(package.read("xl/workbook.xml") if "xl/workbook.xml" in package.namelist() else b""):
            return content
        with zipfile.ZipFile(converted := io.BytesIO(), "w") as copy:
            for name in package.namelist():
                copy.writestr(name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", package.read(name)))
    return converted.getvalue()


def _rows(path: Path, values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # the stated size may be wrong, or take in cells that are only formatted
    pairs = ((i, pair) for i, pair in enumerate(zip(values.rows, formulas.rows, strict=True), 1) if pair[0])
    while True:
        with _parsing(path):
            if (row := next(pairs, None)) is None:
                return
            cells = list(map(_text, *row[1]))
        if any(cells):
            yield row[0], cells[: max(place for place, cell in enumerate(cells, 1) if cell)]


def _text(cell: Any, formula: Any) -> str:
    if cell.value is None:  # a formula that was never computed must not pass for a missing reading
        return "" if cell.data_type in ("s", "str", "inlineStr") else str(formula.value or "")
    return cell_text(cell.value, cell.number_format)


def cell_text(value: Any, number_format: str) -> str:
    if isinstance(value, datetime.datetime) and value.year in (1900, 1904):  # h:mm:ss past 24 hours
        leap = datetime.timedelta(days=datetime.datetime(1900, 3, 1) <= value < datetime.datetime(1904, 1, 1))
        value = (
            value - (datetime.datetime(1899, 12, 31) if value.year == 1900 else datetime.datetime(1904, 1, 1)) + leap
        )
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, int | float) and re.fullmatch("00+", number_format) and value == int(value):
        return str(int(value)).zfill(len(number_format))  # a name such as 01
    return str(value)
