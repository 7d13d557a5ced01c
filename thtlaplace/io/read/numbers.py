"""Numbers as people type them."""

import re
from collections.abc import Iterable

MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "n.a."}
MISSING_CODES = (-9999.0, -99999.0, -999.0, -999.25, -999.9, -9999.9)

_PLAIN_SIGNS = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,")  # a true minus, and the full-width forms
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


def _grouped(separator: str, decimal: str) -> re.Pattern[str]:
    return re.compile(rf"[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{decimal}]\d*)?")


_GROUPED = {".": _grouped(",", "."), ",": _grouped(".", ",")}
_SPACED = _grouped(" '\u2019\u00a0\u202f\u2009", ".,")


def decimal_mark(cells: Iterable[str], usual: str | None) -> str | None:
    """The decimal mark of a whole table; `usual` if its only marks could be separating thousands."""
    proven, doubtful = {".": 0, ",": 0}, set()
    for cell in cells:
        for mark, other in (".,", ",."):
            if mark in cell and parse_number(cell, mark) is not None:
                if parse_number(cell, other) is None:
                    proven[mark] += 1
                else:
                    doubtful.add(mark)
    if any(proven.values()):
        return max(proven, key=lambda mark: proven[mark])
    if "," not in doubtful and (usual != "," or not doubtful):
        return "."
    return usual if doubtful == {usual} else None


def parse_number(cell: str, mark: str) -> float | None:
    """None if the cell is not a number with this decimal mark."""
    cell, other = cell.translate(_PLAIN_SIGNS), "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(other, "")
    elif _SPACED.fullmatch(cell):
        cell = re.sub(r"[^-+\d.,]", "", cell)
    if other in cell:
        return None
    cell = cell.replace(mark, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None
