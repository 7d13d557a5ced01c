"""What the reader of each logger's format gives: its columns, under headings that carry their units."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from thtlaplace.io.read.tabular.columns import narrowed
from thtlaplace.io.read.tabular.sheet import Block, Sheet
from thtlaplace.io.read.tabular.source import Source


@dataclass(frozen=True)
class Export:
    format: str  # its name, for `check`
    sheet: Sheet
    line: int  # to blame for the headings
    headings: list[str]  # as in "Level (m)"
    blocks: Iterable[Block]  # the rows of readings, and any notes below them
    offset: float | None = None  # the seconds by which its clock was ahead of UTC, if a preamble says
    depth_is_submergence: bool = False  # whether a bare "Depth" is the sensor's under the water


Reader = Callable[[Source], Export | None]  # None for a file of another format


def with_unit(heading: str, unit: str | None) -> str:
    heading, unit = narrowed(heading), narrowed(unit or "").strip("()[] ")
    return f"{heading} ({unit})" if unit else heading
