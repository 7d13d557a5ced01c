"""The wells, from a table in metres or in degrees, or from a layer of points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.spatial.features import FEATURE_FILE, Features
from thtlaplace.io.read.spatial.projection import WGS_84, in_a_plane, length_unit
from thtlaplace.io.read.study_folder import StudyFolder
from thtlaplace.io.read.study_sections import Data
from thtlaplace.io.read.survey_columns import DEGREES, WELLS
from thtlaplace.io.read.tabular.columns import recognize
from thtlaplace.io.read.tabular.header import NoHeaderError
from thtlaplace.io.read.tabular.sheet import Sheet
from thtlaplace.io.read.tabular.table import Table
from thtlaplace.log import listed, warn
from thtlaplace.study.coordinates import metres_in_unit
from thtlaplace.units import unit_factor

_PLACE, _REST = WELLS[1:3], (WELLS[0], *WELLS[3:])
_LONGEST_FIELD = 10


class WellTable:
    """The `places` of the table's rows are metres in the system `crs`. The user gave them in `unit`, if any."""

    def __init__(self, folder: StudyFolder, data: Data) -> None:
        self.unit: str | None = None
        self.crs, key = data.crs, "[data] wells"
        if FEATURE_FILE.fullmatch(data.wells):
            self._from_features(folder.features(key, data.wells, "points", "wells"), data.grid_unit)
        else:
            self._from_sheets(folder.source(key, data.wells).sheets)

    def _from_sheets(self, sheets: Sequence[Sheet]) -> None:
        try:
            self.table = Table(sheets, WELLS, {})
        except NoHeaderError:
            if not any(recognize(cell, DEGREES) for sheet in sheets for _, cells in sheet.head for cell in cells):
                raise
            self.table = Table(sheets, (*_REST, *DEGREES), {})
            self._project(np.column_stack([self.table.numbers(column.name) for column in DEGREES]), WGS_84)
        else:
            self.places: Floats = np.column_stack([self.table.numbers(column.name) for column in _PLACE])
            self.unit = self.table.header.unit("x")

    def _from_features(self, features: Features, grid_unit: str | None) -> None:
        """The points say where the wells are, whatever coordinates their fields may hold."""
        known = {name: match[0] for name in features.attributes if (match := recognize(name, WELLS + DEGREES))}
        # Of several fields that could name a well, one that says so comes first, and a GIS's own numbers last.
        names = sorted(
            (n for n in known if known[n] is WELLS[0]), key=lambda n: ("well" not in n.lower(), n.lower() == "id")
        )
        if not names:
            raise InputError(f"{features.name}: needs a field 'well' or 'name'. {suggest('well', features.attributes)}")
        fields = {name: features.attributes[name] for name in (names[0], *(n for n in known if known[n] in WELLS[3:]))}
        if ignored := [name for name in features.attributes if name not in known]:
            warn(f"{features.name}: these fields are ignored: {listed(ignored)}.")
        # A first column of numbers keeps a well that has only a name from passing for a note.
        rows = [
            ["feature", *fields],
            *([str(number), *cells] for number, cells in enumerate(zip(*fields.values(), strict=True), 1)),
        ]
        sheet = Sheet.of_rows(features.name, lambda: enumerate(rows), ".", "feature")
        self.table = Table([sheet], (*_REST, replace(_PLACE[0], name="feature", synonyms=())), {})
        self._check_cut_headings(features, grid_unit)
        points = features.points()[self.table.numbers("feature").astype(int) - 1]
        if features.system:
            self._project(points, features.system)
        else:
            self.unit = grid_unit or length_unit(self.crs)
            self.places = points * unit_factor(self.unit, "m")

    def _check_cut_headings(self, features: Features, grid_unit: str | None) -> None:
        """A shapefile cuts a heading to ten letters, and its unit with it. Metres serve if all else is in metres."""
        header, lengths = (
            self.table.header,
            [each.name for each in _REST if each.si_unit == "m" and each.name in self.table],
        )
        units = [header.unit(name) for name in lengths] + [grid_unit]
        is_metric = all(unit_factor(unit or "m", "m") == 1 for unit in units) and not (
            features.system and features.system.is_projected and metres_in_unit(features.system) != 1
        )
        for name in lengths if features.is_shapefile else ():
            if len(heading := header.headings[header.places[name]]) == _LONGEST_FIELD and not header.unit(name):
                if not is_metric or ("radius" in name and (self.table.numbers(name) > 1).any()):
                    raise InputError(
                        f"{features.name}: what is the unit of '{heading}'? A shapefile cuts its headings to ten "
                        "letters. Use a short one with its unit, such as rc_in, rw_cm or ztop_ft, or a GeoPackage."
                    )
                warn(
                    f"{features.name}: '{heading}' may have lost its unit to the limit of ten letters. It is read in m."
                )

    def _project(self, points: Floats, system: object) -> None:
        self.places, self.crs = in_a_plane(points, system, self.crs, self.table.name)
        self.unit = length_unit(self.crs)
