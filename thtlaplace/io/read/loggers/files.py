"""The records that a study's entry for a logger stands for: of the water in each well, and of the air."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from thtlaplace.errors import InputError
from thtlaplace.io.read.loggers.channels import air_column, is_absolute, is_gauge, kinds_in, unit_in, water_column
from thtlaplace.io.read.loggers.entries import Logger, Match, is_pattern, matches, well_in
from thtlaplace.io.read.loggers.formats import read_export
from thtlaplace.io.read.loggers.record import Dating, Record, chained, read_records
from thtlaplace.io.read.study_folder import StudyFolder
from thtlaplace.log import warn


@dataclass(frozen=True)
class WellRecord:
    well: str
    test: str | None
    water: Record
    air: Record | None
    holds_air: bool  # whether the water's readings include the air's weight, which is then taken off
    needs_air: bool  # for that, or for a barometric efficiency


class LoggerFiles:
    def __init__(
        self, folder: StudyFolder, names: Mapping[str, Collection[str]], dating: Dating, drawdown_unit: str | None
    ) -> None:
        """`names` are those of each "well" and "test"."""
        self._folder, self._names, self._dating, self._drawdown_unit = folder, names, dating, drawdown_unit
        self._tables = {path.resolve() for path in folder.inputs}
        self._barometers: dict[tuple[object, ...], Record] = {}

    def groups(self, logger: Logger) -> dict[tuple[str, str | None], list[str]]:
        """The entry's files, by their well and any test. Several of one well are parts of one record."""
        found = [Match(Path(logger.file), None, None)]
        if logger.file.endswith("#{well}"):
            book = logger.file.removesuffix("#{well}")
            titles = [sheet.title for sheet in self._folder.source("[loggers]", book).sheets]
            found = [Match(Path(f"{book}#{well}"), well, None) for well in titles if well in self._names["well"]]
        elif self._is_pattern(logger.file):
            found = self._matches(logger.file, self._tables | self._air_files(logger))
        groups: dict[tuple[str, str | None], list[str]] = {}
        for match in found:
            if logger.well in (None, match.well or logger.well) and logger.test in (None, match.test or logger.test):
                well = logger.well or match.well or well_in(match.path, self._names["well"])
                groups.setdefault((well, logger.test or match.test), []).append(str(match.path))
        if not groups:
            raise InputError(f"{logger.file}: no file of the entry's well and test fits this pattern.")
        return groups

    def read(self, logger: Logger, well: str, test: str | None, files: list[str]) -> WellRecord:
        dating = replace(self._dating, day_first=logger.day_first)
        barometer = logger.barometer and logger.barometer.replace("{well}", well).replace("{test}", test or "*")
        is_inside = logger.barometer == logger.file or (
            not barometer and (logger.barometer_column or logger.barometer_unit)
        )
        parts = [self._channels(logger, well, name, dating, bool(is_inside)) for name in files]
        water = chained([records[0] for records in parts])
        air = chained([records[1] for records in parts]) if all(len(records) > 1 for records in parts) else None
        if barometer and not is_inside:
            air = self._barometer(logger, barometer, dating)
        water = replace(water, kind=logger.reads or water.kind)
        if water.kind == "unclear":
            raise InputError(
                f'{water.name}: for the column {water.heading!r}, set reads to "depth" if the values grow as the water '
                f'falls, or else to "level".'
            )
        if (
            isinstance(logger.static, float)
            and logger.static
            and not 0.5 < logger.static / (np.nanmin(water.metres, initial=np.inf) or 1) < 2
            and water.kind == "depth"
        ):
            warn(
                f"{water.name}: its static level is {logger.static:.4g} m, far from its readings. A number "
                "with no unit is in metres."
            )
        if air is None and logger.barometric_efficiency is not None:
            raise InputError(f"{water.name}: a barometric_efficiency needs the air's pressure. Give the barometer.")
        if air and air.is_dated != water.is_dated:
            raise InputError(f"{air.name} and {water.name}: one has dates and the other none. Give both their dates.")
        holds_air = _holds_air(logger, water, air)
        return WellRecord(well, test, water, air, holds_air, holds_air or logger.barometric_efficiency is not None)

    def _channels(self, logger: Logger, well: str, name: str, dating: Dating, needs_air: bool) -> list[Record]:
        """The water's record, and that of a barometer in the same file if there is one."""
        source = self._folder.source("[loggers]", name)
        export = read_export(replace(source, sheets=[s for s in source.sheets if s.title == well] or source.sheets))
        place = water_column(export, logger.column, bool(logger.barometer) and not logger.vented, logger.reads)
        is_drawdown = (logger.reads or kinds_in(export)[place]) == "drawdown" and not unit_in(export.headings[place])
        units = {place: logger.unit or (self._drawdown_unit if is_drawdown else None)}
        airs = [
            i for i, kind in enumerate(kinds_in(export)) if kind == "air" and i != place and unit_in(export.headings[i])
        ]
        if needs_air or (len(airs) == 1 and not logger.barometer):
            units[air_column(export, logger.barometer_column, place) if needs_air else airs[0]] = logger.barometer_unit
        return read_records(export, units, dating)

    def _barometer(self, logger: Logger, name: str, dating: Dating) -> Record:
        key = name, logger.barometer_column, logger.barometer_unit, logger.day_first
        if key not in self._barometers:
            names, records = [name], []
            if self._is_pattern(name):
                names = [str(match.path) for match in self._matches(name, ())]
            for export in (read_export(self._folder.source("[loggers]", each)) for each in names):
                records += read_records(
                    export, {air_column(export, logger.barometer_column): logger.barometer_unit}, dating
                )
            self._barometers[key] = chained(records)
        return self._barometers[key]

    def _is_pattern(self, name: str) -> bool:
        return is_pattern(name) and not (self._folder.path / name).is_file()

    def _matches(self, pattern: str, others: Collection[Path]) -> list[Match]:
        if not (found := matches(self._folder.path, pattern, self._names, others)):
            raise self._folder.error("[loggers]", f"no file fits '{pattern}'. Paths start at the study's folder.")
        return found

    def _air_files(self, logger: Logger) -> set[Path]:
        """A barometer's file may fit the wells' pattern."""
        if logger.barometer in (None, logger.file):
            return set()
        name = re.sub(r"\{(well|test)\}", "*", logger.barometer or "")
        return {
            (self._folder.path / match.path).resolve() for match in matches(self._folder.path, name, self._names, ())
        }


def _holds_air(logger: Logger, water: Record, air: Record | None) -> bool:
    """A barometer that the study names is subtracted, and one that is only in the same file if the logger needs it."""
    if water.sign > 0:
        if logger.barometer and logger.barometric_efficiency is None:
            raise InputError(
                f"{water.name}: a {water.kind} has no air pressure in it. Remove the barometer, or set "
                "barometric_efficiency."
            )
        return False
    if air is None:
        if logger.vented is False or (is_absolute(water.heading) and not logger.vented):
            warn(f"{water.name}: its pressure is absolute, so the weather is in its drawdown. Give the barometer.")
        return False
    if logger.vented is not None:
        return not logger.vented
    if logger.barometer or logger.barometer_column or is_absolute(water.heading):
        return True
    if water.kind != "pressure" or is_gauge(water.heading) or np.any(water.metres < 0.9 * air.metres):
        return False
    warn(
        f"{water.name}: '{water.heading}' is taken to be absolute, and '{air.heading}' is subtracted. "
        "If it is not, set vented = true."
    )
    return True
