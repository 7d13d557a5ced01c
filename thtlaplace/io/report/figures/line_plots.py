"""Lines on a plan, their conductance along them, and the flows of held wells and streams."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from thtlaplace.estimation.geology.profiles import Profile
from thtlaplace.fem.cuts.segments import around, within
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.figures.fit_plots import label_log_axis, label_log_time
from thtlaplace.io.report.figures.well_marks import draw_wells
from thtlaplace.io.report.lettering import Lettering
from thtlaplace.study.geology.lines import is_sought
from thtlaplace.study.readings import series, sources_of
from thtlaplace.study.study import Study, lines_of
from thtlaplace.workflows.results import Simulation

_STYLES = {"barriers": ("black", "-"), "fractures": ("#CC79A7", "--"), "streams": ("#56B4E9", "-")}
_MOST_NAMED = 12


def draw_lines(axes: Axes, study: Study, show: Display, layer: str = "") -> None:
    """As far as the axes reach already. In a named `layer`, only those that may act there."""
    (west, east), (south, north) = limits = axes.get_xlim(), axes.get_ylim()
    frame = around(np.array([[west, south], [east, south], [east, north], [west, north]]))
    for line in (line for line in lines_of(study).values() if not is_sought(line)):
        if layer and line.layers and layer not in line.layers:
            continue
        parts = within(show.values("length", line.segments()), frame)
        broken = np.concatenate([parts, np.full((len(parts), 1, 2), np.nan)], axis=1).reshape(-1, 2)
        colour, style = _STYLES[line.section]
        axes.plot(
            *broken.T, color=colour, linestyle=style, path_effects=[withStroke(linewidth=2.5, foreground="white")]
        )
    axes.set(xlim=limits[0], ylim=limits[1])


def profile_figure(label: str, profile: Profile, study: Study, show: Display) -> Figure:
    """In plan, and against the distance along the line with its 95 % band."""
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    plan, graph = figure.subplots(1, 2, width_ratios=(1, 1.4))
    x, y, distance = (show.values("length", each) for each in (profile.x, profile.y, profile.distance))
    value, low, high = (show.values(label, each) for each in (profile.value, profile.low, profile.high))
    bar = figure.colorbar(plan.scatter(x, y, 18, value, norm="log"), label=show.titled(label))
    draw_wells(plan, study.survey, show, labelled=False)
    plan.set(xlabel=show.titled("length", "x"), ylabel=show.titled("length", "y"), aspect="equal")
    plan.ticklabel_format(style="plain", useOffset=False)
    graph.fill_between(distance, low, high, color="#0072B2", alpha=0.2, linewidth=0)
    graph.semilogy(distance, value, color="#0072B2")
    graph.set(xlabel=show.titled("length", "Distance along the line"), ylabel=show.titled(label))
    for axis in graph.yaxis, bar.ax.yaxis:
        label_log_axis(axis, (1.5, 0.45))
    return figure


def flow_figure(result: Simulation, show: Display) -> Figure:
    """The readings as dots and the model as lines. A steady flow is a level line."""
    figure, is_flow = Figure(figsize=(7.5, 3.8), layout="constrained"), result.readings.flow_scale > 0
    axes, flows = figure.subplots(), result.readings[is_flow]
    seen, model = (show.values("flow", each / flows.flow_scale) for each in (flows.drawdown, result.drawdown[is_flow]))
    found = [(f"{sources_of(flows[rows])[0]} in {test}", rows) for test, _, rows in series(flows, with_steady=True)]
    lettering = Lettering([name for name, _ in found])
    for name, rows in found:
        timed = rows[(flows.time[rows] > 0) & np.isfinite(flows.time[rows])]
        (line,) = axes.plot(times := show.values("time", flows.time[timed]), model[timed], label=lettering(name))
        axes.plot(times, seen[timed], "o", markersize=3.5, color=line.get_color())
        for row in rows[np.isinf(flows.time[rows])]:
            axes.axhline(model[row], color=line.get_color(), linestyle=":")
            axes.plot(1, seen[row], "<", color=line.get_color(), transform=axes.get_yaxis_transform(), clip_on=False)
    is_timed = np.isfinite(flows.time).any()
    axes.set(xscale="log" if is_timed else "linear", xlabel=show.titled("time"), ylabel=show.titled("flow"))
    label_log_time(axes)
    if len(found) <= _MOST_NAMED:
        axes.legend(prop={"size": 8, "family": lettering.fonts}, frameon=False)
    return figure
