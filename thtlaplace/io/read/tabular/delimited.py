"""Text, split into cells in each way that it might be."""

import csv
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from thtlaplace.errors import InputError
from thtlaplace.io.read.tabular.sheet import LONGEST_PREAMBLE, Block, Row, Sheet, tidy

WIDE_GAP = "  "  # two spaces or more, which let a cell hold single ones

_DECIMAL_MARKS = {",": ".", ";": ",", "\t": None, "|": None, " ": None}  # the usual one, by delimiter
_BLOCK_LETTERS = 1 << 20


def text_sheets(name: str, text: str, first_line: int = 1) -> list[Sheet]:
    """The text before `first_line` plays no part."""
    return [text_sheet(name, text, delimiter, first_line) for delimiter in _DECIMAL_MARKS]


def text_sheet(name: str, text: str, delimiter: str, first_line: int = 1) -> Sheet:
    def first_rows() -> Iterator[Row]:
        """Each line is split alone, so that a stray quote in a title spoils no other."""
        start = _after_lines(text, 0, first_line - 1)
        for number, line in enumerate(
            text[start : _after_lines(text, start, LONGEST_PREAMBLE)].split("\n"), first_line
        ):
            for _, cells in _rows(name, *_with_one_delimiter(line, delimiter), number):
                if any(cells := [tidy(cell) for cell in cells]):
                    yield number, cells

    blocks = partial(_blocks, name, text, delimiter)
    return Sheet(name, first_rows, blocks, _DECIMAL_MARKS.get(delimiter), is_aligned=delimiter in (" ", WIDE_GAP))


def _after_lines(text: str, start: int, count: int) -> int:
    for _ in range(count):
        start = text.find("\n", start) + 1 or len(text)
    return start


def _blocks(name: str, text: str, delimiter: str, line: int) -> Iterator[Block]:
    start = _after_lines(text, 0, line - 1)
    while start < len(text):
        end = _after_lines(text, min(start + _BLOCK_LETTERS, len(text)), 1)
        for _ in range(20):  # a quoted cell may hold line ends
            if text.count('"', start, end) % 2 == 0:
                break
            end = _after_lines(text, end, 1)
        part = text[start:end].removesuffix("\n")
        yield _block(name, *_with_one_delimiter(part, delimiter), line)
        start, line = end, line + part.count("\n") + 1


def _with_one_delimiter(text: str, delimiter: str) -> tuple[str, str]:
    if delimiter == WIDE_GAP:
        return re.sub(r"[ \t]{2,}", "\t", "\n".join(map(str.strip, text.split("\n")))), "\t"
    if delimiter == " ":  # a unit in brackets belongs to the heading before it
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
        return re.sub(r"(?<=\w) (?=[(\[])", "", text) if "(" in text or "[" in text else text, " "
    return text, delimiter


def _block(name: str, text: str, delimiter: str, line: int) -> Block:
    """Rows of one width with no quotes are split at a stroke, several times as fast as by the csv module."""
    count, width = text.count("\n") + 1, text.partition("\n")[0].count(delimiter) + 1
    if '"' not in text:
        cells = text.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
        if len(cells) == count * (width + 1) - 1 and cells[width :: width + 1].count("\n") == count - 1:
            return Block.tidied(line + np.arange(count), (cells[i :: width + 1] for i in range(width)))
    return Block.of(list(_rows(name, text, delimiter, line)))


def _rows(name: str, text: str, delimiter: str, first: int) -> Iterator[Row]:
    lines = (line + "\n" for line in text.split("\n"))
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first
    try:
        for cells in reader:
            yield number, cells
            number = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {number}: the row cannot be split ({error}). Check its quotes.") from None
