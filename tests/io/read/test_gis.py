"""Files from a GIS land where the wells are, and GDAL finds the results there."""

import json
import sys
from dataclasses import replace

import meshio
import numpy as np
import pyproj
import pytest
import xarray
from made_up import EAST, NORTH

import thtlaplace as tht
from thtlaplace.aquifer.medium import Medium
from thtlaplace.io.write import netcdf

rasterio, pyogrio, shapely = map(pytest.importorskip, ("rasterio", "pyogrio", "shapely"))

WELLS = np.array([[0, 0], [10, 0], [-15, 20]]) + np.array([EAST, NORTH])  # those of the fixture `files`, in EPSG:25832
SURVEY_FOOT = 1200 / 3937


def converted(points, crs):
    return np.column_stack(pyproj.Transformer.from_crs(25832, crs, always_xy=True).transform(*np.transpose(points)))


def write_layer(path, shapes, crs, layer=None, **fields):
    shapes = shapely.transform(shapes, lambda points: converted(points, crs))
    columns = [np.array(values, dtype=object if isinstance(values[0], str) else float) for values in fields.values()]
    kind = max((each.geom_type for each in shapes), key=len)
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), columns, list(fields), layer=layer, geometry_type=kind, crs=f"EPSG:{crs}"
    )


def places(study):
    return np.array([(well.x, well.y) for well in study.survey.wells])


def square(west, south, side):
    return shapely.box(EAST + west, NORTH + south, EAST + west + side, NORTH + south + side)


