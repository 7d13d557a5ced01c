"""Numbers as people type them."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from thtlaplace.arrays import Floats

MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "n.a."}
MISSING_CODES = (-9999.0, -99999.0, -999.0, -999.25, -999.9, -9999.9)

_PLAIN_SIGNS = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,")  # a true minus, and the full-width forms
_WITHOUT_PLAIN = {mark: str.maketrans("", "", f"0123456789+-eE\n{mark}") for mark in ".,"}
_ENOUGH_PROOFS = 200
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


def _grouped(separator: str, decimal: str) -> re.Pattern[str]:
    return re.compile(rf"[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{decimal}]\d*)?")


_GROUPED = {".": _grouped(",", "."), ",": _grouped(".", ",")}
_SPACED = _grouped(" '\u2019\u00a0\u202f\u2009", ".,")


def decimal_mark(cells: Iterable[str], usual: str | None) -> str | None:
    """The decimal mark of a whole table; `usual` if its only marks could be separating thousands."""
    proven, doubtful = {".": 0, ",": 0}, set()
    for count, cell in enumerate(cells):
        if max(proven.values()) > _ENOUGH_PROOFS or (
            count > 10 * _ENOUGH_PROOFS and usual != "," and "," not in doubtful
        ):
            break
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


def parse_numbers(cells: list[str], mark: str) -> Floats:
    """NaN where a cell is not a number. A column of plain ones is converted at a stroke."""
    text = "\n".join(cells)
    if not text.translate(_WITHOUT_PLAIN[mark]):
        plain = cells if mark == "." else text.replace(",", ".").split("\n")
        with suppress(ValueError):
            return np.array([cell or "nan" for cell in plain] if "" in plain else plain, dtype=float)
    values = {cell: parse_number(cell, mark) for cell in set(cells)}
    return np.array([values[cell] for cell in cells], dtype=float)
