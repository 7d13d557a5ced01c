"""Files of every format still open. A folder in stored/ is never rewritten: a new format gets a new one."""

import re
import shutil

import numpy as np
import pytest
import xarray
from environment import ROOT

import thtlaplace as tht


@pytest.fixture(params=sorted((ROOT / "tests" / "stored").glob("format-*")), ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_stored_estimate_predicts_the_readings_that_it_fitted(stored):
    study = tht.read_study(stored / "study.toml")
    prediction = tht.predict(tht.read_posterior(stored / "finished"), study)
    rmse = np.sqrt(np.mean((prediction.drawdown - study.survey.readings.drawdown) ** 2))
    assert rmse == pytest.approx(tht.read_summary(stored / "finished")["rmse_m"], rel=0.01)


def test_a_stored_checkpoint_leads_to_the_stored_maps(stored, command):
    status, _, messages = command("invert", stored / "study.toml", "-o", stored / "interrupted", "--resume")
    assert status == 0
    assert "Resuming after iteration 1" in messages
    resumed, finished = (xarray.load_dataset(stored / name / "fields.nc") for name in ("interrupted", "finished"))
    xarray.testing.assert_allclose(resumed[list(finished)], finished, rtol=0, atol=0.02)


@pytest.mark.parametrize(("name", "step", "field"), [("solid", 3, "conductivity"), ("facies", 9, "transmissivity")])
@pytest.mark.long
def test_a_3d_result_and_one_with_facies_predict_and_resume(tmp_path, command, name, step, field):
    folder = shutil.copytree(ROOT / "tests" / "stored" / f"{name}-format-2", tmp_path / "stored")
    test_a_stored_estimate_predicts_the_readings_that_it_fitted(folder)
    status, _, messages = command("invert", folder / "study.toml", "-o", folder / "interrupted", "--resume")
    assert status == 0
    assert int(re.search(r"Resuming after iteration (\d+)", messages)[1]) in (step - 1, step)
    resumed, finished = (xarray.load_dataset(folder / each / "fields.nc") for each in ("interrupted", "finished"))
    change = (resumed[f"log_{field}"].values - finished[f"log_{field}"]) / finished[f"log_{field}_std"]
    assert np.sqrt(np.mean(change**2)) < 0.5


def test_a_checkpoint_of_format_1_with_an_open_prior_goes_on_with_its_own_grid(tmp_path, command):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "unsettled-format-1", tmp_path / "stored")
    nodes = len(np.load(folder / "interrupted" / "checkpoint" / "inversion.npz")["values"]) - 2
    line, settings = (
        ("invert", folder / "study.toml", "-o", folder / "interrupted", "--resume"),
        (folder / "study.toml").read_text(),
    )
    (folder / "study.toml").write_text(settings + "[inversion]\nmax_iterations = 2\n")
    assert command(*line)[0] == 3  # and the checkpoint is now of today's format
    (folder / "study.toml").write_text(settings)
    status, _, messages = command(*line)
    assert (status, "Resuming after iteration 2" in messages) == (0, True)
    assert xarray.load_dataset(folder / "interrupted" / "fields.nc").log_transmissivity.size == nodes
    summary = tht.read_summary(folder / "interrupted")
    assert summary["rmse_m"] < 0.1 * summary["uniform_rmse_m"]
