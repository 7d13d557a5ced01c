"""What a result means, in plain words: a verdict of at most five sentences, and the details."""

from collections.abc import Iterator

from thtlaplace.io.report.display import Display
from thtlaplace.io.report.verdicts.diagnosis_verdict import diagnosis_verdict
from thtlaplace.io.report.verdicts.estimate_verdict import of_fit, of_maps
from thtlaplace.io.report.verdicts.statements import Detail
from thtlaplace.log import listed
from thtlaplace.study.baseline.levelling import estimated_statics
from thtlaplace.workflows.results import Diagnosis, Fit, Plan, Prediction, Simulation, Tomogram, Validation

_MOST_SENTENCES = 5


def verdict(result: Simulation) -> list[str]:
    """What was found, how far to trust it, and what to do next. The first sentence is the headline."""
    return _parted(result)[0]


def details(result: Simulation) -> list[str]:
    return _parted(result)[1]


def _parted(result: Simulation) -> tuple[list[str], list[str]]:
    statements = list(_statements(result, Display.of(result.study)))
    main = [each for each in statements if not isinstance(each, Detail)]
    return main[:_MOST_SENTENCES], main[_MOST_SENTENCES:] + [
        str(each) for each in statements if isinstance(each, Detail)
    ]


def _statements(result: Simulation, show: Display) -> Iterator[str]:
    """Each that is no `Detail` is one sentence, and the weightiest come first."""
    if not result.converged:
        yield "Not converged: this is where the search stopped, not a result to rely on."
    if isinstance(result, Validation):
        yield from _of_validation(result, show)
    elif isinstance(result, Plan):
        yield from _of_plan(result, show)
    elif isinstance(result, Diagnosis):
        yield from diagnosis_verdict(result, show)
    elif isinstance(result, Prediction) and (stds := result.std[result.readings.flow_scale == 0]).size:
        yield f"The 95 % bands reach ± {show.text('drawdown', 1.96 * stds.max())} at the most."
    elif isinstance(result, Fit):
        yield from of_maps(result, show) if isinstance(result, Tomogram) else of_fit(result, show)
    yield from map(Detail, _of_history(result))
    if check := result.mesh_check:
        noise = f", beside a noise of {show.text('drawdown', check.noise)}" if check.noise else ""
        rms, largest = (show.text("drawdown", size) for size in (check.rms, check.largest))
        yield f"A finer mesh moves the drawdown by {rms} on average and {largest} at most{noise}."
        if check.unseen:
            yield f"That check cannot show {check.unseen}."


def _of_history(result: Simulation) -> Iterator[str]:
    survey = result.study.survey
    if survey.earlier:
        yield f"The pumping of other tests is still felt in {listed(list(survey.earlier))}, and is part of the model."
    levels = [f"{each.level:.3f} m in {well} ({test})" for (test, well), each in estimated_statics(survey).items()]
    if levels:
        yield f"With no reading at rest, these static levels were fitted too: {listed(levels)}."


def _of_validation(result: Validation, show: Display) -> Iterator[str]:
    mapped, uniform = result.rmse or 0.0, result.uniform_rmse or 0.0
    left_out = "each test" if result.by == "test" else "each pumped well's tests"
    ratio = mapped / max(uniform, 1e-300)
    if ratio > 1:
        yield "The maps predict a test that they have not seen worse than a uniform aquifer: do not rely on them."
    elif ratio > 0.9:
        yield "The maps predict a test that they have not seen hardly better than a uniform aquifer does."
    else:
        yield "The maps predict a test that they have not seen better than a uniform aquifer does."
    yield (
        f"With {left_out} left out in turn, their RMSE is {show.text('drawdown', mapped)}, and the uniform "
        f"aquifer's is {show.text('drawdown', uniform)}: a ratio of {ratio:.2f}."
    )
    fault = ", so they are too narrow" if result.coverage < 0.85 else ""
    yield f"The 95 % bands hold {100 * result.coverage:.0f} % of the left-out readings{fault}."


def _of_plan(result: Plan, show: Display) -> Iterator[str]:
    removed = 100 * (1 - result.variance_left)
    yield f"These {len(result.readings)} readings would remove {removed:.0f} % of the maps' variance."
    for kind, lead in (("test", "Run the tests"), ("well", "Read the wells"), ("time", "Read them at")):
        names = [each.name for each in result.choices if each.chosen and each.kind == kind]
        texts = [show.text("time", time) for time in sorted(map(float, names))] if kind == "time" else map(str, names)
        yield f"{lead} {', '.join(texts)}."
