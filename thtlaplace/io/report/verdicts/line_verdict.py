"""What a result says of faults, leaks and flows, in plain words."""

from collections.abc import Iterator

import numpy as np

from thtlaplace.estimation.geology.faults import shows_a_tight_band
from thtlaplace.io.report.display import Display
from thtlaplace.study.survey import used_places
from thtlaplace.workflows.results import Fit, Tomogram


def of_lines(result: Tomogram, show: Display) -> Iterator[str]:
    def place(x: float, y: float) -> str:
        return f"({show.values('length', x):.1f}, {show.values('length', y):.1f})"

    if (fault := result.fault) and fault.is_supported:
        turn, shift = (result.parameters[f"{fault.name}.{key}"] for key in ("direction", "offset"))
        degrees, metres = ((each.high - each.low) / 2 for each in (turn, shift))
        yield (
            f"The data support a fault from {place(*fault.ends[0])} to {place(*fault.ends[1])}, to within "
            f"{degrees:.2g}° and {show.text('length', metres)} if it is straight."
        )
    elif fault:
        yield "The data do not support a fault: a smooth map explains them about as well, so these maps have none."
    elif not result.study.barriers and shows_a_tight_band(result.maps, used_places(result.study.survey)):
        yield "The map shows a narrow, tight band, as a fault would: to try one, add [barriers.fault] to the study."
    for label, profile in result.profiles.items():
        name, usual, best = label.partition(".")[0], np.median(profile.value), int(np.argmax(profile.value))
        if label in result.findings.flat or profile.low[best] <= usual:
            yield f"No part of '{name}' is known to conduct more than the rest."
        else:
            yield (
                f"'{name}' conducts most near {place(profile.x[best], profile.y[best])}: "
                f"{float(f'{profile.value[best] / usual:.2g}'):g} times as much as along most of it."
            )


def of_flows(result: Fit) -> Iterator[str]:
    if (is_flow := result.readings.flow_scale > 0).any():
        seen, misfit = result.readings.drawdown[is_flow], (result.readings.drawdown - result.drawdown)[is_flow]
        share = np.linalg.norm(misfit) / max(float(np.linalg.norm(seen)), 1e-300)
        yield f"The {is_flow.sum():,} flows among them are fitted to {100 * share:.2g} % of their size."
