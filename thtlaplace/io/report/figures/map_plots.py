"""Maps with the wells on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, FigureBase
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from thtlaplace.arrays import Floats
from thtlaplace.estimation.geology.facies import Facies
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.figures.line_plots import draw_lines
from thtlaplace.io.report.figures.well_marks import draw_wells
from thtlaplace.io.report.lettering import Lettering
from thtlaplace.io.report.map_layers import Layer, facies_layers, map_layers
from thtlaplace.study.grids import Map
from thtlaplace.study.study import Study, lines_of
from thtlaplace.study.survey import Survey

_SLICES = 4


def map_figure(name: str, field: Map, survey: Survey, show: Display, study: Study) -> Figure:
    """The estimate, its uncertainty and the data's share, side by side. A volume has a row for each slice."""
    figure = _layers_figure(field, list(map_layers(name, field, show).values()), survey, show)
    for axes in (axes for axes in figure.axes if axes.get_aspect() == 1):  # the plans
        draw_lines(axes, study, show)
    return figure


def facies_figure(facies: Facies, field: Map, survey: Survey, show: Display) -> Figure:
    """On the grid of this map."""
    titles = list(map(Lettering(facies.names), facies.names))
    return _layers_figure(field, list(facies_layers(facies, field, titles).values()), survey, show)


def draw_plan(
    axes: Axes, field: Map, layer: Layer, level: int | None, survey: Survey, show: Display, labelled: bool
) -> None:
    """Of a volume, at that level of its nodes."""
    x, y = (show.values("length", axis) for axis in field.axes[:2])
    _paint(axes, x, y, layer, () if level is None else (level,))
    draw_wells(axes, survey, show, labelled)
    _frame(axes, show, x, y, "y")
    if field.z is not None and level is not None:
        axes.set_title(f"z = {show.text('length', field.z[level])}", fontsize=10, y=1)


def add_colour_bar(figure: FigureBase, layer: Layer, **placing: Any) -> None:
    bar = figure.colorbar(ScalarMappable(layer.scale, layer.colours), label=layer.title, **placing)
    bar.set_ticks(list(ticks := layer.ticks()), labels=list(ticks.values()))
    bar.minorticks_off()


def _paint(axes: Axes, x: Floats, y: Floats, layer: Layer, part: tuple[Any, ...]) -> None:
    """As an image, whose faded cells leave no seams between them."""
    extent = [end + side * (axis[1] - axis[0]) / 2 for axis in (x, y) for end, side in ((axis[0], -1), (axis[-1], 1))]
    opacity = None if layer.opacity is None else layer.opacity[part]
    style: dict[str, Any] = {"origin": "lower", "extent": extent, "alpha": opacity, "interpolation": "nearest"}
    axes.imshow(layer.values[part], layer.colours, layer.scale, **style)


def _layers_figure(field: Map, layers: Sequence[Layer], survey: Survey, show: Display) -> Figure:
    levels = (
        []
        if field.z is None
        else np.unique(np.linspace(0, len(field.z) - 1, 2 * _SLICES + 1)[1::2].round()).astype(int)[::-1].tolist()
    )
    # In inches. Margins that are fixed save two thirds of the time that Matplotlib would take to find them.
    shape = np.ptp(field.y) / np.ptp(field.x)
    width, gap, margin = min(3.5, 5 / shape), 0.2, 0.75 + 0.4 * (abs(field.y).max() > 1e3)
    heights, heading = [width * shape] * max(1, len(levels)) + [1.4] * bool(levels), 0.4 if levels else 0.15
    pitch, tops = max(width, 3.2) + gap, 0.75 + np.cumsum(np.add([0, *heights], heading))
    size = np.array([margin + pitch * max(len(layers), 3) + gap, tops[-1] + 0.55 - heading])
    figure = Figure(figsize=tuple(size))

    def placed(middle: float, top: float, wide: float, high: float) -> Axes:
        return figure.add_axes(tuple(np.array([middle - wide / 2, size[1] - top - high, wide, high]) / [*size, *size]))

    for number, layer in enumerate(layers):
        middle = margin + (pitch - gap) / 2 + pitch * number
        column = [placed(middle, top, width, height) for top, height in zip(tops, heights, strict=False)]
        for axes, level in zip(column, levels or [None], strict=False):
            draw_plan(axes, field, layer, level, survey, show, labelled=not number and axes is column[0])
        if field.z is not None:
            _section(column[-1], field, layer, survey, show)
        add_colour_bar(figure, layer, cax=placed(middle, 0.6, 3.1, 0.13), orientation="horizontal", ticklocation="top")
        for axes in column:
            axes.tick_params(labelleft=not number, labelbottom=axes is column[-1])
            axes.xaxis.label.set_visible(axes is column[-1])
            axes.yaxis.label.set_visible(not number)
    return figure


def draw_prior(axes: Axes, name: str, draw: Map, scale: LogNorm, survey: Survey, show: Display) -> None:
    """In plan, or in section if it is a volume."""
    layer = Layer(name, show.values(name, np.exp(draw.log_value)), scale, "viridis")
    if draw.z is None:
        draw_plan(axes, draw, layer, None, survey, show, labelled=False)
    else:
        _section(axes, draw, layer, survey, show)
    axes.set_title(f"A draw from the prior{axes.get_title() and ', at '}{axes.get_title()}")


def wells_figure(survey: Survey, show: Display, study: Study) -> Figure:
    figure = Figure(figsize=(5.4, 3.8), layout="constrained")
    axes = figure.subplots()
    draw_wells(axes, survey, show, labelled=True)
    axes.set(title="Wells", xlabel=show.titled("length", "x"), ylabel=show.titled("length", "y"))
    axes.margins(0.6 if lines_of(study) else 0.15)
    if lines_of(study):
        half = max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())) / 2
        axes.set(**{key: np.mean(getattr(axes, f"get_{key}")()) + np.array([-half, half]) for key in ("xlim", "ylim")})
        draw_lines(axes, study, show)
    axes.set_aspect("equal", adjustable="box" if lines_of(study) else "datalim")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return figure


def _section(axes: Axes, field: Map, layer: Layer, survey: Survey, show: Display) -> None:
    """From west to east through the middle of the wells, with all their screens projected on it."""
    row = int(np.argmin(abs(field.y - np.median([well.y for well in survey.wells]))))
    x, z = (show.values("length", field.axes[i]) for i in (0, 2))
    _paint(axes, x, z, layer, np.s_[:, row])
    whole = [tuple(field.axes[2][[0, -1]])]
    screens = [(well.x, *ends, np.nan) for well in survey.wells for ends in well.screens or whole]
    axes.plot(  # as one broken line, which is far quicker to draw than a line for each screen
        show.values("length", np.repeat(np.array(screens)[:, 0], 3)),
        show.values("length", np.array(screens)[:, 1:].ravel()),
        "w_-",
        path_effects=[withStroke(linewidth=3, foreground="k")],
    )
    _frame(axes, show, x, z, "z")
    axes.set_aspect("auto")
    axes.set_title(f"y = {show.values('length', field.y[row]):.10g} {show.unit('length')}", fontsize=10, y=1)


def _frame(axes: Axes, show: Display, x: Floats, y: Floats, upwards: str) -> None:
    axes.set(
        xlabel=show.titled("length", "x"),
        ylabel=show.titled("length", upwards),
        xlim=x[[0, -1]],
        ylim=y[[0, -1]],
        aspect="equal",
    )
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(3 if abs(x).max() > 1e5 else 4))
