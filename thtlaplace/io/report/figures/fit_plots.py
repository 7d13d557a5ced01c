"""The report's figures of the fit as a whole."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, LogLocator, MaxNLocator, NullFormatter

from thtlaplace.arrays import Floats
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.map_layers import plain_number
from thtlaplace.study.readings import in_time
from thtlaplace.workflows.results import Simulation, Tomogram

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#999999"


class PlainLogFormatter(LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return plain_number(x) if super().__call__(x, pos) else ""


def label_log_axis(axis: Axis, minor_thresholds: tuple[float, float]) -> None:
    axis.set_major_formatter(PlainLogFormatter())
    axis.set_minor_formatter(PlainLogFormatter(minor_thresholds=minor_thresholds))


def label_log_time(axes: Axes) -> None:
    """In plain numbers: the default labels overlap on a span of about one decade."""
    if axes.get_xscale() == "log":
        decades = np.ptp(np.log10(axes.get_xlim()))
        multiples = [1] if decades > 2.5 else [1, 3] if decades > 1.5 else [1, 2, 5]
        axes.xaxis.set_major_locator(LogLocator(subs=multiples, numticks=7) if decades > 0.7 else MaxNLocator(4))
        axes.xaxis.set_major_formatter(lambda value, _: plain_number(value))
        axes.xaxis.set_minor_formatter(NullFormatter())


def _row_of_plots(count: int, height: float) -> Figure:
    """Each is four inches wide. Fixed margins save half the time that Matplotlib would take to find them."""
    figure = Figure(figsize=(4 * count, height))
    for i in range(count):
        figure.add_axes(((i + 0.21) / count, 0.55 / height, 0.76 / count, 1 - 0.7 / height))
    return figure


def residual_figure(result: Simulation, std: Floats, show: Display) -> Figure:
    figure = _row_of_plots(3, 3.4)
    against, by_time, spread = figure.axes
    observed, simulated = (show.values("drawdown", values) for values in (result.readings.drawdown, result.drawdown))
    dots: dict[str, Any] = {
        "marker": ".",
        "linestyle": "",
        "color": _BLUE,
        "alpha": 0.6 if len(std) < 2000 else 0.15,
        "markersize": 4,
    }
    against.plot(simulated, observed, **dots)
    against.axline((simulated.mean(),) * 2, slope=1, color=_GREY, linewidth=1)
    against.set(xlabel=show.titled("drawdown", "Simulated"), ylabel=show.titled("drawdown", "Observed"))
    against.xaxis.set_major_locator(MaxNLocator(5))
    timed = (result.readings.time > 0) & in_time(result.readings)
    by_time.plot(show.values("time", result.readings.time[timed]), (observed - simulated)[timed], **dots)
    by_time.axhline(0, color=_GREY, linewidth=1)
    by_time.set(
        xscale="log" if timed.any() else "linear",
        xlabel=show.titled("time"),
        ylabel=show.titled("drawdown", "Observed less simulated"),
    )
    label_log_time(by_time)
    scores, line = (result.readings.drawdown - result.drawdown) / np.maximum(std, 1e-300), np.linspace(-5, 5, 101)
    spread.hist(scores.clip(-5, 5), np.linspace(-5, 5, 31).tolist(), density=True, color=_BLUE)
    spread.plot(line, np.exp(-(line**2) / 2) / np.sqrt(2 * np.pi), color=_ORANGE, label="Expected")
    spread.set(xlabel="Residual over its standard deviation", yticks=[])
    spread.legend(frameon=False)
    return figure


def learning_figure(result: Tomogram, show: Display) -> Figure:
    """The convergence, and each property before and after the data, where they inform it best."""
    maps = {name: field for name, field in result.maps.items() if name not in result.findings.flat}
    figure = _row_of_plots(1 + len(maps), 3.2)
    convergence, *others = figure.axes
    convergence.semilogy([show.values("drawdown", step.rmse) for step in result.history], "o-", color=_BLUE)
    convergence.set(xlabel="Iteration", ylabel=show.titled("drawdown", "RMSE"))
    label_log_axis(convergence.yaxis, (1.5, 0.45))
    convergence.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes, (name, field) in zip(others, maps.items(), strict=True):
        best, prior_std = np.argmax(field.information), np.sqrt(result.study.estimate[name].variance or 0.0)
        shapes = {
            "Prior": (field.log_mean, prior_std, _GREY),
            "Posterior, at best": (field.log_value.flat[best], field.log_std.flat[best], _BLUE),
        }
        for label, (mean, std, colour) in shapes.items():
            scores = np.linspace(-3.5, 3.5, 101)
            places = show.values(name, np.exp(mean + np.clip(std, 1e-6, 10) * scores))
            axes.fill_between(places, np.exp(-(scores**2) / 2) / max(std, 1e-6), color=colour, alpha=0.6, label=label)
        axes.set(xscale="log", xlabel=show.titled(name), yticks=[])
        label_log_axis(axes.xaxis, (0, 0))
        axes.xaxis.set_major_locator(LogLocator(numticks=6))
        if np.ptp(np.log10(axes.get_xlim())) > 3:
            axes.minorticks_off()
        axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
        axes.legend(frameon=False, ncols=2, loc="upper center")
    return figure
