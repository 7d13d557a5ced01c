"""Grids and meshes land where the wells are, whatever unit or system they come in."""

import numpy as np
import pyproj
import pytest

import thtlaplace as tht

FOOT = 0.3048


def study_with_grid(files, corner, cell, wells, *keys, projection=None):
    """Two cells by two, of which the north-east one is the conductive one."""
    header = f"ncols 2\nnrows 2\nxllcorner {corner[0]}\nyllcorner {corner[1]}\ncellsize {cell}\n"
    files.write("t.asc", header + "1e-5 1e-3\n1e-5 1e-5\n")
    if projection:
        files.write("t.prj", pyproj.CRS(projection).to_wkt("WKT1_ESRI"))
    unit, x, y = wells
    files.write("wells.csv", f"well,x ({unit}),y ({unit})\nP,{x},{y}\nA,{x + 10},{y}\nB,{x},{y + 20}\n")
    files.add(*keys, "[aquifer]", 'transmissivity = "t.asc"')
    study = tht.read_study(files.study)
    return study.aquifer.transmissivity, np.array([(well.x, well.y) for well in study.survey.wells]).T


def assert_in_the_north_east_cell(raster, wells, metres):
    assert raster(*wells).tolist() == [1e-3] * 3
    assert [raster(*wells - [[metres], [0]])[0], raster(*wells - [[0], [metres]])[0]] == [1e-5] * 2


@pytest.mark.parametrize(
    ("scale", "keys", "projection", "words"),
    [
        (1, (), "EPSG:2263", None),
        (1, ('crs = "EPSG:2263"',), "EPSG:2263", None),
        (1, (), None, "in ft, like the wells, as only then does it cover"),
        (FOOT, (), None, "in metres, as only then does it cover"),
        (FOOT, ('grid_unit = "m"',), None, None),
    ],
)
def test_a_raster_with_wells_in_feet(files, caplog, scale, keys, projection, words):
    corner, wells = scale * np.array([1e6, 2e5]), ("ft", 1e6 + 101, 2e5 + 101)
    raster, wells = study_with_grid(files, corner, scale * 100, wells, *keys, projection=projection)
    assert_in_the_north_east_cell(raster, wells, 2 * FOOT)
    assert words in caplog.text if words else caplog.text == ""


def test_a_raster_in_another_system_is_projected(files):
    x, y = pyproj.Transformer.from_crs(4326, 25832, always_xy=True).transform(9.105, 49.105)
    found = study_with_grid(files, (9.09, 49.09), 0.01, ("m", x, y), 'crs = "EPSG:25832"', projection="EPSG:4326")
    assert_in_the_north_east_cell(*found, 900)


@pytest.mark.parametrize(
    ("code", "is_projected"), [(4547, True), (4647, True), (7415, True), (6318, False), (9999, False)]
)
def test_only_projected_systems_are_taken(files, code, is_projected):
    files.add(f'crs = "EPSG:{code}"')
    if is_projected:
        assert tht.read_study(files.study).crs == f"EPSG:{code}"
    else:
        with pytest.raises(tht.InputError, match="must be a projected system"):
            tht.read_study(files.study)
