"""The study file."""

from __future__ import annotations

import hashlib
import json
import os
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from thtlaplace.batch.checkpoints import Fingerprint
from thtlaplace.errors import InputError, suggest
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.settings import Inversion
from thtlaplace.io.read.loggers.entries import Logger
from thtlaplace.io.read.spatial.ascii_grid import read_raster
from thtlaplace.io.read.spatial.frames import Frame, read_projection
from thtlaplace.io.read.spatial.geotiff import GEOTIFF_SUFFIXES, GridFile, read_geotiff
from thtlaplace.io.read.spatial.mesh_file import as_mesh, open_mesh
from thtlaplace.io.read.study_folder import StudyFolder
from thtlaplace.io.read.study_sections import SECTIONS, Data, FitSection, ReportSection
from thtlaplace.io.read.survey_files import read_survey
from thtlaplace.io.read.survey_tables import read_logs, read_measurements
from thtlaplace.io.read.text import read_text
from thtlaplace.io.read.timing import Timing
from thtlaplace.io.read.well_table import WellTable
from thtlaplace.log import warn
from thtlaplace.parabolic.settings import Solver
from thtlaplace.physics.catalogue import OF_LAYERS, OF_LINES, PROPERTIES
from thtlaplace.settings import Settings
from thtlaplace.study.aquifer import Aquifer, Layer, Zone
from thtlaplace.study.coordinates import coordinate_system, metres_in_unit
from thtlaplace.study.domain import Domain
from thtlaplace.study.geology.lines import KINDS, Fracture
from thtlaplace.study.grids import Raster, raster_bounds
from thtlaplace.study.noise import Noise
from thtlaplace.study.selection import Selection
from thtlaplace.study.study import Design, Study
from thtlaplace.study.survey import Survey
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
        self._path, self._folder = path, StudyFolder(path, other_inputs)
        self._document = self._parse()
        self.report_units = self._section("report", ReportSection).units
        self.study = self._assemble()

    @property
    def inputs(self) -> list[Path]:
        """Every file that was read."""
        return [*self._folder.inputs, *self._folder.companions]

    def fingerprint(self, command: str) -> Fingerprint:
        """Of all that decides a command's answer. The limit on iterations may be raised, and the ranks regrouped."""
        free = {"inversion": "max_iterations", "solver": "group_size", "report": "units"}
        settings = {
            name: {k: v for k, v in table.items() if k != free[name]} if name in free else table
            for name, table in self._document.items()
        }
        digest = hashlib.sha256(
            json.dumps([command, {k: v for k, v in settings.items() if v}], sort_keys=True, default=str).encode()
        )
        texts = []
        for paths in (self._folder.inputs[1:], self._folder.companions):
            for path in paths:
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
            texts.append(digest.hexdigest())
        return Fingerprint(whole=texts[1], without_companions=texts[0])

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
        priors = self._priors()
        for name in (
            name for name in priors if name not in PROPERTIES and "." not in name and "layers" not in document
        ):
            raise InputError(f"{self._path}: [estimate] {name}: not a property. {suggest(name, PROPERTIES)}")
        if (data.observations, data.oscillations, data.flows) == (None,) * 3 and "loggers" not in document:
            raise InputError(f"{self._path}: [data] observations: a value is missing.")
        parts: dict[str, Any] = {
            "selection": Selection(**data.model_dump(include=set(Selection.model_fields))),
            "estimate": {name: self._section(f"estimate.{name}", Prior, table) for name, table in priors.items()},
            "noise": self._section("noise", Noise) if document.get("noise", {}) != {} else None,
            "solver": self._section("solver", Solver),
            "inversion": self._section("inversion", Inversion),
            "design": self._section("design", Design),
            **self._section("fit", FitSection).model_dump(),
        }
        timings = self._named_sections("tests", partial(self._section, kind=Timing))
        if data.crs:
            with self._blaming("[data] "):
                coordinate_system(data.crs)
        wells = WellTable(self._folder, data)
        data = data.model_copy(update={"crs": wells.crs})
        survey, units = read_survey(
            self._folder,
            data,
            wells,
            timings,
            [self._section("loggers", Logger, table) for table in self._listed("loggers")],
        )
        frame = self._frame(survey, data, units.get("length"))
        parts["aquifer"] = self._with_rasters("aquifer", Aquifer, frame, document.get("aquifer", {}))
        parts["layers"] = [
            self._with_rasters(f"layers, number {number}", Layer, frame, table)
            for number, table in enumerate(self._listed("layers"), start=1)
        ]
        parts["zones"] = self._named_sections("zones", partial(self._zone, frame=frame, survey=survey))
        for kind in KINDS:
            parts[kind.section] = self._named_sections(kind.section, partial(self._line, kind=kind, frame=frame))
        parts["domain"] = self._domain(frame)
        if data.measurements is not None:
            source = self._folder.source("[data] measurements", data.measurements)
            parts["measurements"] = read_measurements(source.sheets)
        if data.logs is not None:
            parts["logs"] = read_logs(self._folder.source("[data] logs", data.logs).sheets)
        tables = [*self._listed("layers")[::-1], document.get("aquifer", {})]
        for name, value in (item for table in tables for item in table.items()):
            if name in PROPERTIES and isinstance(value, str) and not self._is_path(value) and PROPERTIES[name].unit:
                units[name] = _unit_of(value)
        for kind in KINDS:
            for table in document.get(kind.section, {}).values():
                if isinstance(value := table.get(kind.key), str) and not self._is_path(value):
                    units["fracture_conductance" if kind is Fracture else kind.key] = _unit_of(value)
        with self._blaming(""):
            return Study(survey, **parts, units=units | self.report_units, crs=data.crs)

    def _listed(self, name: str) -> list[Any]:
        if not isinstance(listed := self._document.get(name, []), list):
            raise InputError(f"{self._path}: {name}: each must be a section of its own, headed [[{name}]].")
        return listed

    def _priors(self) -> dict[str, Any]:
        """To TOML, [estimate.clay.resistance] is a table within a table."""
        found: dict[str, Any] = {}
        for name, table in self._table("estimate", self._document.get("estimate", {})).items():
            is_layer = isinstance(table, dict) and table and table.keys() <= {*OF_LAYERS, *OF_LINES}
            found |= {f"{name}.{key}": own for key, own in table.items()} if is_layer else {name: table}
        return found

    def _frame(self, survey: Survey, data: Data, unit: str | None) -> Frame:
        with self._blaming("[data] "):
            system = coordinate_system(data.crs) if data.crs else None
            if system and unit is None and metres_in_unit(system) != 1:
                raise InputError(
                    f"crs: its unit is the {system.axis_info[0].unit_name}, but the wells' coordinates have none, "
                    "which means metres. Give it in their headings, as in 'x (ft)' or 'x (m)'."
                )
        return Frame(np.array([(well.x, well.y) for well in survey.wells]), unit or "m", data.crs, data.grid_unit)

    def _with_rasters(self, section: str, kind: type[S], frame: Frame, table: Any) -> S:
        values = dict(self._table(section, table))
        for name, value in values.items():
            may_vary = name in PROPERTIES and PROPERTIES[name].scale is None
            if may_vary and isinstance(value, str) and value.strip() and self._is_path(value):
                values[name] = self._raster(f"[{section}] {name}", value, frame, _si_unit(kind, name))
        return self._section(section, kind, values)

    def _zone(self, section: str, frame: Frame, survey: Survey, table: Any) -> Zone:
        values, wells = dict(self._table(section, table)), {well.name: well for well in survey.wells}
        if isinstance(values.get("outline"), str):
            values["outline"], *more = self._rings(section, values["outline"], frame, section.partition(".")[2])
            values |= {"more_outlines": more} if more else {}
        for key, value in ((key, values.get(key)) for key in ("z_top", "z_bottom")):
            if isinstance(value, dict):
                for name in value.keys() - wells.keys():
                    raise self._folder.error(f"[{section}] {key}", f"'{name}' is not a well. {suggest(name, wells)}")
                values[key] = [(wells[name].x, wells[name].y, z) for name, z in value.items()]
            elif isinstance(value, str) and value.strip() and self._is_path(value):
                grid = self._raster(f"[{section}] {key}", value, frame, "m", is_surface=True)
                low, high = raster_bounds(grid)
                if not any(
                    (low <= (well.x, well.y)).all() and (high >= (well.x, well.y)).all() for well in survey.wells
                ):
                    raise self._folder.error(f"[{section}] {key}", f"no well lies on {value}. Check its coordinates.")
                values[key] = grid
        return self._with_rasters(section, Zone, frame, values)

    def _line(self, section: str, kind: type[S], frame: Frame, table: Any) -> S:
        values, name = dict(self._table(section, table)), section.partition(".")[2]
        if isinstance(values.get("line"), str):
            features = self._folder.features(f"[{section}] line", values["line"], "lines", name)
            paths = frame.rings(features.lines(name), features.name, features.system)
            values["line"], *more = (path.tolist() for path in paths)
            values |= {"more_lines": more} if more else {}
        return self._with_rasters(section, kind, frame, values)

    def _raster(self, key: str, name: str, frame: Frame, si_unit: str, is_surface: bool = False) -> Raster:
        """Unless the file states their unit, a property's values are in SI, and elevations in the wells' unit."""
        path = self._folder.locate(key, name)
        is_geotiff = path.suffix.lower() in GEOTIFF_SUFFIXES
        file = read_geotiff(path, frame, not is_surface) if is_geotiff else GridFile(read_raster(path, not is_surface))
        projections = [each for suffix in (".prj", ".PRJ") if (each := path.with_suffix(suffix)).is_file()][:1]
        self._folder.companions += [*file.companions, *projections]
        system = file.system or next(map(read_projection, projections), None)
        factor = frame.value_factor(path, file.unit, system, si_unit, is_surface)
        raster = frame.raster(file.raster, path, system)
        return Raster(factor * raster.values, tuple(raster.corner), raster.cell_size)

    def _rings(self, section: str, name: str, frame: Frame, zone: str | None) -> list[Any]:
        features = self._folder.features(f"[{section}] outline", name, "polygons", zone or section)
        return [ring.tolist() for ring in frame.rings(features.rings(zone), features.name, features.system)]

    def _domain(self, frame: Frame) -> Domain:
        values = dict(self._table("domain", self._document.get("domain", {})))
        if isinstance(name := values.get("outline"), str):
            values["outline"], *more = self._rings("domain", name, frame, None)
            if more:
                raise self._folder.error(
                    "[domain] outline", f"{name} has holes or several parts. It must be one polygon."
                )
            if "edges" in values:  # a GIS may turn a polygon round when it saves it
                first, second = (f"({x:.1f}, {y:.1f})" for x, y in values["outline"][:2])
                warn(
                    f"{name}: the first of the edges runs from {first} to {second} m. Check that they follow "
                    "that order."
                )
        if "mesh" in values:
            source = open_mesh(path := self._folder.locate("[domain] mesh", str(values["mesh"])))
            self._folder.companions += source.companions
            values["mesh"] = frame.mesh(as_mesh(source, path), path)
        return self._section("domain", Domain, values)

    def _is_path(self, text: str) -> bool:
        return (
            text.lower().endswith((".asc", *GEOTIFF_SUFFIXES))
            or not QUANTITY.fullmatch(text)
            or (self._path.parent / text).is_file()
        )

    def _named_sections(self, group: str, read: Callable[..., S]) -> dict[str, S]:
        """Such as [zones.clay]."""
        tables = self._table(group, self._document.get(group, {}))
        return {name: read(f"{group}.{name}", table=table) for name, table in tables.items()}

    def _section(self, name: str, kind: type[S], table: Any = None) -> S:
        table = self._table(name, self._document.get(name, {}) if table is None else table)
        with self._blaming(f"[{name}] "):
            return kind(**table)

    def _table(self, name: str, table: Any) -> dict[str, Any]:
        if not isinstance(table, dict):
            raise InputError(f"{self._path}: {name}: must be a section, headed [{name}].")
        return table

    @contextmanager
    def _blaming(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._path}: {place}{error}") from None


def _si_unit(kind: type[Settings], name: str) -> str:
    return "m^3/s" if kind is Fracture else PROPERTIES[name].unit


def _unit_of(quantity: str) -> str:
    match = QUANTITY.fullmatch(quantity)
    return match[2] if match else ""


def _check_format(number: Any) -> None:
    if type(number) is not int or number < 1:
        raise InputError(f"format: must be a whole number, such as {STUDY_FORMAT}.")
    if number > STUDY_FORMAT:
        raise InputError(f"format: this version reads up to format {STUDY_FORMAT}, not {number}. Upgrade thtlaplace.")
