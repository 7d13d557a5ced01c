"""The forward model against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from references import error_of_peak, images, theis
from single_test import STEP, UNIFORM, S, T, curves, one_test

import thtlaplace as tht
from thtlaplace.aquifer.closed_form.spreading import scaled_k


def rough_field(x, y):
    return T * np.exp(1.5 * np.sin(x / 9) * np.cos(y / 13))


@pytest.mark.parametrize(("transmissivity", "storativity"), [(2e-3, 3e-4), (0.2, 1e-6), (5e-5, 1e-3), (1e-2, 0.2)])
def test_theis_with_recovery_in_map_coordinates(transmissivity, storativity):
    source, steps = np.array([500_000.0, 5_400_000.0]), [(0, 0.01), (3600, 0.015), (7200, 0)]
    distances, angles = np.array([0.1, 1.5, 12, 47, 130]), np.array([0, 1, 2.5, 4, 5.3])
    points = source + distances[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    points[0] = source
    times = np.sort([0, 3600, 3601, 7200, 7201, *np.geomspace(1, 3e4, 40)])
    aquifer = tht.Aquifer(transmissivity=transmissivity, storativity=storativity)
    computed = curves(one_test(source, points, times, steps, radius=0.1), aquifer=aquifer)
    assert not computed[:, 0].any()
    for distance, curve in zip(distances, computed, strict=True):
        assert error_of_peak(curve, theis(distance, times, transmissivity, storativity, steps)) < 0.005


def test_a_wide_well_in_a_tight_aquifer_a_second_after_a_rate_change():
    times, steps = np.array([1, 3, 600, 601, 603]), [(0, 1e-4), (600, 0)]
    aquifer = tht.Aquifer(transmissivity=1e-4, storativity=0.01)
    (curve,) = curves(one_test((0, 0), [(0, 0)], times, steps, radius=0.2), aquifer=aquifer)
    assert error_of_peak(curve, theis(0.2, times, 1e-4, 0.01, steps)) < 0.005


@pytest.mark.parametrize("u", [0.1, 0.25, 0.5, 1, 3, 8])
def test_a_well_that_the_signal_barely_reaches(u):
    times = 60**2 * S / (4 * T * u) * np.array([0.3, 0.6, 1])
    (curve,) = curves(one_test((0, 0), [(36, 48)], times))
    assert error_of_peak(curve, theis(60, times, T, S, STEP)) < 0.005


def test_several_wells_and_tests_superpose_in_the_order_of_the_rows():
    places = {"A": (0, 0), "B": (30, 10), "C": (-20, 25)}
    rates = {("1", "A"): [(0, 0.01), (500, 0)], ("1", "B"): [(100, -0.004)], ("2", "C"): [(50, 0.002)]}
    rows = [("2", "A", 900), ("1", "C", 700), ("2", "B", 20), ("1", "B", 400), ("1", "C", 90), ("1", "C", 700)]
    survey = tht.Survey(
        [tht.Well(name, *place, radius=0.2) for name, place in places.items()],
        [tht.Pumping(*key, *step) for key, steps in rates.items() for step in reversed(steps)],
        tht.Readings(*zip(*rows, strict=True)),
    )
    exact = [
        sum(
            theis(max(0.2, np.hypot(*np.subtract(places[well], places[source]))), [time], T, S, steps)[0]
            for (pumped_test, source), steps in rates.items()
            if pumped_test == test
        )
        for test, well, time in rows
    ]
    assert tht.simulate(tht.Study(survey, aquifer=UNIFORM)).drawdown == pytest.approx(exact, rel=0.002)


@pytest.mark.parametrize("nodes", [None, (81, 61)])
@pytest.mark.parametrize("no_flow", [(), ("west", "north"), ("east", "west", "south", "north")])
def test_rectangles_against_image_wells(no_flow, nodes):
    source, points, times = (31.3, 22.6), [(55.2, 40.9), (12.7, 50.1)], np.array([20, 100, 400, 1500])
    domain = tht.Domain(x=(0, 80), y=(0, 60), nodes=nodes, no_flow=no_flow)
    for point, curve in zip(points, curves(one_test(source, points, times), domain=domain), strict=True):
        assert error_of_peak(curve, images(point, source, (80, 60), no_flow, times, T, S, STEP)) < 0.002


@pytest.mark.parametrize("source", [(40, 30), (41, 31), (40.7, 31.6)])
@pytest.mark.parametrize("radius", [0.03, 0.3, 2])
def test_a_pumped_well_reads_its_radius_on_a_coarse_mesh(source, radius):
    times, domain = np.array([100, 1000]), tht.Domain(x=(0, 80), y=(0, 60), nodes=(41, 31))
    (curve,) = curves(one_test(source, [source], times, radius=radius), domain=domain)
    exact = images(np.add(source, (0, radius)), source, (80, 60), (), times, T, S, STEP)
    assert error_of_peak(curve, exact) < 0.003


def test_the_error_is_of_second_order_in_the_mesh_size():
    source, points, times = (40, 50), [(70, 30), (20, 20), (60, 80)], np.array([40.0, 200])
    exact = [images(point, source, (100, 100), ("south",), times, T, S, STEP) for point in points]
    errors = []
    for count in (21, 41, 81, 161):
        domain = tht.Domain(x=(0, 100), y=(0, 100), nodes=(count, count), no_flow=["south"])
        errors.append(np.linalg.norm(curves(one_test(source, points, times), domain=domain) - exact))
    assert -np.diff(np.log2(errors)) == pytest.approx(2, abs=0.1)


def test_drawdown_converges_at_the_rate_3_89_in_contour_points():
    survey, points = one_test((40, 50), [(70, 30), (45, 55)], np.geomspace(20, 2000, 9)), np.arange(8, 22, 2)
    domain = tht.Domain(x=(0, 100), y=(0, 100), nodes=(21, 21))
    *coarse, exact = (
        curves(survey, domain=domain, solver=tht.Solver(tolerance=1e-12, contour_points=count))
        for count in (*points.tolist(), 28)
    )
    errors = [abs(computed - exact).max() for computed in coarse]
    assert np.exp(-np.polyfit(points, np.log(errors), 1)[0]) == pytest.approx(3.89, rel=0.05)


@pytest.mark.parametrize("domain", [tht.Domain(x=(0, 100), y=(0, 100), nodes=(41, 41)), tht.Domain(refinement=0.5)])
def test_the_default_solver_against_direct_at_three_tolerances(domain):
    survey = one_test((40, 50), [(70, 30), (45, 55), (10, 85)], [5, 60, 900], [(0, 0.01), (840, 0)])
    parts = {"domain": domain, "aquifer": tht.Aquifer(transmissivity=rough_field, storativity=S)}
    exact = curves(survey, solver=tht.Solver(method="direct", contour_points=26), **parts)
    for tolerance in (1e-3, 1e-6, 1e-10):
        for curve, reference in zip(
            curves(survey, solver=tht.Solver(tolerance=tolerance), **parts), exact, strict=True
        ):
            assert error_of_peak(curve, reference) < tolerance


def test_round_off_does_not_add_up_over_a_hundred_steps_on_a_graded_mesh():
    survey = one_test((40, 50), [(70, 30), (10, 85)], [5, 900, 2e4])
    parts = {"domain": tht.Domain(refinement=0.5), "aquifer": tht.Aquifer(transmissivity=rough_field, storativity=S)}
    exact = curves(survey, solver=tht.Solver(method="direct", contour_points=26), **parts)
    assert max(map(error_of_peak, curves(survey, solver=tht.Solver(tolerance=1e-12), **parts), exact)) < 1e-11


def test_reciprocity_in_a_heterogeneous_aquifer():
    times = np.geomspace(10, 1e4, 7)
    survey = tht.Survey(
        [tht.Well("A", 3.1, 4.2, radius=0.1), tht.Well("B", 41.7, -19.3)],
        [tht.Pumping("1", "A", 0, 0.01), tht.Pumping("2", "B", 0, 0.01)],
        [tht.Readings("1", "B", times), tht.Readings("2", "A", times)],
    )
    aquifer = tht.Aquifer(transmissivity=rough_field, storativity=lambda x, y: S * np.exp(np.tanh(x / 20)))
    there, back = curves(survey, aquifer=aquifer, solver=tht.Solver(tolerance=1e-9))
    assert error_of_peak(there, back) < 1e-8


def test_two_half_planes_of_equal_diffusivity_against_their_image_solution():
    """Beyond the contact the drawdown is Theis's with the mean T; before it, a weakened image adds."""
    times, contrast = np.geomspace(20, 2e4, 7), 5
    zones = np.array([[1, contrast]])
    aquifer = tht.Aquifer(
        transmissivity=tht.Raster(T * zones, (-10, -5), 10), storativity=tht.Raster(S * zones, (-10, -5), 10)
    )
    near, far = curves(one_test((-7, 0), [(-7, 12), (9, 12)], times), aquifer=aquifer)
    reflection = (1 - contrast) / (1 + contrast)
    direct, image, across = (theis(np.hypot(x, 12), times, T, S, STEP) for x in (0, 14, 16))
    assert error_of_peak(near, direct + reflection * image) < 0.002
    assert error_of_peak(far, (1 + reflection) * across) < 0.002


