"""The files that a study names: where they are, which of them were read, and how large they may be."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.spatial.features import FEATURE_FILE, Features
from thtlaplace.io.read.tabular.source import Source, open_source

_MOST_BYTES = 1_500_000_000  # of all the tables and loggers' files together


class StudyFolder:
    """`inputs` are the files that the study names, and `companions` those that they need, as a mesh does its .h5."""

    def __init__(self, study: Path, other_inputs: Iterable[Path]) -> None:
        self._study, self.path = study, study.parent
        self.inputs, self.companions = [study, *other_inputs], list[Path]()
        self._sizes: dict[Path, int] = {}

    def locate(self, key: str, name: str) -> Path:
        path = self._found(key, name)
        self.inputs.append(path)
        return path

    def source(self, key: str, name: str) -> Source:
        """A workbook's sheet may follow its name, after a #."""
        self.admit(key, [name])
        name, sheet = _file_and_sheet(name)
        return open_source(self.locate(key, name), sheet)

    def features(self, key: str, name: str, kind: str, likely_layer: str) -> Features:
        """A layer may follow the file's name, after a #."""
        if (match := FEATURE_FILE.fullmatch(name)) is None:
            raise self.error(key, f"must be corners [[x, y], ...], or a .geojson, .shp or .gpkg file, not '{name}'.")
        features = Features(self.locate(key, match[1]), match[2], kind, likely_layer)
        self.companions += features.companions
        return features

    def admit(self, key: str, names: Iterable[str]) -> None:
        """Refuse tables that are too large together, before any time is spent on them."""
        paths = (self._found(key, _file_and_sheet(name)[0]) for name in names)
        self._sizes |= {path: path.stat().st_size for path in paths}
        if (size := sum(self._sizes.values())) > _MOST_BYTES:
            raise self.error(
                key,
                f"the tables hold {size / 1e9:.2g} GB, over the limit of {_MOST_BYTES / 1e9:g}. Export fewer readings.",
            )

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._study}: {key}: {problem}")

    def _found(self, key: str, name: str) -> Path:
        path = self.path / os.path.expanduser(name.strip().replace("\\", "/"))  # noqa: PTH111
        if not name.strip():
            raise self.error(key, "is blank. Give the path of a file.")
        if path.is_dir():
            raise self.error(key, f"{path} is a folder. Give the path of a file.")
        if not path.is_file():
            neighbours = [other.name for other in path.parent.glob("*")]
            remedy = suggest(path.name, neighbours) if neighbours else ""
            raise self.error(key, f"there is no file {path}. Paths start at the study's folder. {remedy}")
        return path


def _file_and_sheet(name: str) -> tuple[str, str | None]:
    book = re.fullmatch(r"(.*\.xls[xm]?)#(.+)", name, re.IGNORECASE)
    return (book[1], book[2]) if book else (name, None)
