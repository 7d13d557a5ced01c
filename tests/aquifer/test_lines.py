"""Barriers, fractures, streams and thin zones."""

import json
from dataclasses import replace

import line_forms
import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from line_forms import S, T
from references import error_of_peak
from taylor import assert_second_order

import thtlaplace as tht
from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.setup import Setup
from thtlaplace.estimation.geology.faults import Band
from thtlaplace.fem.cuts.ribbons import cut
from thtlaplace.fem.cuts.segments import along, around, lengths_of, within
from thtlaplace.fem.mesh import Mesh, outer_edges, tensor_mesh
from thtlaplace.parabolic.all_pairs import AllPairs
from thtlaplace.parallel.communicator import alone

Q, TIMES = 0.01, np.geomspace(100, 1e5, 6)
PLANE, QUICK = tht.Aquifer(transmissivity=T, storativity=S), tht.Solver(tolerance=1e-4)
PLACES = {"A": (-8, 12), "B": (9, -5), "C": (40, 30)}
ENDLESS = [[0, -3e4], [0, 3e4]]
BOX = [[-30, -9], [-11, -9], [-11, 9], [-30, 9], [-30, -9]]
SMALL = tht.Domain(x=(-90, 110), y=(-80, 120), refinement=0.5)


def study_of(places=PLACES, source=(-20, 0), times=TIMES, flows=(), well={}, places_read=(), **settings):  # noqa: B006
    wells = [tht.Well(name, *place, **well) for name, place in {"P": source, **places}.items()]
    readings = [tht.Readings("T", name, times) for name in (*places, *places_read)]
    flows = [tht.Flow("T", name, time) for name in flows for time in times]
    survey = tht.Survey(wells, [tht.Pumping("T", "P", 0, Q)], readings, flows=flows)
    return tht.Study(survey, **{"aquifer": PLANE, "solver": QUICK} | settings)


def curves(study):
    return tht.simulate(study).drawdown.reshape(-1, len(np.unique(study.survey.readings.time))) / Q


def worst(found, exact):
    return max(map(error_of_peak, found, exact))


def beside(form, conductance):
    return [form(-20, *place, TIMES, conductance) for place in PLACES.values()]


def circle(radius, count=96):
    return radius * np.exp(2j * np.pi * np.arange(count) / count).view(float).reshape(-1, 2)


@pytest.mark.parametrize("conductance", [1e-6, 1e-4])
def test_a_leaky_fault(conductance):
    found = curves(study_of(barriers={"fault": tht.Barrier(ENDLESS, conductance=conductance)}))
    assert worst(found, beside(line_forms.leaky_fault, conductance)) < 0.003


def test_a_conductive_fracture():
    found = curves(study_of(fractures={"joint": tht.Fracture(ENDLESS, conductance=0.3)}))
    assert worst(found, beside(line_forms.fracture, 0.3)) < 0.003


@pytest.mark.parametrize("conductance", [5e-5, None])
def test_hunts_stream_gives_its_drawdown_and_its_depletion(conductance):
    result = tht.simulate(
        study_of(flows=["brook"], streams={"brook": tht.Stream(ENDLESS, bed_conductance=conductance)})
    )
    found, exact = result.drawdown.reshape(4, -1) / Q, beside(line_forms.hunt, conductance or 1e3)
    assert error_of_peak(found[:3], np.array(exact)) < 0.003
    depletion = np.array([flow.rate for flow in result.flows]) / Q
    assert error_of_peak(depletion, line_forms.hunt_depletion(20, TIMES, conductance or 1e3)) < 0.003