def test_functions_arrays_and_rasters_describe_the_same_aquifer():
    survey = one_test((1030, 2020), [(1060, 2045), (1015, 2040)], [30, 300])
    study = tht.Study(survey, domain=tht.Domain(x=(1000, 1080), y=(2000, 2060), nodes=(81, 61)))
    nodes = rough_field(*np.meshgrid(np.arange(1000, 1081), np.arange(2000, 2061)))
    cells = rough_field(*np.meshgrid(np.arange(1000.5, 1080), np.arange(2000.5, 2060)))
    expected, *others, uniform = (
        tht.simulate(replace(study, aquifer=tht.Aquifer(transmissivity=value, storativity=S))).drawdown
        for value in (rough_field, nodes, cells, tht.Raster(cells, (1000, 2000), 1), T)
    )
    assert all(error_of_peak(drawdown, expected) < 0.003 for drawdown in others)
    assert error_of_peak(uniform, expected) > 0.05


def test_readings_before_any_pumping_and_on_a_fixed_head_are_zero():
    assert not curves(one_test((0, 0), [(5, 5)], [0, 50], [(100, 0.01)])).any()
    domain = tht.Domain(x=(0, 30), y=(0, 30), nodes=(11, 11))
    assert not curves(one_test((15, 15), [(30, 11.1)], [50]), domain=domain).any()


def test_the_bessel_function_follows_its_asymptote():
    x = np.array([30, 650, 690, 700, 1e4, 1e10]) * (1 + 1j)
    assert scaled_k(0, x) == pytest.approx(np.sqrt(np.pi / (2 * x)), rel=0.01)


def test_a_time_that_is_zero_but_for_round_off_spoils_no_other_reading():
    wells, times = [tht.Well("P", 0, 0), tht.Well("A", 10, 0)], np.array([1e-20, 30, 3000])
    survey = tht.Survey(wells, [tht.Pumping("T", "P", 0, 0.006)], tht.Readings("T", "A", times))
    result = tht.simulate(tht.Study(survey, aquifer=tht.Aquifer(transmissivity=2e-3, storativity=3e-4)))
    assert result.drawdown == pytest.approx(theis(10, times, 2e-3, 3e-4, [(0, 0.006)]), abs=1e-3)
