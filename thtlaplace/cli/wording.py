"""What the commands print."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from thtlaplace.aquifer.lines.traces import loose_ends
from thtlaplace.arrays import Floats, Mask, numbered
from thtlaplace.errors import InputError
from thtlaplace.estimation.map_priors import by_label
from thtlaplace.fem.cuts.segments import lengths_of
from thtlaplace.io.report.display import Display, describe_value
from thtlaplace.log import listed
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.physics.catalogue import PROPERTIES, name_of
from thtlaplace.study.aquifer import labelled
from thtlaplace.study.baseline.history import tests_of
from thtlaplace.study.baseline.levelling import estimated_statics
from thtlaplace.study.coordinates import coordinate_system
from thtlaplace.study.domain import Domain, bounds, conditions
from thtlaplace.study.geology.lines import Line, is_sought
from thtlaplace.study.programmes import programmes
from thtlaplace.study.readings import Readings, sources_of
from thtlaplace.study.study import Study, lines_of
from thtlaplace.study.survey import Survey
from thtlaplace.study.wells import Pumping
from thtlaplace.workflows.check import Forecast


def describe_study(study: Study, show: Display) -> Iterator[str]:
    yield from _describe_survey(study.survey, show)
    if study.crs:
        yield f"Coordinates: {study.crs}, {coordinate_system(study.crs).name}"
    if study.layers:
        kinds = (f"{each.name} ({'aquifer' if each.is_aquifer else 'aquitard'})" for each in study.layers)
        yield f"Layers, from the top down: {', '.join(kinds)}"
    yield f"Domain: {_describe_domain(study.domain)}"
    for label, value in labelled(study.aquifer, study.zones, study.layers).items():
        if name_of(label) not in ("outline", "more_outlines"):
            is_quantity = isinstance(value, float) and name_of(label) in PROPERTIES
            yield f"Given {label}: {show.plain(label, value) if is_quantity else describe_value(value)}"
    for name, line in lines_of(study).items():
        yield f"{type(line).__name__} {name}: {_describe_line(name, line, show)}"
    for name, prior in study.estimate.items():
        for label, own in by_label({name: prior}).items():
            shown = own.model_dump(exclude_none=True, exclude_unset=bool(own.facies), exclude={"zones"})
            yield (
                f"Prior of {label}: {', '.join(f'{key} {value}' for key, value in shown.items() if value is not False)}"
            )
    for well in dict.fromkeys(log.well for log in study.logs):
        own_logs = [log for log in study.logs if log.well == well]
        ends = [end for log in own_logs for end in (log.z_top, log.z_bottom) if end is not None]
        reach = f", from z = {show.plain('length', max(ends))} to {show.plain('length', min(ends))}" if ends else ""
        yield f"Logs of {well}: {len(own_logs)}{reach}"
    if study.noise:
        yield f"Noise: {', '.join(f'{key} {value}' for key, value in study.noise if value)}"
    yield f"Solver: {study.solver.method}, tolerance {study.solver.tolerance:g}"


def describe_forecast(study: Study, forecast: Forecast, ranks: int, available: float) -> Iterator[str]:
    job = forecast.job
    maps = f" and maps of {' × '.join(map(str, forecast.map_shape))} nodes" if forecast.map_shape else ""
    yield f"To {forecast.command}: {forecast.readings:,} readings, about {job.size.unknowns:,} unknowns{maps}"
    ranks = max(ranks, study.solver.group_size)
    where = "one rank" if ranks == 1 else f"each of {ranks} ranks"
    yield f"Expected memory: {sum(job.bytes(ranks).values()) / 1e9:.2f} GB on {where}, of {available / 1e9:.3g} GB"


def _describe_survey(survey: Survey, show: Display) -> Iterator[str]:
    x, y = np.transpose([(well.x, well.y) for well in survey.wells])
    yield f"Wells: {len(x)}, with {_box(x.min(), x.max(), y.min(), y.max())}"
    for screened in (each for each in survey.wells if each.screens):
        screens = " and ".join(f"{top:g} to {bottom:g} m" for top, bottom in screened.screens)
        yield f"  {screened.name} is open from z = {screens}"
    acting, last = programmes(survey.pumping), list[str]()
    for test in dict.fromkeys(test for test, _ in acting):
        yield f"Test {test}"
        for well, own in ((well, own) for (name, well), own in acting.items() if name == test):
            steps = [_describe_row(row, show) for row in own]
            shown = steps if len(steps) <= 4 else [*steps[:2], f"{len(steps) - 3} more steps", steps[-1]]
            yield f"  {well} {'is held at' if own[0].is_held else 'pumps'} {', '.join(shown)}"
        in_test, is_flow = survey.readings.test == test, survey.readings.flow_scale > 0
        yield f"  {_describe_readings(survey.readings, in_test & ~is_flow, show)}"
        if len(sources := sources_of(survey.readings[in_test & is_flow])):
            yield f"  {len(sources)} flows of {', '.join(dict.fromkeys(sources.tolist()))}"
        if felt := survey.earlier.get(test):
            yield f"  It also feels the pumping of {listed(tests_of(felt))}"
        if unknown := [well for name, well in estimated_statics(survey) if name == test]:
            yield f"  The static level will be fitted in {listed(unknown)}; here the first reading stands in"
        for each in (each for each in survey.logged if each.test == test):
            lines = [f"    {key}: {each.account[key]}" for key in ("column", "sign", "unit", "clock", "drawdown")]
            yield f"  {each.well} from {each.file} ({each.format}){', read in the same way' * (lines == last)}"
            yield from lines if lines != last else ()
            last = lines


def _describe_readings(readings: Readings, rows: Mask, show: Display) -> str:
    if not rows.any():
        return "no readings"

    def span(label: str, values: Floats, digits: int) -> str:
        return f"{show.values(label, values.min()):.{digits}g} to {show.plain(label, values.max(), digits)}"

    times, drawdown = readings.time[rows], readings.drawdown[rows & ~np.isnan(readings.drawdown)]
    parts = [f"{len(times)} readings in {len(numbered(readings.well[rows])[0])} wells"]
    parts += [span("time", finite, 6)] if (finite := times[np.isfinite(times)]).size else []
    parts += [f"{len(times) - len(finite)} steady"] if len(finite) < len(times) else []
    parts += [f"drawdown {span('drawdown', drawdown, 4)}"] if drawdown.size else []
    parts += [f"{len(times) - drawdown.size} missing"] if 0 < drawdown.size < len(times) else []
    parts += [f"{early} before time zero, which no estimate uses"] if (early := np.sum(times < 0)) else []
    return ", ".join(parts)


def _describe_row(row: Pumping, show: Display) -> str:
    if row.is_held:
        return f"{show.plain('drawdown', row.strength)} from {show.plain('time', row.start_time, 6)}"
    swing = f" ± {row.amplitude:.6g} every {show.plain('time', row.period or 0, 6)}" if row.amplitude else ""
    slug = f" after a slug of {show.plain('drawdown', row.slug)}" if row.slug else ""
    return f"{row.rate:.6g} m^3/s{swing} from {show.plain('time', row.start_time, 6)}{slug}"


def _describe_line(name: str, line: Line, show: Display) -> str:
    if is_sought(line):
        return "to be sought by invert"
    segments, value = line.segments(), getattr(line, line.key)
    (west, south), (east, north) = segments.min(axis=(0, 1)), segments.max(axis=(0, 1))
    parts = [f"{lengths_of(segments).sum():.6g} m long", "open" if loose_ends(segments).any() else "closed"]
    parts.append(_box(west, east, south, north))
    if value is None:
        return ", ".join([*parts, f"{line.key} to be estimated" if line.has_parameter else "keeping its head"])
    shown = describe_value(value) if callable(value) else show.plain(f"{name}.{line.key}", value)
    return ", ".join([*parts, f"{line.key} {shown}"])


def _describe_domain(domain: Domain) -> str:
    if (box := bounds(domain)) is None:
        return "unbounded, on a graded mesh"
    mesh = " × ".join(map(str, domain.nodes)) + " nodes" if domain.nodes else "a graded mesh"
    sides = [
        f"{key} at {', '.join(names)}"
        for key, names in (("no flow", domain.no_flow), ("a river", domain.river))
        if names
    ]
    if domain.outline:
        sides = [f"{count} {kind} edges" for kind, count in Counter(conditions(domain)).items()]
    parts = [_box(*box.T.ravel()), describe_value(domain.mesh) or mesh, *(sides or ["fixed head all round"])]
    return ", ".join(parts)


def _box(west: float, east: float, south: float, north: float) -> str:
    return f"x from {west:.10g} to {east:.10g} m and y from {south:.10g} to {north:.10g} m"


@contextmanager
def naming(study: Path) -> Iterator[None]:
    """The workflows know nothing of files, so their complaints get the study's name here."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{study}: {error}") from None


def say(comm: Communicator, lines: Iterable[str]) -> None:
    if comm.is_root:
        print("\n".join(lines), flush=True)
