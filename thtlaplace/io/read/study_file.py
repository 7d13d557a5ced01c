"""The study file."""

from __future__ import annotations

import hashlib
import json
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from thtlaplace.errors import InputError, suggest
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.settings import Inversion
from thtlaplace.io.read.ascii_grid import read_raster
from thtlaplace.io.read.loggers import Logger, Timing, logged_readings
from thtlaplace.io.read.mesh_file import read_mesh
from thtlaplace.io.read.sheets import Sheet, sheets
from thtlaplace.io.read.study_sections import SECTIONS, Data, FitSection, ReportSection
from thtlaplace.io.read.survey_tables import SurveyTables, read_measurements
from thtlaplace.io.read.text import read_bytes, read_text
from thtlaplace.parabolic.settings import Solver
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.settings import Settings
from thtlaplace.study.aquifer import Aquifer, Zone
from thtlaplace.study.domain import Domain
from thtlaplace.study.noise import Noise
from thtlaplace.study.readings import Readings
from thtlaplace.study.selection import Selection
from thtlaplace.study.study import Design, Study
from thtlaplace.units import QUANTITY
from thtlaplace.version import STUDY_FORMAT

S = TypeVar("S", bound=Settings)

_PASTED = str.maketrans({"\u00a0": " ", "\u201c": '"', "\u201d": '"', "\u2212": "-"})  # from a page or a word processor


