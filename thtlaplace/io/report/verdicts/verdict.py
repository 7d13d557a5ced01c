"""What a result means, in plain words."""

from collections.abc import Iterator

import numpy as np

from thtlaplace.estimation.diagnostics import Findings
from thtlaplace.estimation.geology.facies import Facies
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.verdicts.diagnosis_verdict import diagnosis_verdict
from thtlaplace.io.report.verdicts.line_verdict import of_flows, of_lines
from thtlaplace.log import listed
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.noise import is_independent
from thtlaplace.study.study import lines_of
from thtlaplace.workflows.results import Diagnosis, Fit, Plan, Prediction, Simulation, Tomogram, Validation


def verdict(result: Simulation) -> list[str]:
    """The first sentence is the headline."""
    show = Display.of(result.study)
    lines = [] if result.converged else ["Not converged: this is where the search stopped, not a result to rely on."]
    if isinstance(result, Validation):
        lines += _of_validation(result, show)
    elif isinstance(result, Plan):
        lines += _of_plan(result, show)
    elif isinstance(result, Diagnosis):
        lines += diagnosis_verdict(result, show)
    elif isinstance(result, Prediction) and (stds := result.std[result.readings.flow_scale == 0]).size:
        lines.append(f"The 95 % bands reach ± {show.text('drawdown', 1.96 * stds.max())} at the most.")
    elif isinstance(result, Fit):
        lines += _of_maps(result, show) if isinstance(result, Tomogram) else _of_fit(result, show)
        lines += [*of_flows(result), *_of_readings(result)]
    if check := result.mesh_check:
        noise = f", beside a noise of {show.text('drawdown', check.noise)}" if check.noise else ""
        rms, largest = (show.text("drawdown", size) for size in (check.rms, check.largest))
        lines.append(f"A finer mesh moves the drawdown by {rms} on average and {largest} at most{noise}.")
        lines += [f"That check cannot show {check.unseen}."] if check.unseen else []
    return lines


def _of_fit(result: Fit, show: Display) -> Iterator[str]:
    findings = result.findings
    if findings.is_systematic:
        yield (
            "The misfit is systematic: the model lacks something that the readings show, so its values may be wrong. "
            "Unless this model came from it, run thtlaplace diagnose to see what."
        )
    yield _fit_sentence(result, show)
    if findings.widening > 1.5:
        yield (
            f"The intervals are up to {float(f'{findings.widening:.2g}'):g} times as wide as for independent "
            "errors of one size, "
            "which the residuals are not."
        )


def _fit_sentence(result: Fit, show: Display) -> str:
    subject = "The maps fit" if isinstance(result, Tomogram) else f"The best {_plain_aquifer(result)} fits"
    total = round(result.readings.count.sum())
    means = f", averaged into {len(result.readings):,}," if total > len(result.readings) else ""
    return f"{subject} {total:,} readings{means} with an RMSE of {show.text('drawdown', result.rmse or 0.0)}."


def _plain_aquifer(result: Fit) -> str:
    """What the study describes without any map."""
    return "aquifer of uniform zones" if result.study.zones else "uniform aquifer"


def _of_maps(result: Tomogram, show: Display) -> Iterator[str]:
    findings, plain = result.findings, _plain_aquifer(result)
    yield _headline(findings, zoned=bool(result.study.zones or lines_of(result.study)))
    left = show.text("drawdown", result.uniform.rmse or 0.0)
    yield f"{_fit_sentence(result, show)} The best {plain} leaves {left}."
    if (result.rmse or 0.0) > 1.1 * (result.uniform.rmse or 0.0) and not is_independent(result.study.noise):
        yield "The maps leave more since they put part of the drawdown down to errors, such as a wrong static level."
    if lacks_physics := result.uniform.findings.shares_a_misfit:
        yield (
            f"All series depart from the {plain} alike, which points to missing physics that the maps would only "
            "imitate. Run thtlaplace diagnose first."
        )
    if result.facies:
        yield from _of_facies(result.facies, show)
    yield from of_lines(result, show)
    if findings.shows_structure is False:
        return
    for name, field in ((name, field) for name, field in result.maps.items() if name_of(name) != "conductance"):
        informed, title = field.information > 0.5, name.replace("_", " ")
        if name in findings.flat:
            yield f"The data do not ask for a map of {title}, so it is kept uniform. Its band is that of its mean."
        elif informed.any():
            factor = np.exp(1.96 * np.median(field.log_std[informed]))
            factor = 1 + float(f"{factor - 1:.1g}") if factor < 1.5 else float(f"{factor:.2g}")
            yield (
                f"The data halve the variance of {title} over {100 * max(informed.mean(), 0.01):.0f} % of its map. "
                f"There it is known to within a factor of {factor:g}, with 95 % probability."
            )
        else:
            yield f"Nowhere do the data halve the variance of {title}: its map shows broad trends at best."
    yield from findings.on_bounds
    if not lacks_physics:
        yield "Leakage or a boundary that the study leaves out would show in the maps as false structure."
    yield "A close fit does not prove that the maps predict other tests. Validating them does."


