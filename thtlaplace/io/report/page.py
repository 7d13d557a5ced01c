"""report.html: one file that needs nothing beside it."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from thtlaplace.arrays import Floats, Indices, root_mean_square
from thtlaplace.estimation.diagnosis.search import Candidate
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.lettering import Lettering
from thtlaplace.io.report.map_plots import facies_figure, map_figure, wells_figure
from thtlaplace.io.report.plots import learning_figure, residual_figure
from thtlaplace.io.report.series_panels import Panel, log_derivative, panel, record_panel
from thtlaplace.io.report.templates import rendered
from thtlaplace.io.report.viewer import viewer_data
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.logged import LoggedSeries
from thtlaplace.study.readings import as_oscillations, series
from thtlaplace.study.thinning import rate_changes, stretches
from thtlaplace.workflows.model_curves import Curve, model_curves
from thtlaplace.workflows.results import Diagnosis, Fit, Plan, Simulation, Tomogram, Validation

_MOST_RIVALS = 3
_TITLES = {
    Tomogram: "Hydraulic tomography",
    Fit: "Pumping-test analysis",
    Validation: "Validation of the maps",
    Plan: "Survey design",
    Diagnosis: "Diagnosis of the aquifer and its wells",
}


def report_html(result: Simulation, summary: dict[str, Any], comm: Communicator) -> str:
    """The ranks share the drawing of the figures, and the root gets the page."""
    show, survey = Display(result.study.units), result.study.survey.with_readings(result.readings)
    maps = result.maps if isinstance(result, Tomogram | Plan) else {}
    if isinstance(result, Tomogram):  # a map that was kept uniform has nothing to show, and the verdict says so
        maps = {name: field for name, field in maps.items() if name not in result.findings.flat}
    std = result.noise if isinstance(result, Fit) else result.std if isinstance(result, Validation) else None
    is_compared = std is not None or isinstance(result, Diagnosis)
    observed = as_oscillations(result.readings, result.readings.drawdown) if is_compared else []
    figures: dict[str, Callable[[], Figure]] = {
        name: partial(map_figure, name, field, survey, show) for name, field in maps.items()
    }
    if isinstance(result, Tomogram) and result.facies:
        figures["facies"] = partial(facies_figure, result.facies, maps[next(iter(result.facies.values))], survey, show)
    if not maps:
        figures["wells"] = partial(wells_figure, survey, show)
    if std is not None:
        figures["residuals"] = partial(residual_figure, result, std, show)
    if isinstance(result, Tomogram):
        figures["learning"] = partial(learning_figure, result, show)
    # The root has the series to draw as well, so it comes last in the turns.
    own = {name: embedded(figures[name]()) for name in list(figures)[comm.size - 1 - comm.rank :: comm.size]}
    smooth = model_curves(result, comm) if is_compared else {}
    tests = _tests(result, smooth, show) if comm.is_root and is_compared else None
    pictures = {name: picture for part in comm.gather(own) for name, picture in part.items()}
    if not comm.is_root:
        return ""
    return rendered(
        "report.html.jinja",
        viewer=viewer_data(maps, result.facies if isinstance(result, Tomogram) else None, survey, show)
        if maps
        else None,
        title=_TITLES[type(result)],
        summary=summary,
        show=show,
        maps={name: pictures[name] for name in maps},
        facies=pictures.get("facies"),
        wells=pictures.get("wells"),
        residuals=pictures.get("residuals"),
        learning=pictures.get("learning"),
        tests=tests,
        records=[(each.account, _record_panel(each, show)) for each in survey.logged if is_compared],
        stand_ins=Lettering([well.name for well in survey.wells]).stand_ins,
        steady=[
            (result.readings.test[row], result.readings.well[row], result.readings.drawdown[row], result.drawdown[row])
            for row in np.flatnonzero(np.isinf(result.readings.time) & (std is not None))
        ],
        oscillations=list(zip(observed, result.oscillations, strict=False)),
        drawn=[model.features for model in _drawn(result)] if isinstance(result, Diagnosis) else None,
        choices=result.choices if isinstance(result, Plan) else None,
    )


def embedded(figure: Figure) -> str:
    png = io.BytesIO()
    figure.set_dpi(110)
    # savefig would draw it twice.
    FigureCanvasAgg(figure).print_png(png, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def _record_panel(logged: LoggedSeries, show: Display) -> Panel | None:
    shown = logged.times > -logged.times[-1] / 2  # days of rest would squeeze a short test
    raw, corrected = (show.values("drawdown", values[shown]) for values in (logged.raw, logged.corrected))
    return record_panel(show.values("time", logged.times[shown]), raw, corrected)


def _drawn(result: Diagnosis) -> list[Candidate]:
    """The best, its nearest rivals that do not merely add to it, and Theis's aquifer."""
    best, *others = result.models
    rivals = [model for model in others if model.features and not set(best.features) <= set(model.features)]
    return [best, *(rivals if best.features else others)[:_MOST_RIVALS], *(m for m in others if not m.features)]


