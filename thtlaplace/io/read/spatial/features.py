"""Points, lines and polygons from GeoJSON, a shapefile or a GeoPackage."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError, suggest
from thtlaplace.extras import optional

FEATURE_FILE = re.compile(r"(.*\.(?:geojson|json|shp|gpkg))(?:#(.+))?", re.IGNORECASE)  # and any layer of it

_SHAPEFILE_PARTS = ".shx", ".dbf", ".prj", ".cpg"
_KINDS = {"points": ("Point", "MultiPoint"), "polygons": ("Polygon", "MultiPolygon")}
_KINDS["lines"] = "LineString", "MultiLineString", *_KINDS["polygons"]  # type: ignore[assignment]


class Features:
    """One layer. `attributes` has a column of text for each field, and `system` is None if the file states none."""

    def __init__(self, path: Path, layer: str | None, kind: str, likely_layer: str) -> None:
        """`kind` is "points", "lines" or "polygons". Of several such layers, one that has the likely name is taken."""
        from pyproj import CRS

        pyogrio, self._shapely = (optional(name, f"{path}: reading it") for name in ("pyogrio", "shapely"))
        parts = (path.with_suffix(each) for suffix in _SHAPEFILE_PARTS for each in (suffix, suffix.upper()))
        self.is_shapefile = path.suffix.lower() == ".shp"
        self.companions = [each for each in parts if each.is_file()] if self.is_shapefile else []
        try:
            with warnings.catch_warnings(action="ignore"):
                layer = _chosen_layer(path, dict(pyogrio.list_layers(path).tolist()), layer, kind, likely_layer)
                about, _, shapes, columns = pyogrio.raw.read(path, layer=layer, force_2d=True, datetime_as_string=True)
                self._shapes = self._shapely.from_wkb(shapes if shapes is not None else [])
        except (
            pyogrio.errors.DataSourceError,
            pyogrio.errors.DataLayerError,
            self._shapely.errors.ShapelyError,
        ) as error:
            parts_too = ", or a file beside it" * bool(self.companions)
            raise InputError(f"{path}{parts_too}: cannot be read ({str(error).split(';')[0].rstrip('.')}).") from None
        except UnicodeError:
            raise InputError(
                f"{path}: its text is not in the encoding that it states. Save it again as UTF-8."
            ) from None
        self._layer = layer
        self.name = f"{path}#{layer}" if path.suffix.lower() == ".gpkg" else str(path)
        self.attributes = {
            str(name): list(map(_as_text, column)) for name, column in zip(about["fields"], columns, strict=True)
        }
        if not len(self._shapes):
            raise InputError(f"{self.name}: holds no {kind}.")
        self.system: Any = CRS.from_user_input(about["crs"]) if about["crs"] else None
        # GeoJSON is in degrees unless it says otherwise, but many a file holds projected coordinates and says nothing.
        is_beyond_the_globe = (abs(self._shapely.get_coordinates(self._shapes)) > [360, 90]).any()
        if self.system and (
            self.system.name.startswith("Undefined") or (self.system.is_geographic and is_beyond_the_globe)
        ):
            self.system = None

    def points(self) -> Floats:
        """(features, 2)"""
        for number, shape in enumerate(self._shapes, start=1):
            if (
                shape is None
                or shape.geom_type not in _KINDS["points"]
                or self._shapely.get_num_coordinates(shape) != 1
            ):
                raise InputError(f"{self.name}, feature {number}: must be one point.")
        return self._shapely.get_coordinates(self._shapes)

    def rings(self, name: str | None) -> list[Floats]:
        """The outlines and holes of the polygons, joined. If some have this `name` in any field, only those count."""
        shapes = self._chosen(name, "polygons")
        for number, shape in (each for each in shapes if not each[1].is_valid):
            raise InputError(
                f"{self.name}, feature {number + 1}: is no valid polygon: {self._shapely.is_valid_reason(shape)}."
            )
        joined = shapes[0][1] if len(shapes) == 1 else self._shapely.union_all([shape for _, shape in shapes])
        rings = self._shapely.get_rings(self._shapely.get_parts(self._shapely.remove_repeated_points(joined)))
        return [self._shapely.get_coordinates(ring)[:-1] for ring in rings]

    def lines(self, name: str) -> list[Floats]:
        """Likewise the points of each line, with those that meet end to end joined. A polygon gives its outline."""
        shapes = [shape.boundary if shape.area else shape for _, shape in self._chosen(name, "lines")]
        joined = self._shapely.line_merge(self._shapely.multilinestrings(self._shapely.get_parts(shapes)))
        if joined.is_empty:
            raise InputError(f"{self.name}: holds no line of any length.")
        return [self._shapely.get_coordinates(each) for each in self._shapely.get_parts(joined)]

    def _chosen(self, name: str | None, kind: str) -> list[tuple[int, Any]]:
        for number in np.flatnonzero(self._shapely.is_missing(self._shapes)).tolist():
            raise InputError(
                f"{self.name}, feature {number + 1}: has no shape. Remove it, or check that the file is whole."
            )
        shapes = [(number, shape) for number, shape in enumerate(self._shapes) if shape.geom_type in _KINDS[kind]]
        texts = {
            number: {column[number].strip().lower() for column in self.attributes.values()} for number, _ in shapes
        }
        if named := [(number, shape) for number, shape in shapes if name and name.lower() in texts[number]]:
            shapes = named
        elif name and len(shapes) > 1 and name.lower() != self._layer.lower():
            words = sorted({text for own in texts.values() for text in own if re.search(r"[^\W\d]", text)})
            raise InputError(
                f"{self.name}: none of its {len(shapes)} {kind} has '{name}' in a field. Give that name to "
                f"its {kind}, or else to their file or layer. {suggest(name, words) if words else ''}".strip()
            )
        if not shapes:
            raise InputError(f"{self.name}: holds no {kind}.")
        return shapes


def _chosen_layer(path: Path, layers: dict[str, str | None], stated: str | None, kind: str, likely: str) -> str:
    by_lower_case = {name.lower(): name for name in layers}
    if stated is not None and stated.lower() not in by_lower_case:
        raise InputError(f"{path}: has no layer '{stated}'. {suggest(stated, layers)}")
    fitting = [name for name, shape in layers.items() if (shape or "").split(" ")[0] in (*_KINDS[kind], "Unknown")]
    if chosen := by_lower_case.get((stated or likely).lower()) or (len(fitting) == 1 and fitting[0]):
        return chosen
    if not fitting:
        raise InputError(f"{path}: holds no {kind}.")
    raise InputError(
        f'{path}: has several layers of {kind}: {", ".join(fitting)}. Name one, as in "{path.name}#{fitting[0]}".'
    )


def _as_text(value: Any) -> str:
    """A field of whole numbers turns into floats if one is missing."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else str(value)