def _of_facies(facies: Facies, show: Display) -> Iterator[str]:
    gap = f"by {abs(facies.evidence):.0f} in log-likelihood"
    yield {
        True: f"Facies explain the data better than a smooth field does, {gap}.",
        False: f"A smooth field explains the data better than facies do, {gap}. "
        "Keep the facies only if the geology shows them.",
        None: "The data cannot tell facies from a smooth field, so the contacts rest on the prior.",
    }[facies.is_preferred]
    for name, values in facies.values.items():
        each = (f"{show.text(name, value.value)} in {title}" for title, value in zip(facies.names, values, strict=True))
        yield f"The {name.replace('_', ' ')} is {', '.join(each)}."
    for title in (title for title, each in zip(facies.names, facies.probability, strict=True) if each.max() < 0.5):
        yield f"Nowhere is {title} likely, so its value means little."
    pairs = facies.connection[np.triu_indices(len(facies.wells), 1)]
    yield (
        f"Of {len(pairs)} pairs of wells, {facies.names[-1]} joins {np.sum(pairs >= 0.8)} with a probability of "
        "80 % or more."
    )


def _headline(findings: Findings, zoned: bool) -> str:
    """A noise that was fitted to the misfit cannot test the maps, so only a stated one is cited."""
    if findings.shows_structure is False and zoned:
        return "The data show next to no structure besides the zones or lines, which explain them as well as a map."
    if findings.shows_structure is False:
        return "The data show next to no structure: a uniform aquifer, with noise, explains them as well as a map does."
    if findings.misfit and findings.misfit > 1.5:
        return "The maps do not explain the data to within their noise, so treat them and their uncertainty with care."
    if any(key.startswith("noise.") for key in findings.estimated):
        return "The data show an aquifer that is not uniform. What the maps leave unexplained was taken to be noise."
    return "The data show an aquifer that is not uniform, and the maps explain them to within the stated noise."


def _of_readings(result: Fit) -> Iterator[str]:
    findings = result.findings
    if findings.outliers:
        yield f"Readings given almost no weight, because the others contradict them: {len(findings.outliers)}."
        yield "The RMSE counts those readings too."
    if findings.wrong_logs:
        yield f"These logs were set aside, because the other data contradict them: {listed(findings.wrong_logs)}."
    if names := [f"{each.well} in test {each.test}" for each in findings.suspects]:
        yield f"Check these series, which disagree with all the others: {listed(names)}."
        if isinstance(result, Tomogram) and not (result.study.noise and result.study.noise.robust):
            yield "If single readings in them are wild, set robust = true under [noise]."
    if names := [f"{each.first} and {each.second} ({100 * each.difference:.0f} %)" for each in findings.asymmetries]:
        yield f"These wells break reciprocity, as no aquifer can. Check their rates and loggers: {listed(names)}."


def _of_validation(result: Validation, show: Display) -> Iterator[str]:
    mapped, uniform = result.rmse or 0.0, result.uniform_rmse or 0.0
    left_out = "each test" if result.by == "test" else "each pumped well's tests"
    ratio = mapped / max(uniform, 1e-300)
    if ratio > 1:
        yield "The maps predict a test that they have not seen worse than a uniform aquifer does. Do not rely on them."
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