def read_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file and the files that it names. Each rank that calls this reads for itself.

    Parameters
    ----------
    path : str or Path
        The TOML file.

    Returns
    -------
    Study
        With every value in SI. A mistake in any file raises InputError.
    """
    return StudyFile(Path(path)).study


class StudyFile:
    def __init__(self, path: Path, *other_inputs: Path) -> None:
        self._path = path
        self.inputs = [path, *other_inputs]  # every file that was read
        self._document = self._parse()
        self.study = self._assemble()

    def fingerprint(self, command: str) -> str:
        """Of all that decides a command's answer. The limit on iterations may be raised, and the ranks regrouped."""
        free = {"inversion": "max_iterations", "solver": "group_size", "report": "units"}
        settings = {
            name: {k: v for k, v in table.items() if k != free[name]} if name in free else table
            for name, table in self._document.items()
        }
        digest = hashlib.sha256(
            json.dumps([command, {k: v for k, v in settings.items() if v}], sort_keys=True, default=str).encode()
        )
        for path in self.inputs[1:]:
            digest.update(hashlib.sha256(read_bytes(path)).digest())
        return digest.hexdigest()

    def _parse(self) -> dict[str, Any]:
        try:
            document = tomllib.loads(read_text(self._path).translate(_PASTED))
        except tomllib.TOMLDecodeError as error:
            remedy = 'Text and quantities need plain quotes, as in "30 s", and paths need forward slashes.'
            raise InputError(f"{self._path}: not valid TOML: {error}. {remedy}") from None
        with self._blaming(""):
            _check_format(document.pop("format", 1))
            for key in document.keys() - SECTIONS.keys():
                homes = [name for name, kind in SECTIONS.items() if key in kind.model_fields]
                remedy = f"It belongs under [{homes[0]}]." if homes else suggest(key, SECTIONS)
                raise InputError(f"{key}: unknown section. {remedy}")
        return document

    def _assemble(self) -> Study:
        document = self._document
        data = self._section("data", Data)
        for name in self._table("estimate", document.get("estimate", {})).keys() - PROPERTIES.keys():
            raise InputError(f"{self._path}: [estimate] {name}: not a property. {suggest(name, PROPERTIES)}")
        parts: dict[str, Any] = {
            "selection": Selection(**data.model_dump(include=set(Selection.model_fields))),
            "aquifer": self._with_rasters("aquifer", Aquifer, document.get("aquifer", {})),
            "zones": {
                name: self._with_rasters(f"zones.{name}", Zone, table)
                for name, table in self._table("zones", document.get("zones", {})).items()
            },
            "domain": self._domain(),
            "estimate": {
                name: self._section(f"estimate.{name}", Prior, table)
                for name, table in document.get("estimate", {}).items()
            },
            "noise": self._section("noise", Noise) if document.get("noise", {}) != {} else None,
            "solver": self._section("solver", Solver),
            "inversion": self._section("inversion", Inversion),
            "design": self._section("design", Design),
            "hold": self._section("fit", FitSection).hold,
        }
        if data.observations is None and data.oscillations is None and "loggers" not in document:
            raise InputError(f"{self._path}: [data] observations: a value is missing.")
        names = data.model_dump(include={"wells", "pumping", "observations", "oscillations"}, exclude_none=True)
        tables = SurveyTables(
            {key: self._sheets(f"[data] {key}", name) for key, name in names.items()}, data.model_dump()
        )
        survey, units = tables.survey(self._logged(tables)), tables.units
        if data.measurements is not None:
            parts["measurements"] = read_measurements(self._sheets("[data] measurements", data.measurements))
        for name, value in document.get("aquifer", {}).items():
            if name in PROPERTIES and isinstance(value, str) and not self._is_path(value) and PROPERTIES[name].unit:
                units[name] = _unit_of(value)
        units |= self._section("report", ReportSection).units
        with self._blaming(""):
            return Study(survey, **parts, units=units, crs=data.crs)

    def _logged(self, tables: SurveyTables) -> list[Readings]:
        listed, wells = self._document.get("loggers", []), [well.name for well in tables.wells]
        if not isinstance(listed, list):
            raise InputError(f"{self._path}: loggers: each must be a section of its own, headed [[loggers]].")
        timings = self._table("tests", self._document.get("tests", {}))
        tests, pumped = (
            {n: self._section(f"tests.{n}", Timing, t) for n, t in timings.items()},
            [r.test for r in tables.pumping if r.acts],
        )
        for name in tests.keys() - pumped:
            raise InputError(f"{self._path}: [tests.{name}]: no well pumps in that test. {suggest(name, pumped)}")
        readings = []
        for logger in (self._section("loggers", Logger, table) for table in listed):
            if logger.well not in wells:
                raise InputError(
                    f"{self._path}: [loggers] '{logger.well}' is not a well. {suggest(logger.well, wells)}"
                )
            readings += logged_readings(logger, tests, lambda name: self._sheets("[loggers]", name))
        return readings

    def _sheets(self, key: str, name: str) -> list[Sheet]:
        """A workbook's sheet may follow its name, after a #."""
        book = re.fullmatch(r"(.*\.xls[xm])#(.+)", name, re.IGNORECASE)
        return sheets(self._locate(key, book[1]), book[2]) if book else sheets(self._locate(key, name))

    def _with_rasters(self, section: str, kind: type[S], table: Any) -> S:
        values = dict(self._table(section, table))
        for name, value in values.items():
            may_vary = name in PROPERTIES and PROPERTIES[name].scale is None
            if may_vary and isinstance(value, str) and value.strip() and self._is_path(value):
                values[name] = read_raster(self._locate(f"[{section}] {name}", value))
        return self._section(section, kind, values)

    def _domain(self) -> Domain:
        values = dict(self._table("domain", self._document.get("domain", {})))
        if "mesh" in values:
            values["mesh"] = read_mesh(self._locate("[domain] mesh", str(values["mesh"])))
        return self._section("domain", Domain, values)

    def _is_path(self, text: str) -> bool:
        return text.lower().endswith(".asc") or not QUANTITY.fullmatch(text) or (self._path.parent / text).is_file()

    def _section(self, name: str, kind: type[S], table: Any = None) -> S:
        table = self._table(name, self._document.get(name, {}) if table is None else table)
        with self._blaming(f"[{name}] "):
            return kind(**table)

    def _table(self, name: str, table: Any) -> dict[str, Any]:
        if not isinstance(table, dict):
            raise InputError(f"{self._path}: {name}: must be a section, headed [{name}].")
        return table

    def _locate(self, key: str, name: str) -> Path:
        path = self._path.parent / os.path.expanduser(name.strip().replace("\\", "/"))  # noqa: PTH111
        if not name.strip():
            raise InputError(f"{self._path}: {key}: is blank. Give the path of a file.")
        if not path.is_file():
            neighbours = [other.name for other in path.parent.glob("*")]
            remedy = suggest(path.name, neighbours) if neighbours else ""
            raise InputError(
                f"{self._path}: {key}: there is no file {path}. Paths start at the study's folder. {remedy}"
            )
        self.inputs.append(path)
        return path

    @contextmanager
    def _blaming(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._path}: {place}{error}") from None


def _unit_of(quantity: str) -> str:
    match = QUANTITY.fullmatch(quantity)
    return match[2] if match else ""


def _check_format(number: Any) -> None:
    if type(number) is not int or number < 1:
        raise InputError(f"format: must be a whole number, such as {STUDY_FORMAT}.")
    if number > STUDY_FORMAT:
        raise InputError(f"format: this version reads up to format {STUDY_FORMAT}, not {number}. Upgrade thtlaplace.")
