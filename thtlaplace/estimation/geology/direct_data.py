"""Measurements and logs as data. Each is a linear function of the maps' logarithms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.estimation.geology.facies_map import USUAL_SPREAD, standard_values
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.log import listed, warn
from thtlaplace.physics.catalogue import PROPERTIES, name_of
from thtlaplace.study.geology.logs import Log

_FACIES_ERROR, _VALUE_ERROR = 0.7, 0.3
_LEAST_SHARE = 0.01  # of a well's inflow, that a flowmeter resolves
_SAMPLES = 8  # in an interval


@dataclass(frozen=True)
class Datum:
    row: Floats  # that takes the parameters to it
    value: float
    error: float
    origin: str  # in words
    is_log: bool = True  # whether it may be plainly wrong, and is then set aside
    facies: int | None = None
    absolute_row: Floats | None = None  # for when that facies' value is known


def direct_data(problem: InverseProblem, parameterization: Parameterization) -> list[Datum]:
    study, conduction, found = problem.study, problem.medium.conduction, []
    check_logs(problem)
    for each in study.measurements:
        where = f"measurements: that of {each.property} at ({each.x:.12g}, {each.y:.12g})"
        place = [each.x, each.y, *[each.z] * _is_volume(problem, each.property)]
        if None in place:
            raise InputError(f"{where} needs a z.")
        row = parameterization.reading_of(each.property, np.array([place]), where)
        found.append(Datum(row, np.log(each.value), each.log_error, where, is_log=False))
    profiles: dict[str, list[tuple[Log, Floats]]] = {}
    for log in study.logs:
        name = log.property or conduction
        places = _places(problem, log, name)
        row = parameterization.reading_of(name, places, f"logs: that of '{log.well}'")
        if log.value is not None:
            found.append(Datum(row, np.log(log.value), log.log_error or _VALUE_ERROR, _named(log)))
        elif log.facies is not None and problem.medium.pieces(name, places).all():
            warn(f"logs: the facies of {_named(log)} is not used, as a zone there has its own {name}.")
        elif log.facies is not None:
            found.append(_of_facies(problem, parameterization, log, row))
        else:
            profiles.setdefault(log.well, []).append((log, row))
    return found + [datum for profile in profiles.values() for datum in _of_inflow(profile)]


def check_logs(problem: InverseProblem) -> None:
    """All that can be told without a mesh."""
    logs, span = problem.study.logs, problem.medium.span
    if logs and problem.medium.layers:
        raise InputError("logs: a stack has no depths to place them at. Give their values as measurements, by layer.")
    for each in (each for each in problem.study.measurements if each.property not in problem.medium.names):
        remedy = "Name its layer too." if problem.medium.layers and "." not in each.property else "Remove them."
        raise InputError(f"measurements: this aquifer has no {each.property} to measure. {remedy}")
    if not problem.facies and any(log.facies is not None for log in logs):
        raise InputError(f"logs: they give facies, so the {problem.medium.conduction} needs facies under estimate.")
    for log in logs:
        _places(problem, log, name := log.property or problem.medium.conduction)
        if name not in (name_of(label, problem.medium.names) for label in problem.free):
            raise InputError(f"logs: that of '{log.well}' has no effect, because {name} is not estimated.")
    for well in dict.fromkeys(log.well for log in logs if log.inflow is not None):
        inflows = [log.inflow for log in logs if log.well == well and log.inflow is not None]
        if len(inflows) < 2 or not any(inflows):
            raise InputError(f"logs: the inflow of '{well}' needs two intervals or more, and some flow.")
    if cut := [
        _named(log)
        for log in logs
        if span and not span[0] <= (log.z_bottom or 0) <= (log.z_top or 0) <= span[1] and log.z_top is not None
    ]:
        warn(f"logs: these reach beyond the aquifer, and only the part inside it counts: {listed(cut)}.")


def _named(log: Log) -> str:
    return log.well if log.z_top is None else f"{log.well} from {log.z_top:g} to {log.z_bottom:g} m"


def _is_volume(problem: InverseProblem, name: str) -> bool:
    return bool(PROPERTIES[name].volumetric and problem.medium.span)


def _places(problem: InverseProblem, log: Log, name: str) -> Floats:
    """Along the part of its interval that lies in the aquifer."""
    well, span = next(well for well in problem.study.survey.wells if well.name == log.well), problem.medium.span
    if span is None and log.z_top is not None:
        raise InputError(f"logs: that of '{log.well}' has an interval, but the aquifer has no thickness.")
    if span is None or not _is_volume(problem, name):
        return np.array([[well.x, well.y]])
    if log.z_top is None or log.z_bottom is None:
        raise InputError(f"logs: that of '{log.well}' needs an interval, as the aquifer is 3D.")
    low, high = max(log.z_bottom, span[0]), min(log.z_top, span[1])
    if low > high or (low == high and log.z_bottom < log.z_top):
        raise InputError(
            f"logs: that of '{log.well}' from {log.z_top:g} to {log.z_bottom:g} m lies outside the aquifer, "
            f"which is from {span[1]:g} to {span[0]:g} m."
        )
    return np.array([[well.x, well.y, z] for z in np.linspace(low, high, 2 * _SAMPLES + 1)[1::2]])


def _of_facies(problem: InverseProblem, parameterization: Parameterization, log: Log, row: Floats) -> Datum:
    name, stated = next(iter(problem.facies.items()))
    number, error = stated.number(log.facies or 0), log.log_error or _FACIES_ERROR
    if stated.log_values:
        return Datum(row, stated.log_values[number], error, _named(log))
    departure = row.copy()
    departure[parameterization.slices[name].start + len(parameterization.fields[name].held)] -= 1
    return Datum(
        departure, USUAL_SPREAD * standard_values(len(stated.names))[number], error, _named(log), True, number, row
    )


def _of_inflow(profile: Sequence[tuple[Log, Floats]]) -> Iterator[Datum]:
    """Near a well the flow is level, so an interval's inflow for each metre is in proportion to its conductivity.
    The unknown factor drops out of the logarithms' departures from their mean.
    """
    logs, rows = [log for log, _ in profile], np.array([row for _, row in profile])
    inflows = np.array([log.inflow for log in logs], dtype=float)
    shares = np.maximum(inflows / inflows.sum(), _LEAST_SHARE / 2)
    values = np.log(shares / [(log.z_top or 0) - (log.z_bottom or 0) for log in logs])
    errors = np.hypot([log.log_error or _VALUE_ERROR for log in logs], _LEAST_SHARE / shares)
    weights = errors**-2 / np.sum(errors**-2)
    return map(Datum, rows - weights @ rows, values - weights @ values, errors, map(_named, logs))
