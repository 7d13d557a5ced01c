"""In-Situ's VuSitu and HydroVu HTML: one table, with the readings in its rows of the class "data"."""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from thtlaplace.io.read.loggers.export import Export
from thtlaplace.io.read.loggers.formats.headed import find_table, offset_of
from thtlaplace.io.read.tabular.sheet import Row, Sheet
from thtlaplace.io.read.tabular.source import Source

_ROW = re.compile(r"<tr\b([^>]*)>(.*?)</tr>", re.DOTALL | re.IGNORECASE)
_CELL = re.compile(r"<t[dh]\b[^>]*?(?:/>|>(.*?)</t[dh]>)", re.DOTALL | re.IGNORECASE)
_DATA_ROW = re.compile(r"""isi-data|class=["']?data""")
_TAG = re.compile(r"<[^>]*>")


def read(source: Source) -> Export | None:
    if not re.search(r"<html|<table", source.text[:2000], re.IGNORECASE):
        return None
    has_marks = _DATA_ROW.search(source.text) is not None

    def rows() -> Iterator[Row]:
        found = (row for row in _ROW.finditer(source.text) if not has_marks or _DATA_ROW.search(row[0]))
        for number, row in enumerate(found, 1):
            yield number, [html.unescape(_TAG.sub("", cell)) for cell in _CELL.findall(row[2])]

    table = find_table([Sheet.of_rows(source.name, rows, None, "table row")], "VuSitu HTML")
    preamble = takewhile(lambda row: not _DATA_ROW.search(row[0]), _ROW.finditer(source.text)) if has_marks else ()
    offset = offset_of(html.unescape(" ".join(_TAG.sub(" ", row[2]).split())) for row in preamble)
    return table and replace(table, depth_is_submergence=True, offset=table.offset if offset is None else offset)