@pytest.mark.parametrize("as_what", ["barrier", "zone", "zone on a regular mesh"])
def test_a_closed_wall_holds_the_drawdown_in(as_what):
    places, wall = (
        {"A": (30, 0), "B": (130, 0)},
        {"barriers": {"wall": tht.Barrier(circle(100)[[*range(96), 0]], conductance=1e-7)}},
    )
    if as_what != "barrier":
        wall = {"zones": {"wall": tht.Zone(outline=circle(100.1), more_outlines=[circle(99.9)], transmissivity=2e-8)}}
    times, domain = TIMES[2:5], tht.Domain(x=(-900, 900), y=(-900, 900), nodes=(61, 61), degree=2)
    study = study_of(places, (0, 0), times, **wall, domain=domain if "regular" in as_what else tht.Domain())
    assert worst(curves(study), [line_forms.ring(x, 100, times, 1e-7) for x, _ in places.values()]) < 0.01


def test_a_thin_zone_conducts_along_itself():
    strip = tht.Zone(outline=[[-0.05, -2e4], [0.05, -2e4], [0.05, 2e4], [-0.05, 2e4]], transmissivity=3.0 + T)
    assert worst(curves(study_of(zones={"trench": strip})), beside(line_forms.fracture, 0.3)) < 0.005


def test_crossed_walls_and_one_that_ends_on_another_are_tight():
    """Sealed, they leave a quadrant, whose drawdown is that of four wells."""
    exact = sum(line_forms._well(-8 - x, 12 - y, TIMES) for x in (-20, 20) for y in (-6, 6))
    for end in 3e4, -0.004:  # the second falls short by a slip in drawing
        walls = {"one": tht.Barrier(ENDLESS, conductance=0), "two": tht.Barrier([[-3e4, 0], [end, 0]], conductance=0)}
        inside, *outside = curves(study_of(PLACES | {"D": (-5, -5)}, (-20, 6), barriers=walls))
        assert (error_of_peak(inside, exact) < 0.003, abs(np.array(outside)).max() < 1e-5 * exact.max()) == (True, True)


def test_the_flow_round_a_walls_tips_is_that_of_a_slit():
    """At a steady state between a well and one that injects, by Joukowski's map from a circle."""

    def outside(place):
        roots = (place + np.array([1, -1]) * np.sqrt(place**2 - 15**2 + 0j)) / 15
        return roots[np.argmax(abs(roots))]

    def potential(place):
        own, sinks = outside(place), ((1, outside(3 + 8j)), (-1, outside(-6 - 10j)))
        return -sum(sign * np.log(abs((own - at) * (1 - 1 / (own * at.conjugate())))) for sign, at in sinks)

    places = {"P": 3 + 8j, "I": -6 - 10j, "A": 10 + 2j, "B": -12 - 1j}
    wells = [tht.Well(name, place.real, place.imag) for name, place in places.items()]
    survey = tht.Survey(
        wells, [tht.Pumping("T", "P", 0, Q), tht.Pumping("T", "I", 0, -Q)], tht.Readings("T", ["A", "B"], np.inf)
    )
    wall = {"wall": tht.Barrier([[-15, 0], [15, 0]], conductance=0)}
    found = tht.simulate(tht.Study(survey, aquifer=tht.Aquifer(transmissivity=T), barriers=wall)).drawdown
    assert found @ [1, -1] == pytest.approx(
        Q / (2 * np.pi * T) * (potential(places["A"]) - potential(places["B"])), rel=0.005
    )


LINES = {
    "barriers": {"wall": tht.Barrier([[-2, -40], [3, 15], [-25, 30]], conductance=2e-5)},
    "fractures": {"joint": tht.Fracture([[-30, -10], [45, 10]], conductance=0.05)},
    "streams": {"brook": tht.Stream([[25, -80], [15, 0], [30, 120]], bed_conductance=3e-5)},
}


