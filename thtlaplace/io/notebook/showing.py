"""A result as a notebook's cell shows it: its verdict, its numbers and its first map."""

from matplotlib.figure import Figure

from thtlaplace.io.notebook.plotting import plot_map
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.page import embedded
from thtlaplace.io.report.templates import rendered
from thtlaplace.io.write.summary import summarize
from thtlaplace.workflows.results import Diagnosis, Plan, Simulation, Tomogram


def as_html(result: Simulation) -> str:
    summary, picture = summarize(result), None
    if isinstance(result, Tomogram | Plan):
        figure = Figure(figsize=(9.5, 3.8), layout="constrained")
        for axes, layer in zip(figure.subplots(1, 2), ("value", "std"), strict=True):
            plot_map(result, axes, None, layer, None)
        picture = embedded(figure)
    parameters = (summary["models"][0] if isinstance(result, Diagnosis) else summary).get("parameters")
    return rendered(
        "cell.html.jinja",
        title=repr(result).strip("<>"),
        summary=summary,
        parameters=parameters,
        picture=picture,
        show=Display.of(result.study),
    )
