"""Leakage, anisotropy, real wells, oscillations and edges in a plane aquifer, against closed forms."""

from dataclasses import replace

import closed_forms
import numpy as np
import pytest
from references import error_of_peak, images, theis
from scipy import integrate, special
from single_test import STEP, UNIFORM, S, T, curves, one_test

import thtlaplace as tht

TIMES = np.geomspace(1, 1e5, 16)


def aquifer(**more):
    return tht.Aquifer(**{"transmissivity": T, "storativity": S} | more)


def with_pumped_well(survey, pumping=None, **columns):
    wells = [survey.wells[0].model_copy(update=columns), *survey.wells[1:]]
    return tht.Survey(wells, pumping or survey.pumping, survey.readings)


@pytest.mark.parametrize("resistance", [1e5, 3e7])
@pytest.mark.parametrize("domain", [tht.Domain(), tht.Domain(degree=1)])
def test_hantush_jacob(resistance, domain):
    survey = one_test((0, 0), [(0, 0), (3, 4), (36, -48)], TIMES, radius=0.1)
    for distance, curve in zip(
        (0.1, 5, 60), curves(survey, aquifer=aquifer(leakage_resistance=resistance), domain=domain), strict=True
    ):
        assert error_of_peak(curve, 0.01 * closed_forms.hantush_jacob(distance, TIMES, T, S, resistance)) < 0.01


@pytest.mark.parametrize(("casing", "skin"), [(0.3, 0), (0.3, 6), (0.05, 2), (0, 4), (0, -2)])
@pytest.mark.parametrize("last", [30, 1e5])
def test_papadopulos_cooper_with_skin(casing, skin, last):
    times = np.geomspace(1, last, 12)
    survey = one_test((0, 0), [(0, 0), (0.3, 0.4), (6, 8)], times, radius=0.15)
    for distance, curve in zip(
        (0.15, 0.5, 10), curves(with_pumped_well(survey, casing_radius=casing, skin=skin)), strict=True
    ):
        assert (
            error_of_peak(curve, 0.01 * closed_forms.papadopulos_cooper(distance, times, T, S, 0.15, casing, skin))
            < 0.005
        )


def test_a_negative_skin_with_a_casing_is_a_wider_well():
    (curve,) = curves(with_pumped_well(one_test((0, 0), [(0, 0)], TIMES, radius=0.1), casing_radius=0.2, skin=-2))
    assert error_of_peak(curve, 0.01 * closed_forms.papadopulos_cooper(0.739, TIMES, T, S, 0.739, 0.2, 0)) < 0.005


def test_a_cased_well_on_a_coarse_regular_mesh():
    times, domain = np.geomspace(1, 200, 8), tht.Domain(x=(-150, 150), y=(-150, 150), nodes=(101, 101))
    survey = with_pumped_well(one_test((0.7, 0.4), [(0.7, 0.4)], times, radius=0.1), casing_radius=0.2, skin=1)
    exact = 0.01 * closed_forms.papadopulos_cooper(0.1, times, T, S, 0.1, 0.2, 1)
    assert error_of_peak(curves(survey, domain=domain)[0], exact) < 0.01


def test_an_observation_well_with_a_casing_lags():
    times, wells = np.geomspace(3, 3e3, 10), [tht.Well("P", 0, 0), tht.Well("O", 10, 0, radius=0.1, casing_radius=0.3)]

    def transform(p):
        own, across = special.k0(np.sqrt(p * S / T) * np.array([0.1, 10])) / (2 * np.pi * T)
        return 0.01 * across / (p * (1 + p * np.pi * 0.3**2 * own))

    (curve,) = curves(tht.Survey(wells, [tht.Pumping("T", "P", 0, 0.01)], tht.Readings("T", "O", times)))
    assert error_of_peak(curve, closed_forms.inverse(transform, times)) < 0.005


