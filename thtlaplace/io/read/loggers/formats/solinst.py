"""Solinst's .xle. It is nearly XML, but real files hold bare ampersands that an XML parser would refuse."""

import re
from collections.abc import Iterator

from thtlaplace.io.read.loggers.export import Export, with_unit
from thtlaplace.io.read.tabular.sheet import Row, Sheet
from thtlaplace.io.read.tabular.source import Source

_CHANNEL = re.compile(r"<(Ch\d+)_data_header>(.*?)</\1_data_header>", re.DOTALL)
_LOG = re.compile(r"<Log\b[^>]*>(.*?)</Log>", re.DOTALL)
_ELEMENT = re.compile(r"<(\w+)>([^<]*)</")


def read(source: Source) -> Export | None:
    if "<Body_xle" not in source.text[:1000]:
        return None
    preamble = source.text[: source.text.find("<Data>")]
    channels = {tag.lower(): dict(_ELEMENT.findall(text)) for tag, text in _CHANNEL.findall(preamble)}
    tags = ["Date", "Time", "ms", *channels]

    def rows() -> Iterator[Row]:
        for number, log in enumerate(_LOG.finditer(source.text), 1):
            values = dict(_ELEMENT.findall(log[1]))
            yield number, [values.get(tag, "") for tag in tags]

    sheet = Sheet.of_rows(source.name, rows, None, "reading")
    headings = [with_unit(each.get("Identification", "?").strip(), each.get("Unit")) for each in channels.values()]
    return Export("Solinst XLE", sheet, 1, [*tags[:3], *headings], sheet.blocks_from(1))
