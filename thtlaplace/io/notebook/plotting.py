"""Results on Matplotlib axes, in the units of the user's own files."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from thtlaplace.errors import InputError, suggest
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.figures.fit_plots import label_log_time
from thtlaplace.io.report.figures.line_plots import draw_lines
from thtlaplace.io.report.figures.map_plots import add_colour_bar, draw_plan
from thtlaplace.io.report.lettering import Lettering
from thtlaplace.io.report.map_layers import facies_layers, map_layers
from thtlaplace.parallel.communicator import alone
from thtlaplace.settings import si_value
from thtlaplace.study.readings import drawdown_series
from thtlaplace.workflows.model_curves import model_curves
from thtlaplace.workflows.results import Plan, Prediction, Simulation, Tomogram, Validation

_MOST_NAMED = 16


def plot_series(result: Simulation, axes: Axes | None, test: str | None, well: str | None, log_log: bool) -> Axes:
    readings, show = result.readings, Display.of(result.study)
    every = {(name, read): rows[readings.time[rows] > 0] for name, read, rows in drawdown_series(readings)}
    every = {key: rows for key, rows in every.items() if len(rows)}
    for place, (kind, name) in enumerate((("test", test), ("well", well))):
        if name is not None and name not in (known := [key[place] for key in every]):
            raise InputError(f"{kind}: there is no series of '{name}'. {suggest(str(name), known)}")
    test = next((key[0] for key in every), None) if test is None and well is None else test
    chosen = {key: rows for key, rows in every.items() if test in (None, key[0]) and well in (None, key[1])}
    if not chosen:
        raise InputError(
            'No readings in time fit that. to_pandas() has any steady ones, and to_pandas("oscillations") the swings.'
        )
    axes, curves = _or_new(axes), model_curves(result, alone(), chosen)
    lettering = Lettering([name for key in chosen for name in key])
    for number, (key, rows) in enumerate(chosen.items()):
        curve, label = curves[key], lettering(key[test is not None])
        times, style = (
            show.values("time", curve.times),
            ("-", "--", ":")[number // 10 % 3],
        )  # the colours repeat after ten
        (line,) = axes.plot(times, show.values("drawdown", curve.drawdown), style, label=label)
        read = show.values("time", readings.time[rows]), show.values("drawdown", readings.drawdown[rows])
        axes.plot(*read, "o", markersize=3.5, color=line.get_color())
        if len(times) == 1:
            line.set_marker("_")
        if isinstance(result, Prediction | Validation):
            half = 1.96 * curve.through(readings.time[rows], result.std[rows])
            band = (show.values("drawdown", curve.drawdown + side * half) for side in (-1, 1))
            axes.fill_between(times, *band, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(xscale="log", xlabel=show.titled("time"), ylabel=show.titled("drawdown"))
    if log_log:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], 1e-3 * axes.get_ylim()[1]))
    label_log_time(axes)
    axes.set_title(f"Test {lettering(test)}" if test else f"Well {lettering(well or '')}", family=lettering.fonts)
    if len(chosen) <= _MOST_NAMED:
        axes.legend(prop={"size": 8, "family": lettering.fonts}, ncols=1 + len(chosen) // 9, frameon=False)
    return axes


def plot_map(result: Tomogram | Plan, axes: Axes | None, name: str | None, layer: str, z: float | None) -> Axes:
    name, show = name or next(iter(result.maps)), Display.of(result.study)
    if name not in result.maps:
        raise InputError(f"name: there is no map of '{name}'. {suggest(name, result.maps)}")
    field, facies = result.maps[name], result.facies if isinstance(result, Tomogram) else None
    layers = map_layers(name, field, show)
    if facies and name in facies.values:
        layers = facies_layers(facies, field, list(map(Lettering(facies.names), facies.names))) | layers
    if layer not in layers:
        raise InputError(f"layer: the map has no '{layer}'. {suggest(layer, layers)}")
    z = z if z is None else si_value(z, "m")
    if z is not None and (field.z is None or not field.z[0] <= z <= field.z[-1]):
        span = "has no depth" if field.z is None else f"is from z = {field.z[0]:g} to {field.z[-1]:g} m"
        raise InputError(f"z: the map of {name} {span}.")
    level = None if field.z is None else int(np.argmin(abs(field.z - (field.z.mean() if z is None else z))))
    axes = _or_new(axes)
    draw_plan(
        axes, field, layers[layer], level, result.study.survey.with_readings(result.readings), show, labelled=True
    )
    draw_lines(axes, result.fitted if isinstance(result, Tomogram) else result.study, show)
    add_colour_bar(axes.figure, layers[layer], ax=axes)
    return axes


def _or_new(axes: Axes | None) -> Axes:
    if axes is not None and not isinstance(axes, Axes):
        raise InputError(f"ax: must be Matplotlib axes, not {axes!r}. Give all other arguments by name.")
    if axes is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return axes