@pytest.mark.parametrize("storativity", [1e-1, 1e-3, 1e-5])
def test_cooper_bredehoeft_papadopulos(storativity):
    times = np.append(0, np.geomspace(0.1, 1e4, 16))
    survey = one_test((0, 0), [(0, 0), (1, 0)], times, radius=0.05)
    survey = with_pumped_well(survey, [tht.Pumping("T", "P", 0, slug=-0.5)], casing_radius=0.05)
    computed = curves(survey, aquifer=tht.Aquifer(transmissivity=1e-5, storativity=storativity))
    assert computed[:, 0].tolist() == [-0.5, 0]
    for distance, curve in zip((0.05, 1), computed, strict=True):
        exact = closed_forms.papadopulos_cooper(distance, times[1:], 1e-5, storativity, 0.05, 0.05, 0, slug=True)
        assert error_of_peak(curve[1:], -0.5 * exact) < 0.01


@pytest.mark.parametrize(("ratio", "direction"), [(0.2, 30), (30, -70)])
def test_anisotropic_theis(ratio, direction):
    points = np.array([(0, 0), (20, 5), (-7, 30), (3, -3)])
    computed = curves(
        one_test((0, 0), points, TIMES, radius=0.1),
        aquifer=aquifer(horizontal_ratio=ratio, horizontal_direction=direction),
    )
    turned = points @ [1, 1j] * np.exp(-1j * np.radians(direction))
    distances = np.hypot(turned.real * ratio**0.25, turned.imag / ratio**0.25)
    distances[0] = 0.1 * (ratio**0.25 + ratio**-0.25) / 2
    for distance, curve in zip(distances, computed, strict=True):
        assert error_of_peak(curve, theis(distance, TIMES, T, S, STEP)) < 0.005


SWINGING = [tht.Pumping("T", "P", 10, 0.001, amplitude=0.002, period=60), tht.Pumping("T", "P", 1000, 0)]


def test_an_oscillating_rate_with_its_start_and_stop():
    times, distances = np.array([5, 20, 45, 100, 333, 990, 1003, 1040]), (0.1, 5, 40)

    def exact(distance, time):
        def integrand(log_lag):
            lag = np.exp(log_lag)
            rate = 0.001 + 0.002 * np.sin(2 * np.pi * (time - lag - 10) / 60)
            return rate * np.exp(-(distance**2) * S / (4 * T * lag)) / (4 * np.pi * T)

        return integrate.quad(integrand, *np.log([max(time - 1000, 1e-9), max(time - 10, 1e-9)]), limit=400)[0]

    survey = with_pumped_well(one_test((0, 0), [(0, 0), (3, 4), (0, -40)], times, radius=0.1), SWINGING)
    for distance, curve in zip(distances, curves(survey), strict=True):
        assert error_of_peak(curve, np.array([exact(distance, time) for time in times])) < 0.005


@pytest.mark.parametrize("beside", [(), tht.Readings("T", "O1", [30, 500])])
def test_amplitudes_and_lags_alone_or_beside_ordinary_readings(beside):
    wells = one_test((0, 0), [(0, 0), (3, 4), (0, -60)], [1], radius=0.1).wells
    survey = tht.Survey(wells, SWINGING, beside, oscillations=[tht.Oscillation("T", well.name) for well in wells])
    swings = tht.simulate(tht.Study(survey, aquifer=UNIFORM)).oscillations
    exact = 0.002 * special.kv(0, np.array([0.1, 5, 60]) * np.sqrt(2j * np.pi / 60 * S / T)) / (2 * np.pi * T)
    assert [swing.amplitude * np.exp(-1j * np.radians(swing.lag)) for swing in swings] == pytest.approx(
        exact, rel=0.005
    )


def test_a_record_of_a_thousand_rates():
    random, times = np.random.default_rng(0), np.geomspace(5, 1.2e4, 40)
    steps = list(zip(10.0 * np.arange(1000), 0.01 + 0.002 * random.normal(size=1000), strict=True))
    for distance, curve in zip(
        (0.1, 13), curves(one_test((0, 0), [(0, 0), (5, 12)], times, steps, radius=0.1)), strict=True
    ):
        assert error_of_peak(curve, theis(distance, times, T, S, steps)) < 0.001


