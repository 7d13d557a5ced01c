"""A file that holds a table, as text or as a workbook."""

from dataclasses import dataclass
from pathlib import Path

from thtlaplace.errors import InputError
from thtlaplace.io.read.tabular.delimited import text_sheets
from thtlaplace.io.read.tabular.old_workbook import old_workbook_sheets
from thtlaplace.io.read.tabular.sheet import Sheet
from thtlaplace.io.read.tabular.workbook import workbook_sheets
from thtlaplace.io.read.text import decoded, read_bytes


@dataclass(frozen=True)
class Source:
    name: str
    text: str  # empty for a workbook
    sheets: list[Sheet]


def open_source(path: Path, chosen_sheet: str | None = None) -> Source:
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return Source(str(path), "", old_workbook_sheets(path, content, chosen_sheet))
    if content.startswith(b"PK\x03\x04"):
        return Source(str(path), "", workbook_sheets(path, content, chosen_sheet))
    if chosen_sheet is not None:
        raise InputError(f"{path}: is not a workbook, so it has no sheet '{chosen_sheet}'.")
    text = decoded(path, content)
    return Source(str(path), text, text_sheets(str(path), text))
