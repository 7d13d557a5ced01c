"""A picture of a study as it was understood: its mesh, draws from its prior, and each test's raw series."""

from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.errors import InputError
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.figures.fit_plots import label_log_axis, label_log_time
from thtlaplace.io.report.figures.line_plots import draw_lines
from thtlaplace.io.report.figures.map_plots import draw_prior
from thtlaplace.io.report.figures.well_marks import draw_wells
from thtlaplace.io.report.lettering import Lettering
from thtlaplace.log import warn
from thtlaplace.study.grids import Map
from thtlaplace.study.readings import drawdown_series
from thtlaplace.study.study import Study

_MOST_TESTS, _MOST_NAMED, _MOST_POINTS = 46, 30, 2000


def write_preview(study: Study, mesh: SiteMesh, prior: tuple[str, list[Map]] | None, path: Path) -> None:
    """`prior` is a property's name, and a row of draws of it."""
    show, readings = Display.of(study), study.survey.readings
    tests = list(dict.fromkeys(readings.test[~np.isnan(readings.drawdown)].tolist()))[:_MOST_TESTS]
    rows = -(-(len(tests) + 2) // 3) + bool(prior)
    figure = Figure(figsize=(15, 4.4 * rows), layout="constrained")
    grid = figure.subplots(rows, 3, squeeze=False)
    whole, near, *others = grid[: rows - bool(prior)].flat
    if prior:
        name, draws = prior
        scale = LogNorm(*show.values(name, np.exp(np.quantile([each.log_value for each in draws], [0.005, 0.995]))))
        for axes, draw in zip(grid[-1], draws, strict=True):
            draw_prior(axes, name, draw, scale, study.survey, show)
        bar = figure.colorbar(
            grid[-1, 0].images[0], ax=grid[-1].tolist(), location="bottom", shrink=0.4, label=show.titled(name)
        )
        label_log_axis(bar.ax.xaxis, (1.5, 0.45))
    plan = mesh.plan or mesh.mesh
    x, y = show.values("length", plan.nodes[:, :2] + mesh.origin[:2]).T
    for axes, title in ((whole, "The mesh"), (near, "Round the wells")):
        axes.triplot(x, y, plan.cells[:, :3], linewidth=0.3, color="#999999")
        draw_wells(axes, study.survey, show, labelled=axes is near)
        axes.set(title=title, xlabel=show.titled("length", "x"), ylabel=show.titled("length", "y"), aspect="equal")
    places = show.values("length", np.array([(well.x, well.y) for well in study.survey.wells]))
    reach = 0.7 * np.ptp(places, axis=0).max() or 1.0
    (west, east), (south, north) = (places.min(axis=0) + places.max(axis=0))[:, None] / 2 + [-reach, reach]
    near.set(xlim=(west, east), ylim=(south, north))
    for axes in whole, near:
        draw_lines(axes, study, show)
    well_names, test_names = Lettering([well.name for well in study.survey.wells]), Lettering(tests)
    panels = dict(zip(tests, others, strict=False))
    for test, well, own in drawdown_series(readings):
        if test in panels:
            own = own[readings.time[own] > 0]
            own = (
                own[np.unique(np.geomspace(1, len(own), _MOST_POINTS).round().astype(int)) - 1]
                if len(own) > _MOST_POINTS
                else own
            )
            values = show.values("time", readings.time[own]), show.values("drawdown", readings.drawdown[own])
            style = (".-", ".--", ".:")[len(panels[test].lines) // 10 % 3]  # the colours repeat after ten
            panels[test].semilogx(*values, style, markersize=3, linewidth=0.9, label=well_names(well))
    for test, axes in panels.items():
        axes.set_title(f"Test {test_names(test)}", family=test_names.fonts)
        axes.set(xlabel=show.titled("time"), ylabel=show.titled("drawdown"))
        label_log_time(axes)
        if len(axes.lines) <= _MOST_NAMED:
            axes.legend(
                axes.lines,
                [str(line.get_label()) for line in axes.lines],
                prop={"size": 7, "family": well_names.fonts},
                ncols=2,
            )
    for axes in others[len(tests) :]:
        axes.remove()
    if well_names.stand_ins or test_names.stand_ins:
        warn("No installed font can draw some names, so the plot gives their numbers, in the order of the tables.")
    try:
        figure.savefig(path, dpi=100)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the plot cannot be written ({error}). Name a .png or .pdf file.") from None