def test_lines_through_a_whole_3d_aquifer_or_a_stack_act_as_in_a_plane():
    shared = {"times": TIMES[1:4], "flows": ["brook"], "domain": SMALL, **LINES}
    plane = curves(study_of(**shared))
    solid = tht.Aquifer(thickness=10, conductivity=T / 10, specific_storage=S / 10)
    assert worst(curves(study_of(**shared, aquifer=solid)), plane) < 0.015
    layers = [
        tht.Layer("a", transmissivity=T, storativity=S),
        tht.Layer("clay", resistance=1e14),
        tht.Layer("b", transmissivity=T, storativity=S),
    ]
    in_b = {
        key: {name: type(line)(**dict(line) | {"layers": "b"}) for name, line in own.items()}
        for key, own in LINES.items()
    }
    stack = shared | in_b | {"aquifer": tht.Aquifer(), "layers": layers}
    assert worst(curves(study_of(**stack, well={"layer": "b"})), plane) < 0.002
    bare = curves(study_of(times=TIMES[1:4], domain=SMALL))
    assert worst(curves(study_of(**stack, well={"layer": "a"}))[:3], bare) < 0.005


def test_a_hanging_wall_resists_as_the_opening_under_it_does():
    """An opening of the share p of the thickness b adds a length of -(4b/π) ln sin(πp/2) to the way (Muskat 1937)."""
    shared = {
        "times": [np.inf],
        "domain": tht.Domain(x=(-150, 150), y=(-30, 30), no_flow=["north", "south"]),
        "source": (-60, 0),
    }
    places, solid = {"A": (-35, 10), "B": (35, 10)}, tht.Aquifer(thickness=10, conductivity=T / 10)
    line, conductance = [[0, -30], [0, 30]], T / (-40 / np.pi * np.log(np.sin(np.pi * 0.1)))
    hanging = curves(
        study_of(places, **shared, aquifer=solid, barriers={"w": tht.Barrier(line, conductance=0, z_bottom=-8)})
    )
    plane = curves(study_of(places, **shared, barriers={"w": tht.Barrier(line, conductance=conductance)}))
    assert np.diff(hanging.ravel()) == pytest.approx(np.diff(plane.ravel()), rel=0.01)
    assert np.diff(curves(study_of(places, **shared)).ravel()) != pytest.approx(np.diff(plane.ravel()), rel=0.1)


FAULT = Band((5, 5), 30, 80, 0.2, 0).as_fault(tht.Barrier(conductance=1e-5), np.array([(-20, 0), *PLACES.values()]))


@pytest.mark.parametrize("shares_a_basis", [False, True])
@pytest.mark.parametrize("is_sought", [False, True])
def test_each_parameter_of_a_line_passes_the_taylor_test(is_sought, shares_a_basis):
    fault = FAULT.model_copy(update={"ahead": -0.7, "behind": -0.7})
    lines = LINES | ({"barriers": {"fault": fault}, "fractures": {}} if is_sought else {})
    setup = Setup(
        study_of(times=TIMES[1:4], flows=["brook"], domain=SMALL, solver=tht.Solver(tolerance=1e-7), **lines), alone()
    )
    model = setup.model(setup.mesh(setup.given), setup.given, adjoint=True)
    logs, pairs = (
        Cells(model).all_log_parameters(setup.given),
        AllPairs(model.problem, 1e-5) if shares_a_basis else None,
    )
    pattern = 1 + np.tanh(model.space.samples(1)[:, 0, 1] / 20)
    directions = {
        name: pattern if name.endswith((".conductance", "ty")) else 0 * pattern + 1.5 for name in setup.medium.names
    }
    assert len(directions) == (8 if is_sought else 5)
    assert_second_order(model, logs, pairs, directions)


def test_a_fault_that_moves_on_its_mesh_gives_the_drawdown_of_one_meshed_there():
    fault = FAULT.model_copy(update={"ahead": 5.0, "behind": 5.0})
    setup, moved = Setup(study_of(barriers={"fault": fault}), alone()), {"turn": 0.2, "shift": 0.3}
    model, values = (
        setup.model(setup.mesh(setup.given), setup.given, False),
        {f"fault.{k}": v for k, v in moved.items()},
    )
    shifted = model.drawdown(Cells(model).all_log_parameters({**setup.given, **values}))
    meshed = tht.simulate(study_of(barriers={"fault": fault.model_copy(update=moved)})).drawdown
    assert error_of_peak(shifted, meshed) < 0.1 * error_of_peak(tht.simulate(setup.study).drawdown, meshed)