@pytest.fixture
def site(files):
    files.write("wells.csv", "well,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in zip("PAB", WELLS, strict=True)))
    files.add('crs = "EPSG:25832"')
    return files


@pytest.mark.parametrize(("name", "crs"), [("w.geojson", 4326), ("w.shp", 25832), ("w.gpkg", 31467), ("w.gpkg", 3857)])
def test_wells_come_from_points_in_any_system(site, name, crs):
    fields = {"id": [1, 2, 3], "name": list("PAB"), "radius": [0.1, np.nan, np.nan], "x": [0, 0, 0]}
    write_layer(site.folder / name, shapely.points(WELLS), crs, **fields, casing_rad=[0.2, np.nan, np.nan])
    site.edit("study.toml", "wells.csv", name)
    study = tht.read_study(site.study)
    assert places(study) == pytest.approx(WELLS, abs=0.01)
    assert [(well.name, well.casing_radius) for well in study.survey.wells] == [("P", 0.2), ("A", None), ("B", None)]


def test_wells_in_degrees_keep_their_distances_on_the_ground(files, caplog):
    degrees = np.array([[-70.5371, -33.4012], [-70.5369, -33.4012], [-70.5373, -33.4009]])
    rows = "".join(f"{name};{lat};{lon}\n" for name, (lon, lat) in zip("PAB", degrees, strict=True))
    files.write("wells.csv", "Well;Latitude (°);Long\n" + rows.replace(".", ","))
    study = tht.read_study(files.study)
    assert (study.crs, "UTM zone 19S" in caplog.text) == ("EPSG:32719", True)
    on_the_ground = pyproj.Geod(ellps="WGS84").inv(*degrees[0], *degrees[2])[2]
    assert np.hypot(*(places(study)[0] - places(study)[2])) == pytest.approx(on_the_ground, rel=1e-3)
    files.add('crs = "EPSG:25832"')
    with pytest.raises(tht.InputError, match="would distort the distances"):
        tht.read_study(files.study)


def test_zones_with_holes_and_parts_and_the_outline_come_from_polygons(site):
    clay = [square(0, 0, 10).difference(square(4, 4, 2)), square(-20, -20, 5), square(10, 0, 3)]
    write_layer(site.folder / "site.gpkg", [*clay, square(20, 20, 5)], 4326, "geology", unit=[*["Clay"] * 3, "sand"])
    write_layer(site.folder / "site.gpkg", [square(-50, -40, 100)], 31467, "domain", name=["site"])
    site.add("[domain]", 'outline = "site.gpkg"', "[aquifer]", "transmissivity = 1e-3")
    site.add("[zones.clay]", 'outline = "site.gpkg#geology"', "transmissivity = 1e-5")
    study = tht.read_study(site.study)
    points = np.array([[1, 1], [5, 5], [-18, -18], [12, 1], [22, 22]]) + np.array([EAST, NORTH])
    assert Medium(study.aquifer, study.zones, study.domain).pieces("transmissivity", points).tolist() == [1, 0, 1, 1, 0]
    assert np.min(study.domain.outline, axis=0) == pytest.approx([EAST - 50, NORTH - 40], abs=0.01)
    site.edit("study.toml", "zones.clay", "zones.peat")
    with pytest.raises(tht.InputError, match=r"none of its 4 polygons has 'peat'.*clay, sand"):
        tht.read_study(site.study)


def test_polygons_that_are_cut_off_misnamed_or_far_away_do_not_pass_silently(site, caplog):
    path = site.folder / "sand_and_silt.shp"
    write_layer(path, [square(0, 0, 9), square(90_000, 0, 9)], 25832, unit=["clay", "sand"])
    site.add("[zones.sand]", f'outline = "{path.name}"', "transmissivity = 1e-2")
    assert (len(tht.read_study(site.study).zones), "lies 90 km from the wells" in caplog.text) == (1, True)
    site.edit("study.toml", "zones.sand", "zones.silt")
    with pytest.raises(tht.InputError, match="none of its 2 polygons has 'silt'"):
        tht.read_study(site.study)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(tht.InputError, match="feature 2: has no shape"):
        tht.read_study(site.study)


def test_geojson_that_holds_projected_coordinates_is_not_taken_for_degrees(site):
    site.write(
        "z.geojson", json.dumps({"type": "Feature", "properties": {}, "geometry": square(0, 0, 9).__geo_interface__})
    )
    site.add("[zones.clay]", 'outline = "z.geojson"', "transmissivity = 1e-5")
    assert np.max(tht.read_study(site.study).zones["clay"].outline, axis=0).tolist() == [EAST + 9, NORTH + 9]


def test_a_geotiffs_missing_cells_take_the_nearest_value(site, caplog, monkeypatch):
    layout = {"width": 4, "height": 2, "count": 1, "dtype": "float32", "crs": "EPSG:25832"}
    layout["transform"] = rasterio.Affine(10, 0, EAST - 20, 0, -30, NORTH + 30)
    values = np.array([[[1e-3, -9999, -9999, 4e-3], [5e-3, 6e-3, 7e-3, 8e-3]]])
    for name, missing in (("t.tif", -9999), ("undeclared.tif", None)):
        with rasterio.open(site.folder / name, "w", compress="lzw", nodata=missing, **layout) as file:
            file.write(values)
    site.add("[aquifer]", 'transmissivity = "t.tif"')
    found = tht.read_study(site.study).aquifer.transmissivity(EAST + np.array([-5, 5, 5]), NORTH + np.array([9, 9, -9]))
    assert (found, "2 of its 8 cells have no data" in caplog.text) == (pytest.approx([1e-3, 4e-3, 7e-3]), True)
    site.edit("study.toml", "t.tif", "undeclared.tif")
    with pytest.raises(tht.InputError, match=r"holds -9999.*no-data value"):
        tht.read_study(site.study)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(tht.InputError, match=r"-m pip install rasterio"):
        tht.read_study(site.study)


@pytest.mark.parametrize(
    ("kind", "crs", "unit", "metres"),
    [
        ("plane", "EPSG:25832", "m", 1),
        ("plane", "EPSG:2263", "usft", SURVEY_FOOT),
        ("plane", "EPSG:2263", "ft", 0.3048),
        ("plane", None, "ft", 0.3048),
        ("solid", "EPSG:2263", "usft", SURVEY_FOOT),
    ],
)
def test_gdal_finds_a_spot_where_it_is_in_each_file(tomogram, tmp_path, kind, crs, unit, metres):
    result = tomogram(kind)
    ((name, field),) = result.maps.items()
    marked = field.log_value.copy()
    marked[(-1, 11, 15)[-marked.ndim :]] = 5.0  # at the top of a volume
    study = replace(result.study, crs=crs, units={"length": unit})
    tht.write_results(replace(result, study=study, maps={name: replace(field, log_value=marked)}), tmp_path)
    spot = np.array([field.x[15], field.y[11]])
    for path, band in ((tmp_path / f"{name}.tif", 0), (f"netcdf:{tmp_path / 'fields.nc'}:log_{name}", -1)):
        with rasterio.open(path) as file:
            values = file.read()[band]
            found, system = np.array(file.xy(*np.unravel_index(values.argmax(), values.shape))), file.crs
        assert values.max() >= 5
        assert found == pytest.approx(spot / (1 if band else metres), abs=1e-3)
        if crs:
            moved = pyproj.Transformer.from_crs(system.to_wkt(), crs, always_xy=True).transform(*found)
            assert moved == pytest.approx(spot / metres, abs=0.01)
        elif not band:
            assert pyproj.CRS(system.to_wkt()).axis_info[0].unit_conversion_factor == pytest.approx(metres, rel=1e-9)
    mesh = meshio.read(tmp_path / "fields.vtu")
    assert mesh.points[mesh.point_data[f"log_{name}"].argmax(), :2].tolist() == spot.tolist()
    assert mesh.field_data["length_unit_in_metres"].tolist() == [1]


def test_a_variable_too_large_for_the_classic_format_goes_into_netcdf_4(tomogram, tmp_path, monkeypatch):
    netcdf.write_netcdf(tomogram("plane"), tmp_path / "small.nc")
    monkeypatch.setattr(netcdf, "_CLASSIC_BYTES", 15_000)
    netcdf.write_netcdf(tomogram("plane"), tmp_path / "large.nc")
    assert [(tmp_path / name).read_bytes()[:4] for name in ("small.nc", "large.nc")] == [b"CDF\x02", b"\x89HDF"]
    xarray.testing.assert_equal(*(xarray.load_dataset(tmp_path / name) for name in ("small.nc", "large.nc")))


def write_grid(path, values, corner, cell, crs, unit=None):
    place = rasterio.transform.from_origin(corner[0], corner[1] + cell * len(values), cell, cell)
    shape = {"height": len(values), "width": len(values[0]), "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=place, **shape) as file:
        file.write(np.float32(values)[::-1], 1)
        file.units = [unit]


@pytest.mark.parametrize("west", [-180, 0])
def test_a_global_raster_is_read_round_the_wells_whatever_its_longitudes(files, west):
    files.write("wells.csv", "well,lon,lat\nP,-100.5,40.5\nA,-100.4999,40.5\nB,-100.5,40.5002\n")
    values = np.full((180, 360), 1e-5)
    values[130, (-101 - west) % 360] = 1e-2
    write_grid(files.folder / "world #1.tif", values, (west, -90), 1, "EPSG:4326")
    files.add("[aquifer]", 'transmissivity = "world #1.tif"')
    study = tht.read_study(files.study)
    assert study.aquifer.transmissivity(*places(study).T) == pytest.approx(1e-2)


def test_a_surface_keeps_its_own_unit(site):
    feet = WELLS / 0.3048
    site.write(
        "wells.csv", "well,x (ft),y (ft)\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in zip("PAB", feet, strict=True))
    )
    write_grid(site.folder / "top.tif", np.full((4, 4), 20.0), (EAST - 100, NORTH - 100), 50, "EPSG:25832", "m")
    site.add("[aquifer]", "thickness = 30", "top = 30", "[zones.clay]", 'z_top = "top.tif"', "conductivity = 1e-7")
    assert tht.read_study(site.study).zones["clay"].z_top.values == pytest.approx(20)


@pytest.mark.parametrize(("crs", "longitude", "latitude"), [(3857, 9, 52), (4087, 9, 52), (3395, 140, -35)])
def test_a_system_that_stretches_the_site_is_refused(files, crs, longitude, latitude):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    files.write("wells.csv", f"well,x,y\nP,{x},{y}\nA,{x + 10},{y}\nB,{x},{y + 25}\n")
    files.add(f'crs = "EPSG:{crs}"')
    with pytest.raises(tht.InputError, match="% too long"):
        tht.read_study(files.study)


def test_a_system_with_another_prime_meridian_is_sound(files, caplog):
    x, y = pyproj.Transformer.from_crs(4326, 31282, always_xy=True).transform(13.4, 47.8)[:2]
    files.write("wells.csv", f"well,x,y\nP,{x},{y}\nA,{x + 10},{y}\nB,{x},{y + 25}\n")
    files.add('crs = "EPSG:31282"')
    assert places(tht.read_study(files.study))[1] == pytest.approx([x + 10, y])
    assert not caplog.text


def test_a_heading_that_a_shapefile_cut_short_is_asked_about(site):
    fields = {"name": list("PAB"), "rw_in": [2, 2, 2], "casing_rad": [2.5, np.nan, np.nan]}
    write_layer(site.folder / "w.shp", shapely.points(WELLS), 25832, **fields)
    site.edit("study.toml", "wells.csv", "w.shp")
    with pytest.raises(tht.InputError, match="what is the unit of 'casing_rad'"):
        tht.read_study(site.study)


def test_an_old_projection_file_is_understood(site):
    header = f"ncols 2\nnrows 1\nxllcorner {EAST - 95}\nyllcorner {NORTH - 50}\ncellsize 100\n"
    site.write("t.asc", header + "0.001 0.004\n")
    site.write("t.prj", "Projection UTM\nZone 32\nDatum WGS84\nSpheroid WGS84\nUnits METERS\nParameters\n")
    site.add("[aquifer]", 'transmissivity = "t.asc"')
    assert tht.read_study(site.study).aquifer.transmissivity(*WELLS.T) == pytest.approx([1e-3, 4e-3, 1e-3])
