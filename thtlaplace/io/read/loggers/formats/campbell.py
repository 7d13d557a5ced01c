"""Campbell Scientific's TOA5: a line on the station, then the fields' names, their units and their processing."""

from thtlaplace.io.read.loggers.export import Export, with_unit
from thtlaplace.io.read.tabular.source import Source


def read(source: Source) -> Export | None:
    if "TOA5" not in source.text[:8]:
        return None
    for sheet in source.sheets:
        if len(sheet.head) > 2 and sheet.head[0][1][0] == "TOA5":
            (line, names), (_, units) = sheet.head[1:3]
            headings = [with_unit(name, unit) for name, unit in zip(names, units + [""] * len(names), strict=False)]
            return Export("Campbell TOA5", sheet, line, headings, sheet.blocks_from(line + 3))
    return None
