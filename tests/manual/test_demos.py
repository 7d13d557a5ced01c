"""The demos run at a small size, and give what they should. Those of walls and stacks run with the tests of those."""

import subprocess
import sys

import buried_channel
import contours
import costs
import fields
import fractured_aquifer
import inversion
import pytest
import water_table_tomography
from environment import ENVIRONMENT, ROOT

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


@pytest.mark.long
def test_facies_sharpen_the_buried_channel(tmp_path):
    errors = buried_channel.main(3, tmp_path)
    assert errors["Two facies"] < 1.05 * errors["Smooth"] < 1.4
    assert (tmp_path / "maps.png").exists()


@pytest.mark.long
def test_the_fractured_aquifer_is_mapped_better_with_its_delayed_storage(tmp_path):
    errors = fractured_aquifer.main(3, tmp_path)
    assert errors["With delayed storage"] < 0.7 * errors["Without it"]


@pytest.mark.long
def test_the_site_campaign_is_mapped_to_its_noise(tmp_path):
    line = [sys.executable, ROOT / "demos" / "site_campaign.py", tmp_path]
    subprocess.run(line, check=True, env=ENVIRONMENT, stdin=subprocess.DEVNULL)
    summary = tht.read_summary(tmp_path / "maps")
    assert summary["rmse_m"] < 0.006 < 0.2 * summary["uniform_rmse_m"]