CORNERS = st.lists(
    st.tuples(*[st.integers(-12, 44).map(lambda n: n / 4) | st.floats(-3, 11).map(lambda x: round(x, 2))] * 2),
    min_size=2,
    max_size=4,
    unique=True,
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(CORNERS, CORNERS)
def test_any_two_lines_leave_a_whole_mesh_with_ribbons_of_their_lengths(first, second):
    plain = tensor_mesh(np.arange(9.0), np.arange(9.0))
    rim, lines = (
        around(np.array([[0.0, 0], [8, 0], [8, 8], [0, 8]])),
        {"a": along(np.array(first)), "b": along(np.array(second))},
    )
    made = cut(plain, np.empty((0, 2, 2)), lines)
    corners = made.mesh.nodes[made.mesh.cells]
    areas = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    assert (areas.sum(), areas.min() > 0) == (pytest.approx(64, rel=1e-4), True)
    assert lengths_of(made.mesh.nodes[outer_edges(made.mesh)]).sum() == pytest.approx(32, rel=1e-3)
    if len(first) == 2 and (length := lengths_of(within(lines["a"], rim)).sum()) > 2:
        widths = made.widths["a"]
        assert np.sum(areas[widths > 0] / widths[widths > 0]) == pytest.approx(length, rel=0.02)


def test_a_users_mesh_keeps_its_regions_and_boundaries_when_it_is_cut():
    plain = tensor_mesh(np.linspace(-90, 110, 41), np.linspace(-80, 120, 41))
    edges, middles = outer_edges(plain), plain.nodes[plain.cells].mean(axis=1)
    named = Mesh(
        plain.nodes,
        plain.cells,
        {"east": np.flatnonzero(middles[:, 0] > 30)},
        {"south": edges[(plain.nodes[edges][..., 1] == -80).all(axis=1)]},
    )
    east = [[30, -80], [110, -80], [110, 120], [30, 120]]
    on_it = study_of(
        domain=tht.Domain(mesh=named, no_flow=["south"], degree=2),
        zones={"z": tht.Zone(region="east", transmissivity=5 * T)},
        **LINES,
    )
    graded = study_of(
        domain=tht.Domain(x=(-90, 110), y=(-80, 120), no_flow=["south"]),
        zones={"z": tht.Zone(outline=east, transmissivity=5 * T)},
        **LINES,
    )
    assert worst(curves(on_it), curves(graded)) < 0.02


def with_a_streak(size, contrast, slope=0):
    values = np.full((size, size), T)
    values[np.arange(size), size // 2 + slope * (np.arange(size) - size // 2)] *= contrast
    return tht.Aquifer(transmissivity=tht.Raster(values, (-100, -100), 200 / size), storativity=S)


def with_a_soft_streak(contrast):
    across = T * contrast ** (1 - abs(np.arange(1000) - 500) / 3).clip(0)
    return tht.Aquifer(transmissivity=tht.Raster(np.tile(across, (1000, 1)), (-100, -100), 0.2), storativity=S)


@pytest.mark.parametrize(("contrast", "form", "conductance"), [(1e-3, "leaky_fault", 5e-3), (1e3, "fracture", 200)])
def test_a_rasters_streak_acts_as_a_line(contrast, form, conductance):
    found = curves(study_of(aquifer=with_a_streak(1000, contrast)))
    assert worst(found, beside(getattr(line_forms, form), conductance * T)) < 0.015


def test_a_well_on_an_oblique_fracture_of_no_resistance_acts_as_one_a_quarter_of_its_length_wide():
    joint = tht.Fracture(np.outer([-40, 40], [np.cos(0.4), np.sin(0.4)]), conductance=100)
    study = study_of({}, (0, 0), well={"radius": 0.1}, fractures={"joint": joint}, places_read=["P"], times=[1e6])
    assert curves(study)[0, 0] == pytest.approx(np.log(2.246 * T * 1e6 / (20**2 * S)) / (4 * np.pi * T), rel=0.005)


def test_a_short_stream_gives_all_the_water_in_the_end():
    study = study_of(times=[np.inf], flows=["pond"], streams={"pond": tht.Stream([[0, -50], [0, 50]])})
    result = tht.simulate(study)
    assert result.drawdown[-1] / result.readings.flow_scale[-1] == pytest.approx(Q, rel=1e-3)


SHEET = {"z_top": [[-50, 0, -1], [50, 0, -8]], "z_bottom": [[-50, 0, -1.1], [50, 0, -8.1]], "conductivity": 1e-9}
SOLID = tht.Aquifer(thickness=10, conductivity=1e-4, specific_storage=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"aquifer": with_a_soft_streak(1e-4)}, r"raster has a feature 0.\d+ m wide at \(-?0.\d, .*\[barriers\]"),
        ({"aquifer": with_a_soft_streak(1e4)}, r"\[fractures\]"),
        ({"aquifer": with_a_streak(50, 1e-4, slope=1)}, r"\[barriers\]"),
        ({"aquifer": SOLID, "zones": {"sheet": tht.Zone(**SHEET)}}, r"'sheet' is only 0.1 m thick.*\[barriers\]"),
        ({"barriers": {"w": tht.Barrier([[-8, 0], [-8, 20]], conductance=1)}}, "'A' lies on the line 'w'"),
        ({"streams": {"s": tht.Stream([[-20, -9], [-20, 9]])}}, "'P' lies on the line 's'"),
        ({"streams": {"s": tht.Stream([[200, 0], [300, 0]])}, "domain": SMALL}, "'s' lies off the domain"),
        ({"barriers": {"w": tht.Barrier(ENDLESS)}}, "barriers: w.conductance is missing"),
        ({"barriers": {"w": tht.Barrier()}}, "'w' has no line.*invert"),
        ({"barriers": {"v": tht.Barrier(), "w": tht.Barrier()}}, "only one can be sought"),
        ({"barriers": {"w": tht.Barrier(ENDLESS, z_top=-1)}}, "has elevations, but"),
        ({"barriers": {"w": tht.Barrier(ENDLESS, z_bottom=3)}, "aquifer": SOLID}, "wholly above or below"),
        ({"barriers": {"w": tht.Barrier(ENDLESS, layers=["a"])}}, "names layers, but"),
        ({"barriers": {"w": tht.Barrier(ENDLESS)}, "streams": {"W": tht.Stream(ENDLESS)}}, "also the name of"),
        ({"barriers": {"w": tht.Barrier(BOX, conductance=0)}, "domain": SMALL, "times": [np.inf]}, "'P' is sealed off"),
        ({"flows": ["brook"]}, "'brook' is neither a stream nor"),
    ],
)
def test_what_would_be_lost_or_cannot_be_is_refused(changes, message):
    with pytest.raises(tht.InputError, match=message):
        tht.simulate(study_of(**changes))