def _curves(result: Simulation) -> dict[str, Floats]:
    curves = {"simulated": result.drawdown, "observed": result.readings.drawdown}
    if isinstance(result, Diagnosis):  # the best is drawn last, and so on top
        rivals = {f"rival-{place}": model.drawdown for place, model in list(enumerate(_drawn(result)))[:0:-1]}
        return rivals | curves
    if isinstance(result, Validation):
        band = {"low": result.drawdown - 1.96 * result.std, "high": result.drawdown + 1.96 * result.std}
        return band | {"uniform": result.uniform_drawdown} | curves
    return {"uniform": result.uniform.drawdown} | curves if isinstance(result, Tomogram) else curves


def _tests(result: Simulation, smooth: dict[tuple[str, str], Curve], show: Display) -> dict[str, dict[str, Any]]:
    readings, changes = result.readings, rate_changes(result.study.survey)
    curves = {name: show.values("drawdown", values) for name, values in _curves(result).items()}
    suspects = {(each.test, each.well) for each in result.findings.suspects} if isinstance(result, Fit) else set()
    misfit = readings.drawdown - result.drawdown
    tests: dict[str, dict[str, Any]] = {}
    for test, well, rows in series(readings):
        if test not in tests:
            tests[test] = {"series": [], "rmse": root_mean_square(misfit[readings.test == test])}
        stretch, log_lags = stretches(readings.time[rows], changes[test])
        lags, first = show.values("time", 10 ** log_lags[stretch == 1]), rows[stretch == 1]
        slopes = {
            name: log_derivative(lags, curves[name][first], is_line=name != "observed")
            for name in curves
            if name not in ("low", "high", "uniform")
        }
        lines = _lines(result, rows, curves, smooth[test, well], show) if (test, well) in smooth else None
        tests[test]["series"].append(
            {
                "well": well,
                "suspect": (test, well) in suspects,
                "rmse": root_mean_square(misfit[rows]),
                "curve": lines and panel(lines),
                "log_log": lines and panel(lines, logarithmic=True),
                "derivative": panel(slopes, logarithmic=True) if len(np.unique(lags)) > 3 else None,
            }
        )
    return tests


def _lines(
    result: Simulation, rows: Indices, curves: dict[str, Floats], model: Curve, show: Display
) -> dict[str, tuple[Floats, Floats]]:
    rows = rows[result.readings.time[rows] > 0]
    times, own = result.readings.time[rows], show.values("drawdown", model.drawdown)
    has_turn = ((model.starts > times[0]) & (model.starts < times[-1])).any()
    lines = {}
    for name, values in curves.items():
        if name == "observed":
            lines[name] = show.values("time", times), values[rows]
        elif has_turn or name in ("simulated", "low", "high"):  # a smooth difference turns where the model does
            lines[name] = (
                show.values("time", model.times),
                own + model.through(times, (values[rows] - curves["simulated"][rows])),
            )
        else:
            lines[name] = show.values("time", model.times), model.through(times, values[rows])
    return lines
