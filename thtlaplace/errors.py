"""The errors that a caller can act on."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class Error(Exception):
    """Base of this package's errors. Under MPI, every rank raises the same one."""


class InputError(Error, ValueError):
    """The input is wrong. The message says where, and how to mend it."""


class RowError(InputError):
    """One row of a table is wrong. A file reader restates it with the file's name and line."""

    def __init__(self, table: str, row: int, problem: str) -> None:
        super().__init__(table, row, problem)
        self.table, self.row, self.problem = table, row, problem

    def __str__(self) -> str:
        return f"{self.table}[{self.row}]: {self.problem}"


class OutputError(Error, OSError):
    """Results could not be written. Earlier ones are unharmed."""


class ConvergenceError(Error, RuntimeError):
    """An iteration stopped short of its tolerance. `result` is what it had by then, or None."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or else lists a few."""
    by_lower_case = {str(name).lower(): str(name) for name in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    names = list(by_lower_case.values())
    return f"Known: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."
