"""report.html: one file that needs nothing beside it."""

import base64
import copy
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from thtlaplace.io.report.display import Display
from thtlaplace.io.report.figures.fit_plots import learning_figure, residual_figure
from thtlaplace.io.report.figures.line_plots import flow_figure, profile_figure
from thtlaplace.io.report.figures.map_plots import facies_figure, map_figure, wells_figure
from thtlaplace.io.report.lettering import Lettering
from thtlaplace.io.report.series_groups import drawn_models, logged_panel, series_by_test
from thtlaplace.io.report.templates import rendered
from thtlaplace.io.report.viewer import viewer_data
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.readings import as_oscillations
from thtlaplace.study.study import lines_of
from thtlaplace.study.survey import Survey
from thtlaplace.workflows.model_curves import model_curves
from thtlaplace.workflows.results import Diagnosis, Fit, Plan, Simulation, Tomogram, Validation

_TITLES = {
    Tomogram: "Hydraulic tomography",
    Fit: "Pumping-test analysis",
    Validation: "Validation of the maps",
    Plan: "Survey design",
    Diagnosis: "Diagnosis of the aquifer and its wells",
}


def report_html(result: Simulation, summary: dict[str, Any], comm: Communicator) -> str:
    """The ranks share the drawing of the figures, and the root gets the page."""
    show, survey = Display.of(result.study), result.study.survey.with_readings(result.readings)
    maps = result.maps if isinstance(result, Tomogram | Plan) else {}
    if isinstance(result, Tomogram):  # a map that was kept uniform has nothing to show, and the verdict says so
        maps = {name: field for name, field in maps.items() if name not in result.findings.flat}
    profiles = (
        {name: each for name, each in result.profiles.items() if name in maps} if isinstance(result, Tomogram) else {}
    )
    maps = {name: field for name, field in maps.items() if name_of(name) != "conductance"}
    study = result.fitted if isinstance(result, Fit) else result.study
    std = result.noise if isinstance(result, Fit) else result.std if isinstance(result, Validation) else None
    is_compared = std is not None or isinstance(result, Diagnosis)
    observed = as_oscillations(result.readings, result.readings.drawdown) if is_compared else []
    figures: dict[str, Callable[[], Figure]] = {
        name: partial(map_figure, name, field, _with_wells_of(name, survey), show, study)
        for name, field in maps.items()
    }
    figures |= {name: partial(profile_figure, name, each, study, show) for name, each in profiles.items()}
    if is_compared and result.readings.flow_scale.any():
        figures["flows"] = partial(flow_figure, result, show)
    if facies := result.facies if isinstance(result, Tomogram) else None:
        figures["facies"] = partial(facies_figure, facies, maps[next(iter(facies.values))], survey, show)
    if not maps:
        figures["wells"] = partial(wells_figure, survey, show, study)
    if std is not None:
        figures["residuals"] = partial(residual_figure, result, std, show)
    if isinstance(result, Tomogram):
        figures["learning"] = partial(learning_figure, result, show)
    # The root has the page to make as well, so it comes last in the turns.
    own = {name: embedded(figures[name]()) for name in list(figures)[comm.size - 1 - comm.rank :: comm.size]}
    smooth = model_curves(result, comm) if is_compared else {}
    tests = series_by_test(result, smooth, show, comm) if is_compared else None
    pictures = {name: picture for part in comm.gather(own) for name, picture in part.items()}
    if not comm.is_root:
        return ""
    return rendered(
        "report.html.jinja",
        viewer=viewer_data(maps, facies, survey, show, lines_of(study)) if maps else None,
        title=_TITLES[type(result)],
        summary=summary,
        show=show,
        maps={name: pictures[name] for name in maps},
        profiles={name: pictures[name] for name in profiles},
        flows=pictures.get("flows"),
        facies=pictures.get("facies"),
        wells=pictures.get("wells"),
        residuals=pictures.get("residuals"),
        learning=pictures.get("learning"),
        tests=tests,
        records=[(each.account, logged_panel(each, show)) for each in survey.logged if is_compared],
        stand_ins=Lettering([well.name for well in survey.wells]).stand_ins,
        steady=[
            (result.readings.test[row], result.readings.well[row], result.readings.drawdown[row], result.drawdown[row])
            for row in np.flatnonzero(
                np.isinf(result.readings.time) & (result.readings.flow_scale == 0) & (std is not None)
            )
        ],
        oscillations=list(zip(observed, result.oscillations, strict=False)),
        drawn=[model.features for model in drawn_models(result)] if isinstance(result, Diagnosis) else None,
        choices=result.choices if isinstance(result, Plan) else None,
    )


def _with_wells_of(name: str, survey: Survey) -> Survey:
    """The map of a stacked aquifer shows its own wells only."""
    own = copy.copy(survey)
    own.wells = tuple(well for well in survey.wells if name.rpartition(".")[0] in well.layers) or survey.wells
    return own


def embedded(figure: Figure) -> str:
    png = io.BytesIO()
    figure.set_dpi(110)
    # savefig would draw it twice.
    FigureCanvasAgg(figure).print_png(png, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
