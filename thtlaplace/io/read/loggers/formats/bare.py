"""Two columns of numbers with no header, as published tests often come: elapsed time and drawdown."""

from thtlaplace.io.read.loggers.export import Export
from thtlaplace.io.read.tabular.numbers import parse_number
from thtlaplace.io.read.tabular.sheet import is_decoration
from thtlaplace.io.read.tabular.source import Source


def read(source: Source) -> Export | None:
    for sheet in source.sheets:
        rows = [(line, cells) for line, cells in sheet.head if not is_decoration(cells) and cells[0][:1] != "%"]
        if rows and all(len(cells) == 2 and all(map(_is_number, cells)) for _, cells in rows):
            return Export("two columns", sheet, rows[0][0], ["elapsed time", "drawdown"], sheet.blocks_from(rows[0][0]))
    return None


def _is_number(cell: str) -> bool:
    return any(parse_number(cell, mark) is not None for mark in ".,")
