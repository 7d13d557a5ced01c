"""Results show, plot and convert themselves."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import xarray
from environment import ENVIRONMENT, ROOT
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from references import theis

import thtlaplace as tht


def new_axes():
    figure = Figure(layout="constrained")
    FigureCanvasAgg(figure)
    return figure.subplots()


def test_the_models_curve_has_the_peak_that_lies_between_two_readings(files):
    study = tht.read_study(files.study)
    readings = study.survey.readings
    result = tht.fit(replace(study, survey=study.survey.with_readings(readings[readings.time != 1200])))
    axes = new_axes()
    assert result.plot(axes, well="A", log_log=True) is axes
    times, drawdown = axes.lines[0].get_data()
    assert (times[drawdown.argmax()], axes.get_yscale()) == (1200, "log")
    assert drawdown == pytest.approx(theis(10, times, 2e-3, 3e-4, [(0, 0.006), (1200, 0)]), abs=0.005)
    assert (
        result.to_pandas().simulated_m.tolist()
        == result.to_xarray().simulated_m.values.tolist()
        == result.drawdown.tolist()
    )
    assert result.to_pandas("parameters").loc["transmissivity", "value"] == pytest.approx(2e-3, rel=1e-3)
    assert f"<td>{result.aquifer.transmissivity:.4g} m²/s</td>" in result._repr_html_()
    with pytest.raises(tht.InputError, match="no series of 'C'"):
        result.plot(axes, well="C")


def test_a_map_is_drawn_with_its_wells_names_apart(tomogram):
    result, axes = tomogram("plane"), new_axes()
    assert result.plot(axes, layer="std") is axes
    axes.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in axes.texts if text.get_visible()]
    assert (len(boxes), any(a.overlaps(b) for a, b in combinations(boxes, 2))) == (6, False)
    assert axes.images[0].get_array().tolist() == result.maps["transmissivity"].log_std.tolist()
    solid = tomogram("solid")
    drawn = solid.plot(new_axes(), z=98.4).images[0].get_array()
    assert np.log(drawn.data) == pytest.approx(solid.maps["conductivity"].log_value[3])
    assert "<img" in solid._repr_html_()


def test_the_dataset_is_that_of_the_file(tomogram, tmp_path):
    tht.write_results(tomogram("plane"), tmp_path)
    xarray.testing.assert_equal(tomogram("plane").to_xarray(), xarray.load_dataset(tmp_path / "fields.nc"))


@pytest.mark.long
def test_the_example_notebook_runs(tmp_path):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    notebook = nbformat.read(ROOT / "demos" / "campaign.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute(env=ENVIRONMENT)
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())]
    assert (shown.count("image/png") >= 3, shown.count("text/html") >= 3) == (True, True)
    assert (tmp_path / "results" / "notebook" / "report.html").exists()
