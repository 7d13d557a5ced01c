"""A file as rows of text cells, in each way that it might be split: by a delimiter, or into a workbook's sheets."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.text import read_bytes, read_text

Row = tuple[int, list[str]]  # a line's number, and its cells

LONGEST_PREAMBLE = 200
_DECIMAL_MARKS = {",": ".", ";": ",", "\t": None, "|": None, " ": None}  # the usual one, by delimiter


@dataclass(frozen=True)
class Sheet:
    name: str  # of the file, and of any sheet in it
    head: list[Row]  # the first lines that are not empty
    rows_from: Callable[[int], list[Row]]  # those from a line on
    decimal_mark: str | None  # the one to expect
    in_workbook: bool = False

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.place(line)}: {problem}")

    def place(self, line: int) -> str:
        return f"{self.name}, {'row' if self.in_workbook else 'line'} {line}"


def sheets(path: Path, chosen: str | None = None) -> list[Sheet]:
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or a locked Excel file. Save it as .xlsx or .csv.")
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path, content, chosen)
    if chosen is not None:
        raise InputError(f"{path}: is not a workbook, so it has no sheet '{chosen}'.")
    lines = read_text(path).split("\n")
    return [
        Sheet(
            str(path),
            [
                row
                for number, line in enumerate(lines[:LONGEST_PREAMBLE], 1)
                for row in _split(path, [line], number, delimiter)
            ],
            partial(_rows_from, path, lines, delimiter),
            mark,
        )
        for delimiter, mark in _DECIMAL_MARKS.items()
    ]


def tidy(cell: str) -> str:
    """Without the differences that cannot be seen, or the apostrophe that keeps a name from being a formula."""
    cell = unicodedata.normalize("NFC", " ".join(re.sub("[\u200b\ufeff]", "", cell).split()))
    return cell[1:] if re.match(r"'[-+=@]", cell) else cell


def _rows_from(path: Path, lines: list[str], delimiter: str, first: int) -> list[Row]:
    return list(_split(path, lines[first - 1 :], first, delimiter))


def _split(path: Path, lines: list[str], first: int, delimiter: str) -> Iterator[Row]:
    texts = [line + "\n" for line in lines]
    if delimiter == " ":  # a unit in brackets belongs to the heading before it
        texts = [re.sub(r"(?<=\w)\s+(?=[(\[])", "", " ".join(text.split())) for text in texts]
    reader, number = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), first
    try:
        for cells in reader:
            if any(cells := [tidy(cell) for cell in cells]):
                yield number, cells
            number = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: the row cannot be split ({error}). Check its quotes.") from None


def _workbook(path: Path, content: bytes, chosen: str | None) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that hold no data
            values, formulas = (openpyxl.load_workbook(io.BytesIO(content), data_only=only) for only in (True, False))
    except Exception as error:  # its parsers raise many kinds
        raise InputError(f"{path}: cannot be read as an .xlsx workbook ({error}). Save it as one.") from None
    if chosen is not None and chosen not in values.sheetnames:
        raise InputError(f"{path}: has no sheet '{chosen}'. {suggest(chosen, values.sheetnames)}")
    found = []
    for sheet in (sheet for sheet in values.worksheets if chosen in (None, sheet.title)):
        lines = [[_text(cell, formulas[sheet.title]) for cell in cells] for cells in sheet.iter_rows()]
        rows = [(number, cells) for number, cells in enumerate(lines, 1) if any(cells)]
        rest = partial(lambda rows, first: [row for row in rows if row[0] >= first], rows)
        found.append(Sheet(f"{path}, sheet '{sheet.title}'", rows[:LONGEST_PREAMBLE], rest, ".", in_workbook=True))
    return found


def _text(cell: Any, formulas: Any) -> str:
    value = cell.value
    if value is None:  # a formula that was never computed must not pass for a missing reading
        return "" if cell.data_type in ("s", "str", "inlineStr") else str(formulas[cell.coordinate].value or "")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, int | float) and re.fullmatch("00+", cell.number_format) and value == int(value):
        return str(int(value)).zfill(len(cell.number_format))  # a name such as 01
    return tidy(str(value))
