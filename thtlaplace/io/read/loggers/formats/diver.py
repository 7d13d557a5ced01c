"""Van Essen's Diver .MON and Solinst's .lev, which share a layout: a section for each channel, and then [Data]."""

import re
from dataclasses import replace

from thtlaplace.io.read.loggers.export import Export, with_unit
from thtlaplace.io.read.loggers.formats.headed import find_table
from thtlaplace.io.read.tabular.clock import offset_in
from thtlaplace.io.read.tabular.delimited import text_sheet
from thtlaplace.io.read.tabular.source import Source

_CHANNEL = re.compile(r"^\[Channel (\d+)[^\]]*\]\n([^\[]*)", re.IGNORECASE | re.MULTILINE)
_DATA = re.compile(r"^\[Data\][ \t]*\n(?:(?!\s*\d+[-/.]\d).*\n){0,3}", re.IGNORECASE | re.MULTILINE)
_LONGEST_PREAMBLE = 20_000  # letters


def read(source: Source) -> Export | None:
    preamble = source.text[:_LONGEST_PREAMBLE]
    sections = {int(number): _entries(text) for number, text in _CHANNEL.findall(preamble)}
    if not sections:
        return None
    offset = offset_in(_entries(preamble).get("instrument number", ""))  # Diver-Office keeps the time zone there
    if (data := _DATA.search(preamble)) is None:  # its CSV files have the same preamble over a plain table
        table = find_table(source.sheets, "Diver CSV")
        return table and replace(table, offset=offset)
    headings = [with_unit(each.get("identification", "?"), _unit(each)) for _, each in sorted(sections.items())]
    sheet, line = text_sheet(source.name, source.text, " "), preamble.count("\n", 0, data.end()) + 1
    return Export("Diver or Solinst", sheet, line - 1, ["Date", "Time", *headings], sheet.blocks_from(line), offset)


def _entries(text: str) -> dict[str, str]:
    pairs = (line.partition("=") for line in text.split("\n"))
    return {key.strip().lower(): value.strip() for key, _, value in pairs}


def _unit(channel: dict[str, str]) -> str | None:
    """Older files give it only beside the channel's reference level or range."""
    quantities = (channel.get(key, "").split() for key in ("reference level", "reference", "range"))
    return channel.get("unit") or next((words[-1] for words in quantities if len(words) > 1), None)