def test_a_mesh_check_names_what_it_cannot_show():
    domain, uneven = (
        tht.Domain(**dict(SMALL) | {"check": True}),
        tht.Aquifer(transmissivity=lambda x, y: T + 0 * x, storativity=S),
    )
    assert tht.simulate(study_of(domain=domain, **LINES)).mesh_check.unseen is None
    assert "transmissivity" in tht.simulate(study_of(domain=domain, aquifer=uneven)).mesh_check.unseen


@pytest.mark.parametrize("group_size", [1, 2])
@pytest.mark.long
def test_lines_from_a_gis_file_are_fitted_on_two_ranks_and_predict_their_flows(files, mpiexec, command, group_size):
    truth = tht.simulate(study_of(flows=["brook"], domain=SMALL, **LINES))
    tht.write_results(truth, files.folder / "true")
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "LineString", "coordinates": part}}
        for own in LINES.values()
        for name, line in own.items()
        for part in along(np.array(line.line)).tolist()
    ]
    local = {"type": "name", "properties": {"name": "EPSG:25832"}}
    files.write("lines.geojson", json.dumps({"type": "FeatureCollection", "crs": local, "features": features}))
    files.write("wells.csv", "well,x,y\nP,-20,0\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in PLACES.items()))
    files.write("pumping.csv", f"test,well,start_time_s,rate_m3_s\nT,P,0,{Q}\n")
    files.edit("study.toml", '"observations.csv"', '"true/drawdown.csv"\nflows = "true/flows.csv"')
    files.add(
        "[domain]", "x = [-90, 110]", "y = [-80, 120]", "refinement = 0.5", "[solver]", f"group_size = {group_size}"
    )
    files.add("[barriers.wall]", 'line = "lines.geojson"', "[fractures.joint]", 'line = "lines.geojson"')
    files.add("[streams.brook]", 'line = "lines.geojson"', 'bed_conductance = "9 m/d"')
    run = mpiexec(2, "-m", "thtlaplace", "fit", files.study, "-o", files.output)
    assert run.returncode == 0, run.stderr
    found = tht.read_summary(files.output)["parameters"]
    values = [found[label]["value"] for label in ("wall.conductance", "joint.conductance", "brook.bed_conductance")]
    assert (values, found["joint.conductance"]["unit"]) == (pytest.approx([2e-5, 0.05, 3e-5], rel=0.03), "m^3/s")
    if group_size == 1:
        assert command("predict", files.output, files.study, "-o", files.folder / "p", "--map-at", "1e5")[0] == 0
        flows = np.genfromtxt(files.folder / "p" / "flows.csv", delimiter=",", names=True)
        assert flows["rate_m3_s"] == pytest.approx([flow.rate for flow in truth.flows], rel=0.01, abs=1e-6)
        with xarray.open_dataset(files.folder / "p" / "drawdown.nc", decode_timedelta=False) as maps:
            assert maps["drawdown"].interp(x=40, y=30).item() == pytest.approx(truth.drawdown[17], rel=0.02)


@pytest.mark.parametrize(("case", "tolerance"), [("sheet-pile", 0.01), ("field/cutoff-wall", 0.01)])
def test_the_reference_walls(cases, case, tolerance):
    result = tht.simulate(replace(tht.read_study(cases / case / "study.toml"), solver=QUICK))
    for well in set(result.readings.well):
        rows = result.readings.well == well
        assert error_of_peak(result.drawdown[rows], result.readings.drawdown[rows]) < tolerance


@pytest.mark.long
@pytest.mark.parametrize("has_one", [True, False])
def test_a_fault_is_found_and_none_is_invented(has_one, tmp_path):
    import faults

    study, trace = faults.campaign(3, has_one, wells_a_side=3)
    result = tht.invert(study)
    tht.write_results(result, tmp_path)
    found = tht.read_summary(tmp_path)["barriers"]["fault"]
    assert (found["supported"], found["line"] is not None) == (has_one, has_one)
    if has_one:
        turn, shift = faults.misses(np.array(found["line"]), trace)
        assert (turn < 5, shift < 5) == (True, True)
        again = tht.predict(tht.read_posterior(tmp_path), study)
        assert error_of_peak(again.drawdown, result.drawdown) < 0.01


@pytest.mark.long
def test_the_map_of_a_walls_conductance_finds_its_leaking_panel(tmp_path):
    import leaking_wall

    result = leaking_wall.main(tmp_path)
    profile = result.profiles["wall.conductance"]
    best = np.argmax(profile.value)
    assert abs(complex(profile.x[best], profile.y[best]) - leaking_wall.PANEL) < 6
    tht.write_results(result, tmp_path / "out")
    assert "'wall' conducts most near" in " ".join(tht.read_summary(tmp_path / "out")["verdict"])
