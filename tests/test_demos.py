"""The demos that can run at a small size do so, and give what they should."""

import contours
import costs
import fields
import inversion
import pytest
import water_table_tomography

import thtlaplace as tht


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_contours_converge_at_their_published_rates():
    assert contours.main() == pytest.approx({"talbot": 3.89, "hyperbola": 3.20, "parabola": 2.85}, rel=0.03)


def test_the_sensitivity_is_symmetric():
    assert fields.main(nodes=51) < 0.1


def test_the_inversion_explains_most_of_the_field_between_the_wells():
    assert inversion.main(31, tht.Solver())["R from 2 %"][1] < 0.7


def test_the_methods_whose_costs_are_compared_are_all_accurate():
    assert max(costs.main([21]).values()) < 1e-5


def test_3d_tomography_under_a_water_table():
    assert water_table_tomography.main(tht.Domain(x=(-9, 21), y=(-9, 21), nodes=(11, 11, 11)))[1] > 0.7
