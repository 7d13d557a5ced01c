"""The errors that a caller can act on."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class Error(Exception):
    """Base of this package's errors. Under MPI, every rank raises the same one."""


class InputError(Error, ValueError):
    """The input is wrong.

    Parameters
    ----------
    message : str
        It says where the mistake is, and how to correct it.
    """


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
    """An iteration stopped short of its tolerance.

    Parameters
    ----------
    message : str
        It says which iteration, and what may help.
    result : optional
        What the workflow had by then, marked as not converged. It is kept as the attribute `result`.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def explain(error: BaseException) -> tuple[int, str]:
    """The exit status and the message with which an error ends a job."""
    if isinstance(error, InputError):
        return 2, f"Error: {error}"
    if isinstance(error, ConvergenceError):
        return 3, f"Not converged: {error}"
    if isinstance(error, Error):
        return 1, f"Error: {error}"
    if isinstance(error, MemoryError):
        return 1, f"Error: out of memory. {error} Use fewer nodes, or thin the readings with per_decade."
    if isinstance(error, KeyboardInterrupt):
        return 1, f"Stopped. {error}".strip()
    import traceback  # it would slow --help

    return 1, "".join(traceback.format_exception(error)).rstrip()


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or else lists a few."""
    by_lower_case = {str(name).lower(): str(name) for name in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    names = list(by_lower_case.values())
    if not names:
        return "There is none."
    return f"Known: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."