def test_an_initial_drawdown_decays_as_its_mode_does():
    def mode(x, y):
        return np.sin(np.pi * x / 80) * np.sin(np.pi * y / 60)

    times = np.array([0, 10, 40, 100])
    survey = tht.Survey([tht.Well("O", 30, 20)], [], tht.Readings("T", "O", times), initial={"T": mode})
    (curve,) = curves(survey, domain=tht.Domain(x=(0, 80), y=(0, 60), nodes=(21, 16), degree=2))
    assert curve == pytest.approx(mode(30, 20) * np.exp(-T / S * np.pi**2 * (80**-2 + 60**-2) * times), rel=1e-3)


def test_a_turned_polygon_in_map_coordinates_against_image_wells():
    def placed(points):
        return np.array(points) @ [[0.8, 0.6], [-0.6, 0.8]] + [5e5, 54e5]

    source, points, times = (31.3, 22.6), [(55.2, 40.9), (2, 58)], np.array([20, 100, 400, 1500])
    corners = placed([(0, 0), (50, 0), (80, 0), (80, 60), (0, 60)])
    domain = tht.Domain(outline=corners.tolist(), edges=["fixed", "fixed", "fixed", "no_flow", "no_flow"])
    for point, curve in zip(
        points, curves(one_test(placed(source), placed(points), times), domain=domain), strict=True
    ):
        assert error_of_peak(curve, images(point, source, (80, 60), ("north", "west"), times, T, S, STEP)) < 0.003


@pytest.mark.parametrize("conductance", [5e-5, 1e-3])
def test_a_leaky_river_bed(conductance):
    points, times = [(5, 10), (40, -20)], np.geomspace(30, 3e4, 8)
    domain = tht.Domain(x=(0, 5000), y=(-5000, 5000), river=["west"])
    computed = curves(one_test((20, 0), points, times), aquifer=aquifer(bed_conductance=conductance), domain=domain)
    for point, curve in zip(points, computed, strict=True):
        assert error_of_peak(curve, 0.01 * closed_forms.beside_a_river(point, 20, times, T, S, conductance)) < 0.005


def test_a_zone_that_is_a_half_plane_against_its_image_solution():
    times, zone = np.geomspace(20, 2e4, 7), [(0.3, -9e3), (9e3, -9e3), (9e3, 9e3), (0.3, 9e3)]
    zones = {"gravel": tht.Zone(outline=zone, transmissivity=5 * T, storativity=5 * S)}
    near, far = curves(one_test((-6.7, 0), [(-6.7, 12), (9.3, 12)], times), zones=zones)
    direct, image, across = (theis(np.hypot(x, 12), times, T, S, STEP) for x in (0, 14, 16))
    assert error_of_peak(near, direct - 2 / 3 * image) < 0.01
    assert error_of_peak(far, across / 3) < 0.01


@pytest.mark.parametrize("domain", [tht.Domain(x=(0, 80), y=(0, 60), nodes=(17, 13)), tht.Domain(refinement=0.5)])
def test_the_mesh_check_is_near_the_true_error(domain):
    times = np.array([20, 100, 400])
    study = tht.Study(one_test((30, 20), [(50, 35)], times), aquifer=UNIFORM, noise=tht.Noise(absolute=1e-5))
    result = tht.simulate(replace(study, domain=domain.model_copy(update={"check": True})))
    exact = images((50, 35), (30, 20), (80, 60), (), times, T, S, STEP) if domain.x else theis(25, times, T, S, STEP)
    assert result.mesh_check.largest == pytest.approx(abs(result.drawdown - exact).max(), rel=0.35)
    assert "Refine the mesh" in result.warnings[-1]
