"""What a fit or a map means, in plain words."""

from collections.abc import Iterator

import numpy as np

from thtlaplace.estimation.geology.facies import Facies
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.verdicts.line_verdict import of_flows, of_lines
from thtlaplace.io.report.verdicts.statements import Detail
from thtlaplace.log import listed
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.noise import is_independent
from thtlaplace.study.study import lines_of
from thtlaplace.workflows.results import Fit, Tomogram

_NOTABLE_RATE = 0.1


def of_fit(result: Fit, show: Display) -> Iterator[str]:
    findings = result.findings
    if findings.is_systematic:
        yield "The misfit is systematic: the model lacks something that the readings show, so its values may be wrong."
    yield f"The best {_plain_aquifer(result)} fits {_readings_and_misfit(result, show)}."
    yield from _of_readings(result)
    if findings.is_systematic:
        yield "If you have not yet run thtlaplace diagnose, run it to see what the model lacks."
    if findings.widening > 1.5:
        yield Detail(
            f"The intervals are up to {float(f'{findings.widening:.2g}'):g} times as wide as for independent errors "
            "of one size, which the residuals are not."
        )


def of_maps(result: Tomogram, show: Display) -> Iterator[str]:
    plain, left = _plain_aquifer(result), show.text("drawdown", result.uniform.rmse or 0.0)
    yield _headline(result)
    if result.suggests_missing_physics:
        yield (
            "All series bend in the same way, as from leakage, a boundary or a water table that the maps only imitate, "
            "so run thtlaplace diagnose first."
        )
    yield from of_lines(result, show)
    if result.facies:
        yield from _of_facies(result.facies, result.findings.map_weight, show)
    yield from _of_readings(result)
    fit = f"The maps fit {_readings_and_misfit(result, show)}, where the best {plain} leaves {left}."
    yield from [fit] if result.findings.shows_structure is False else [*_of_certainty(result, show), fit]
    if (weight := result.findings.map_weight) < 1 and not result.facies:
        yield (Detail if result.findings.shows_structure is False else str)(
            f"With so few tests, the maps were drawn {100 * (1 - weight):.0f} % of the way towards that aquifer, "
            "which predicts left-out tests better."
        )
    if (result.rmse or 0.0) > 1.1 * (result.uniform.rmse or 0.0) and not is_independent(result.study.noise):
        yield Detail(
            "The maps leave more since they put part of the drawdown down to errors, such as a wrong static level."
        )
    if result.findings.shows_structure is not False:
        yield "Before you rely on the maps, run thtlaplace validate to see how well they predict other tests."
        yield from map(Detail, result.findings.on_bounds)
        yield Detail("Leakage or a boundary that the study leaves out would show in the maps as false structure.")


def _readings_and_misfit(result: Fit, show: Display) -> str:
    total = round(result.readings.count.sum())
    means = f", averaged into {len(result.readings):,}," if total > len(result.readings) else ""
    return f"{total:,} readings{means} with an RMSE of {show.text('drawdown', result.rmse or 0.0)}"


def _plain_aquifer(result: Fit) -> str:
    """What the study describes without any map."""
    return "aquifer of uniform zones" if result.study.zones else "uniform aquifer"


def _headline(result: Tomogram) -> str:
    """A noise that was fitted to the misfit cannot test the maps, so only a stated one is cited."""
    findings = result.findings
    if findings.shows_structure is False and (result.study.zones or lines_of(result.study)):
        return "The data show next to no structure besides the zones or lines, which explain them as well as a map."
    if findings.shows_structure is False:
        return "The data show next to no structure: a uniform aquifer, with noise, explains them as well as a map does."
    if findings.misfit and findings.misfit > 1.5:
        return "The maps do not explain the data to within their noise, so treat them and their uncertainty with care."
    if any(key.startswith("noise.") for key in findings.estimated):
        return (
            "The data show an aquifer that is not uniform, and what the maps leave unexplained was taken to be noise."
        )
    return "The data show an aquifer that is not uniform, and the maps explain them to within the stated noise."


