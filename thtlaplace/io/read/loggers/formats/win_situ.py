"""In-Situ's Win-Situ, as CSV or as text. Its log notes are a dated table too, and may be of any length."""

import re
from dataclasses import replace

from thtlaplace.io.read.loggers.export import Export
from thtlaplace.io.read.loggers.formats.headed import find_table
from thtlaplace.io.read.tabular.delimited import WIDE_GAP, text_sheet
from thtlaplace.io.read.tabular.source import Source

_LOG_DATA = re.compile(r'^"?Log Data:', re.MULTILINE)
_LONGEST_NOTES = 1_000_000  # letters


def read(source: Source) -> Export | None:
    if (start := _LOG_DATA.search(source.text, 0, _LONGEST_NOTES)) is None:
        return None
    line = source.text.count("\n", 0, start.start()) + 1
    table = find_table([text_sheet(source.name, source.text, mark, line) for mark in (*",;\t", WIDE_GAP)], "Win-Situ")
    return table and replace(table, depth_is_submergence=True)
