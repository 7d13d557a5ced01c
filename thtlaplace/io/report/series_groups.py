"""What the report draws of each series: its curves, their derivatives, and any raw record."""

from itertools import chain
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats, Indices, root_mean_square
from thtlaplace.estimation.diagnosis.search import Candidate
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.series_panels import Panel, log_derivative, panel, record_panel
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.baseline.logged import LoggedSeries
from thtlaplace.study.readings import drawdown_series
from thtlaplace.study.thinning import rate_changes, stretches
from thtlaplace.workflows.model_curves import Curve
from thtlaplace.workflows.results import Diagnosis, Fit, Simulation, Tomogram, Validation

_MOST_RIVALS = 3


def logged_panel(logged: LoggedSeries, show: Display) -> Panel | None:
    shown = logged.times > -logged.times[-1] / 2  # days of rest would squeeze a short test
    raw, corrected = (show.values("drawdown", values[shown]) for values in (logged.raw, logged.corrected))
    return record_panel(show.values("time", logged.times[shown]), raw, corrected)


def drawn_models(result: Diagnosis) -> list[Candidate]:
    """The best, its nearest rivals that do not merely add to it, and Theis's aquifer."""
    best, *others = result.models
    rivals = [model for model in others if model.features and not set(best.features) <= set(model.features)]
    return [best, *(rivals if best.features else others)[:_MOST_RIVALS], *(m for m in others if not m.features)]


def _curves(result: Simulation) -> dict[str, Floats]:
    curves = {"simulated": result.drawdown, "observed": result.readings.drawdown}
    if isinstance(result, Diagnosis):  # the best is drawn last, and so on top
        rivals = {f"rival-{place}": model.drawdown for place, model in list(enumerate(drawn_models(result)))[:0:-1]}
        return rivals | curves
    if isinstance(result, Validation):
        band = {"low": result.drawdown - 1.96 * result.std, "high": result.drawdown + 1.96 * result.std}
        return band | {"uniform": result.uniform_drawdown} | curves
    return {"uniform": result.uniform.drawdown} | curves if isinstance(result, Tomogram) else curves


def series_by_test(
    result: Simulation, smooth: dict[tuple[str, str], Curve], show: Display, comm: Communicator
) -> dict[str, dict[str, Any]]:
    readings, changes = result.readings, rate_changes(result.study.survey)
    curves = {name: show.values("drawdown", values) for name, values in _curves(result).items()}
    suspects = {(each.test, each.well) for each in result.findings.suspects} if isinstance(result, Fit) else set()
    misfit = readings.drawdown - result.drawdown
    everything, drawn = list(drawdown_series(readings)), []
    for test, well, rows in everything[comm.part(len(everything))]:
        stretch, log_lags = stretches(readings.time[rows], changes[test])
        lags, first = show.values("time", 10 ** log_lags[stretch == 1]), rows[stretch == 1]
        slopes = {
            name: log_derivative(lags, curves[name][first], is_line=name != "observed")
            for name in curves
            if name not in ("low", "high", "uniform")
        }
        lines = _lines(result, rows, curves, smooth[test, well], show) if (test, well) in smooth else None
        drawn.append(
            {
                "well": well,
                "suspect": (test, well) in suspects,
                "rmse": root_mean_square(misfit[rows]),
                "curve": lines and panel(lines),
                "log_log": lines and panel(lines, logarithmic=True),
                "derivative": panel(slopes, logarithmic=True) if len(np.unique(lags)) > 3 else None,
            }
        )
    tests: dict[str, dict[str, Any]] = {}
    for (test, _, _), one in zip(everything, chain.from_iterable(comm.gather(drawn)), strict=True):
        if test not in tests:
            tests[test] = {
                "series": [],
                "rmse": root_mean_square(misfit[(readings.test == test) & (readings.flow_scale == 0)]),
            }
        tests[test]["series"].append(one)
    return tests


def _lines(
    result: Simulation, rows: Indices, curves: dict[str, Floats], model: Curve, show: Display
) -> dict[str, tuple[Floats, Floats]]:
    rows = rows[result.readings.time[rows] > 0]
    times, own = result.readings.time[rows], show.values("drawdown", model.drawdown)
    turns = model.starts[(model.starts > times[0]) & (model.starts < times[-1])]
    is_before_a_turn = model.times <= times[times <= turns.min(initial=np.inf)][-1]
    lines = {}
    for name, values in (each for each in curves.items() if each[0] != "observed"):
        # A smooth difference from the model's line turns where that does.
        is_band, line = name in ("low", "high"), own
        if is_band or (name != "simulated" and not is_before_a_turn.all()):
            line = own + model.through(times, values[rows] - curves["simulated"][rows])
        if not is_band and name != "simulated":
            line = np.where(is_before_a_turn, model.through(times, values[rows]), line)
        lines[name] = (show.values("time", model.times), line)
    return lines | {"observed": (show.values("time", times), curves["observed"][rows])}
