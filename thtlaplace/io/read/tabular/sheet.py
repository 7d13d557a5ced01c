"""A table's file as text cells. They come in blocks of rows, so that a long record is never held as text cells."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, zip_longest

import numpy as np

from thtlaplace.arrays import Indices
from thtlaplace.errors import InputError

Row = tuple[int, list[str]]  # a line's number, and its cells

LONGEST_PREAMBLE = 200
_BLOCK_CELLS = 200_000
_MAY_BE_DECORATION = re.compile(r"\n[-=_+:|#\n]")
_RULE = re.compile(r"[-=_+:| ]{3,}|")


@dataclass(frozen=True)
class Block:
    """Rows that are not empty, as columns of one length."""

    lines: Indices
    columns: list[list[str]]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Block:
        columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
        return cls.tidied(np.array([number for number, _ in rows], dtype=int), map(list, columns))

    @classmethod
    def tidied(cls, lines: Indices, columns: Iterable[list[str]]) -> Block:
        block = cls(lines, [_tidy_column(column) for column in columns] or [[""] * len(lines)])
        if all("" in column for column in block.columns):
            return block.without([i for i, cells in enumerate(zip(*block.columns, strict=True)) if not any(cells)])
        return block

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice) -> Block:
        return Block(self.lines[rows], [column[rows] for column in self.columns])

    def column(self, place: int) -> list[str]:
        return self.columns[place] if place < len(self.columns) else [""] * len(self)

    def row(self, index: int) -> Row:
        """Without the blank cells at its end."""
        cells = [column[index] for column in self.columns]
        while not cells[-1]:
            cells.pop()
        return int(self.lines[index]), cells

    def without(self, rows: Collection[int]) -> Block:
        if not rows:
            return self
        kept = np.delete(np.arange(len(self)), list(rows)).tolist()
        return Block(self.lines[kept], [[column[i] for i in kept] for column in self.columns])


@dataclass(frozen=True)
class Sheet:
    """One way to split a file: by a delimiter, or as one sheet of a workbook."""

    name: str  # of the file, and of any sheet in it
    first_rows: Callable[[], Iterable[Row]]
    blocks_from: Callable[[int], Iterator[Block]]  # from a line on
    decimal_mark: str | None  # the one to expect
    row_word: str = "line"
    is_aligned: bool = False  # whether spaces part its cells, so that a blank one leaves no trace
    title: str | None = None  # of a workbook's sheet

    @classmethod
    def of_rows(cls, name: str, rows: Callable[[], Iterator[Row]], decimal_mark: str | None, row_word: str) -> Sheet:
        """`rows` goes through the whole file at each call."""

        def first_rows() -> Iterator[Row]:
            block = Block.of(list(islice(rows(), LONGEST_PREAMBLE)))
            return map(block.row, range(len(block)))

        return cls(name, first_rows, lambda line: in_blocks(r for r in rows() if r[0] >= line), decimal_mark, row_word)

    @cached_property
    def head(self) -> list[Row]:
        """The rows among which a header is sought."""
        return list(self.first_rows())

    def table_at(self, line: int) -> tuple[list[str], Iterator[Block]]:
        """The headings on a line, and the rows under them."""
        blocks = self.blocks_from(line)
        first = next(blocks)
        return first.row(0)[1], chain([first[1:]], blocks)

    def data_rows(
        self, blocks: Iterable[Block], headings: list[str], is_note: Callable[[list[str]], bool], notes: list[int]
    ) -> Iterator[Block]:
        """Without comments, rules and repeated headers. The lines of any notes below the table go into `notes`."""
        waiting: list[Block] = []  # notes, unless more data follow them
        for block in blocks:
            block = block.without(_decorations(block, headings))
            end = len(block)
            while end and is_note(block.row(end - 1)[1]):
                end -= 1
            if end:
                for data in (*waiting, block if end == len(block) else block[:end]):
                    self._require_width(data, len(headings))
                    yield data
                waiting = []
            waiting += [block[end:]] if end < len(block) else []
        notes += [line for block in waiting for line in block.lines.tolist()]

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.place(line)}: {problem}")

    def place(self, line: int) -> str:
        return f"{self.name}, {self.row_word} {line}"

    def _require_width(self, block: Block, width: int) -> None:
        if any(any(column) for column in block.columns[width:]):
            line, cells = next(row for row in map(block.row, range(len(block))) if len(row[1]) > width)
            raise self.error(line, f"there are {len(cells)} values under {width} headings. Is there a stray separator?")


def in_blocks(rows: Iterable[Row]) -> Iterator[Block]:
    some: list[Row] = []
    width = 1
    for row in rows:
        some.append(row)
        width = max(width, len(row[1]))
        if len(some) * width > _BLOCK_CELLS:
            yield Block.of(some)
            some, width = [], 1
    yield Block.of(some)


def tidy(cell: str) -> str:
    """Without the differences that cannot be seen, or the apostrophe that keeps a name from being a formula."""
    cell = unicodedata.normalize("NFC", " ".join(re.sub("[\u200b\ufeff]", "", cell).split()))
    return cell[1:] if re.match(r"'[-+=@]", cell) else cell


def is_decoration(cells: list[str]) -> bool:
    """A rule, or a comment. A name such as #1 may start a row, so a comment needs a space or nothing after its mark."""
    is_comment = cells[0].startswith("#") and (cells[0][1:2] in ("", " ", "#") or not any(cells[1:]))
    return is_comment or all(_RULE.fullmatch(cell) for cell in cells)


def _tidy_column(cells: list[str]) -> list[str]:
    """Most columns need nothing, or only their padding taken off. A look at the whole column tells."""
    text = "|".join(cells)
    if " " in text and any(mark in f"|{text}|" for mark in ("| ", " |")):
        text = "|".join(cells := list(map(str.strip, cells)))
    if text.isascii() and not any(mark in text for mark in ("  ", "\t", "\n", "'")):
        return cells
    tidied = {cell: tidy(cell) for cell in set(cells)}
    return [tidied[cell] for cell in cells]


def _decorations(block: Block, headings: list[str]) -> list[int]:
    firsts = block.columns[0]
    text = "\n".join(["", *firsts, ""])
    if not (_MAY_BE_DECORATION.search(text) or f"\n{headings[0]}\n" in text):
        return []
    suspects = {cell for cell in set(firsts) if cell == headings[0] or cell.startswith("#") or _RULE.fullmatch(cell)}
    rows = ((i, block.row(i)[1]) for i, cell in enumerate(firsts) if cell in suspects)
    return [i for i, cells in rows if cells == headings or is_decoration(cells)]