def _of_certainty(result: Tomogram, show: Display) -> Iterator[str]:
    """The first map that is not flat speaks for all."""
    names = [name for name in result.maps if name_of(name) != "conductance"]
    first = next((name for name in names if name not in result.findings.flat), None)
    for name in names:
        field, title = result.maps[name], name.replace("_", " ")
        if name in result.findings.flat:
            value = show.text(name, float(np.exp(field.log_mean)))
            yield Detail(f"The {title} is uniform as far as these tests can tell, at {value}.")
            continue
        if (informed := field.information > 0.5).any():
            factor = np.exp(1.96 * np.median(field.log_std[informed]))
            factor = 1 + float(f"{factor - 1:.1g}") if factor < 1.5 else float(f"{factor:.2g}")
            share = f"{100 * max(informed.mean(), 0.01):.0f} %"
            sentence = f"In {share} of its map, the tests fix the {title} to within a factor of {factor:g}."
        else:
            sentence = f"The tests fix the {title} nowhere, so its map shows broad trends at best."
        yield sentence if name == first and not result.suggests_missing_physics else Detail(sentence)
        yield Detail(f"Beyond its map, the {title} is taken to be {show.text(name, float(np.exp(field.log_mean)))}.")
    yield Detail("A value counts as fixed where the tests halve its variance. A factor holds with 95 % probability.")


def _of_facies(facies: Facies, weight: float, show: Display) -> Iterator[str]:
    yield {
        True: "Facies explain the data better than a smooth field does.",
        False: "A smooth field explains the data better than facies do, so the maps are close to that field.",
        None: "The data cannot tell facies from a smooth field, so the contacts are uncertain.",
    }[facies.is_preferred]
    for number, (name, values) in enumerate(facies.values.items()):
        each = (f"{show.text(name, value.value)} in {title}" for title, value in zip(facies.names, values, strict=True))
        yield (Detail if number else str)(f"The {name.replace('_', ' ')} is {', '.join(each)}.")
    yield Detail(
        f"Facies gain {facies.evidence:.0f} in log-likelihood over a smooth field, so they have a weight of "
        f"{100 * weight:.0f} % in the maps."
    )
    for title in (title for title, each in zip(facies.names, facies.probability, strict=True) if each.max() < 0.5):
        yield Detail(f"Nowhere is {title} likely, so its value means little.")
    pairs = facies.connection[np.triu_indices(len(facies.wells), 1)]
    yield Detail(
        f"Of {len(pairs)} pairs of wells, {facies.names[-1]} joins {np.sum(pairs >= 0.8)} with a probability of "
        "80 % or more."
    )


def _of_readings(result: Fit) -> Iterator[str]:
    findings = result.findings
    if names := [f"{each.well} in test {each.test}" for each in findings.suspects]:
        yield f"Check these series, which disagree with all the others: {listed(names)}."
        if isinstance(result, Tomogram) and not (result.study.noise and result.study.noise.robust):
            yield Detail("If single readings in the suspect series are wild, set robust = true under [noise].")
    if names := [f"{each.first} and {each.second} ({100 * each.difference:.0f} %)" for each in findings.asymmetries]:
        yield f"Check the rates and loggers of these wells, which should answer each other alike: {listed(names)}."
    noise = result.study.noise
    if noise and "noise.rate" in findings.estimated and isinstance(noise.rate, float) and noise.rate > _NOTABLE_RATE:
        yield f"Check the pumping rates, which seem to be about {100 * noise.rate:.0f} % off."
    if findings.wrong_logs:
        yield f"These logs were set aside, because the other data contradict them: {listed(findings.wrong_logs)}."
    if findings.outliers:
        yield Detail(
            f"Readings given almost no weight, because the others contradict them: {len(findings.outliers)}. "
            "The RMSE counts those readings too."
        )
    yield from map(Detail, of_flows(result))
