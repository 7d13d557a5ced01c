"""Maps with the wells on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from thtlaplace.arrays import Floats
from thtlaplace.estimation.geology.facies import Facies
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.lettering import Lettering
from thtlaplace.io.report.plots import label_log_axis
from thtlaplace.study.grids import Map
from thtlaplace.study.survey import Survey

_MOST_LABELS = 30
_SLICES = 4
PUMPED_COLOUR = "#D55E00"


def map_figure(name: str, field: Map, survey: Survey, show: Display, widest_std: float) -> Figure:
    """The estimate, its uncertainty and the data's share, side by side. A volume has a row for each slice."""
    low, high = float(field.log_value.min()), float(field.log_value.max())
    centre, half = (low + high) / 2, max((high - low) / 2, 0.35)  # never stretched over next to nothing
    layers = [
        (
            show.titled(name),
            show.values(name, np.exp(field.log_value)),
            LogNorm(*show.values(name, np.exp([centre - half, centre + half]))),
            "viridis",
        ),
        ("Standard deviation of its logarithm", field.log_std, Normalize(0, widest_std), "magma_r"),
        *(
            [("Share of the variance that the data remove", field.information, Normalize(0, 1), "Blues")]
            if field.information.size
            else []
        ),
    ]
    return _layers_figure(field, layers, survey, show)


def facies_figure(facies: Facies, field: Map, survey: Survey, show: Display) -> Figure:
    """On the grid of this map."""
    pairs = zip(facies.names, facies.probability, strict=True)
    layers = [
        (f"Probability of {Lettering(facies.names)(name)}", each, Normalize(0, 1), "cividis") for name, each in pairs
    ]
    return _layers_figure(field, layers, survey, show)


def _layers_figure(
    field: Map, layers: Sequence[tuple[str, Floats, Normalize, str]], survey: Survey, show: Display
) -> Figure:
    levels = (
        []
        if field.z is None
        else np.unique(np.linspace(0, len(field.z) - 1, 2 * _SLICES + 1)[1::2].round()).astype(int)[::-1].tolist()
    )
    height = float(np.clip(3.4 * np.ptp(field.y) / np.ptp(field.x), 1.5, 5)) + 0.5
    heights = [height] * max(1, len(levels)) + [1.8] * bool(levels)
    figure = Figure(figsize=(4 * max(len(layers), 3), sum(heights) + 0.9), layout="constrained")
    grid = figure.subplots(len(heights), len(layers), squeeze=False, sharex=True, sharey="row", height_ratios=heights)
    x, y = (show.values("length", axis) for axis in field.axes[:2])
    for column, (title, values, scale, colours) in zip(grid.T, layers, strict=True):
        style: dict[str, Any] = {"norm": scale, "cmap": colours}
        for axes, level in zip(column, levels or [None], strict=False):
            image = axes.pcolormesh(x, y, values if level is None else values[level], **style)
            draw_wells(axes, survey, show, labelled=axes is grid[0, 0])
            _frame(axes, show, x, y, "y")
            if field.z is not None:
                axes.set_title(f"z = {show.text('length', field.z[level])}", fontsize=10)
        if field.z is not None:
            _section(column[-1], field, values, survey, show, style)
        bar = figure.colorbar(image, ax=column.tolist(), location="top", label=title, shrink=0.9, aspect=25, pad=0.01)
        if isinstance(scale, LogNorm):
            label_log_axis(bar.ax.xaxis, (1.5, 0.45))
            bar.ax.tick_params(which="both", labelsize=8)
    for axes in grid.flat:
        axes.label_outer()
    return figure


def draw_prior(axes: Axes, name: str, draw: Map, scale: LogNorm, survey: Survey, show: Display) -> None:
    """In plan, or in section if it is a volume."""
    values, style = show.values(name, np.exp(draw.log_value)), {"norm": scale, "cmap": "viridis"}
    if draw.z is None:
        x, y = (show.values("length", axis) for axis in draw.axes)
        axes.pcolormesh(x, y, values, norm=scale)
        draw_wells(axes, survey, show, labelled=False)
        _frame(axes, show, x, y, "y")
    else:
        _section(axes, draw, values, survey, show, style)
    axes.set_title(f"A draw from the prior{axes.get_title() and ', at '}{axes.get_title()}")


def wells_figure(survey: Survey, show: Display) -> Figure:
    figure = Figure(figsize=(5.4, 3.8), layout="constrained")
    axes = figure.subplots()
    draw_wells(axes, survey, show, labelled=True)
    axes.set(title="Wells", xlabel=show.titled("length", "x"), ylabel=show.titled("length", "y"))
    axes.margins(0.15)
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return figure


def _section(axes: Axes, field: Map, values: Floats, survey: Survey, show: Display, style: dict[str, Any]) -> None:
    """From west to east through the middle of the wells, with all their screens projected on it."""
    row = int(np.argmin(abs(field.y - np.median([well.y for well in survey.wells]))))
    x, z = (show.values("length", field.axes[i]) for i in (0, 2))
    axes.pcolormesh(x, z, values[:, row], **style)
    for well in survey.wells:
        ends = z[[0, -1]] if well.z_top is None else show.values("length", np.array([well.z_bottom, well.z_top]))
        axes.plot(
            show.values("length", np.full(2, well.x)),
            ends,
            "w_-",
            path_effects=[withStroke(linewidth=3, foreground="k")],
        )
    _frame(axes, show, x, z, "z")
    axes.set_aspect("auto")
    axes.set_title(f"y = {show.values('length', field.y[row]):.10g} {show.unit('length')}", fontsize=10)


def _frame(axes: Axes, show: Display, x: Floats, y: Floats, upwards: str) -> None:
    axes.set(
        xlabel=show.titled("length", "x"),
        ylabel=show.titled("length", upwards),
        xlim=x[[0, -1]],
        ylim=y[[0, -1]],
        aspect="equal",
    )
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(4))


def draw_wells(axes: Axes, survey: Survey, show: Display, labelled: bool) -> None:
    pumped, read = (
        {row.well for row in survey.pumping if row.acts and row.test in survey.readings.test},
        set(survey.readings.well),
    )
    places = {
        well.name: show.values("length", np.array([well.x, well.y]))
        for well in survey.wells
        if well.name in pumped | read
    }
    for pumps, marker, face in ((False, "o", "white"), (True, "v", PUMPED_COLOUR)):
        some = np.reshape([place for name, place in places.items() if (name in pumped) == pumps], (-1, 2))
        axes.plot(*some.T, marker, markerfacecolor=face, markeredgecolor="black", markersize=6 if pumps else 4)
    labels = {tuple(place): name for name, place in reversed(places.items())}  # one for each borehole
    lettering = Lettering([well.name for well in survey.wells])
    style: dict[str, Any] = {
        "size": 7,
        "family": lettering.fonts,
        "path_effects": [withStroke(linewidth=2, foreground="white")],
    }
    for place, name in labels.items() if labelled and len(labels) <= _MOST_LABELS else ():
        axes.annotate(lettering(name), place, (4, 3), textcoords="offset points", **style)
