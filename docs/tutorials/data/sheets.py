"""Writes the CSV files of the tutorials' made-up campaigns."""

import csv
from collections.abc import Iterable
from pathlib import Path


def write(name: str, headings: str, rows: Iterable[Iterable[object]]) -> None:
    with Path(name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([headings.split(","), *rows])
