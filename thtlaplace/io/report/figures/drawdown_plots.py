"""The drawdown over the site, as contours."""

from itertools import islice, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from thtlaplace.arrays import Floats
from thtlaplace.estimation.drawdown_maps import DrawdownMaps
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.figures.line_plots import draw_lines
from thtlaplace.io.report.figures.well_marks import draw_wells
from thtlaplace.io.report.lettering import Lettering
from thtlaplace.study.study import Study

_MOST_MAPS = 12


def contour_figure(maps: DrawdownMaps, study: Study) -> Figure:
    """Of the first few tests and times: in each stacked aquifer, or at the top of a 3D one. Any band stands beside."""
    show, lettering = Display.of(study), Lettering([*maps.tests, *map(str, maps.levels)])
    levels = range(len(maps.levels) if isinstance(maps.levels[0], str) else 1)
    panels = []
    for test, time, level in islice(product(range(len(maps.tests)), range(len(maps.times)), levels), _MOST_MAPS):
        place = maps.levels[level]
        layer = place if isinstance(place, str) else ""
        place = (place and f", {lettering(place)}") if isinstance(place, str) else f", z = {show.text('length', place)}"
        title = f"{lettering(maps.tests[test])}, {show.text('time', maps.times[time])}{place}"
        panels.append((title, layer, "Drawdown", maps.drawdown[test, time, level]))
        panels += [] if maps.std is None else [(title, layer, "Half its 95 % band", 1.96 * maps.std[test, time, level])]
    columns = min(len(panels), 3 if maps.std is None else 4)
    figure = Figure(figsize=(5.2 * columns, 4.2 * (rows := -(-len(panels) // columns))), layout="constrained")
    for number, (title, layer, quantity, values) in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, number)
        _draw_contours(axes, maps, show.values("drawdown", values), show.titled("drawdown", quantity), show)
        draw_lines(axes, study, show, layer)
        draw_wells(axes, study.survey, show, labelled=number == 1)
        axes.set_title(title, family=lettering.fonts)
    return figure


def _draw_contours(axes: Axes, maps: DrawdownMaps, values: Floats, label: str, show: Display) -> None:
    """The few pixels at a pumped well would otherwise take most of the colours."""
    x, y = (show.values("length", each) for each in (maps.x, maps.y))
    low, high = np.nanquantile(values, [0.002, 0.998])
    levels = MaxNLocator(12).tick_values(low, max(high, low + 1e-6))
    filled = axes.contourf(x, y, values, levels, cmap="YlGnBu", extend="both")
    axes.contour(x, y, values, levels, colors="black", linewidths=0.3)
    axes.figure.colorbar(filled, ax=axes, label=label)
    axes.set(xlabel=show.titled("length", "x"), ylabel=show.titled("length", "y"), aspect="equal")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(4))
