"""A study: everything that a workflow needs, in the parts that the study file has."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from thtlaplace.errors import InputError, suggest
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.settings import Inversion
from thtlaplace.parabolic.settings import Solver
from thtlaplace.physics.catalogue import OF_LAYERS, PROPERTIES, list_of, name_of, property_of
from thtlaplace.settings import Count, Settings
from thtlaplace.study.aquifer import Aquifer, Layer, Values, Zone, labelled
from thtlaplace.study.coordinates import check_distances
from thtlaplace.study.domain import SIDES, Domain
from thtlaplace.study.geology.lines import KINDS, Barrier, Fracture, Line, Stream, by_section, check_lines, line_values
from thtlaplace.study.geology.logs import Log
from thtlaplace.study.geology.measurements import Measurement
from thtlaplace.study.geology.priors import check_geology
from thtlaplace.study.geology.stack import check_stack, field_names
from thtlaplace.study.geometry import dimensions, with_side
from thtlaplace.study.noise import Noise
from thtlaplace.study.programmes import check_sources
from thtlaplace.study.selection import Selection
from thtlaplace.study.survey import Survey
from thtlaplace.study.wells import Well
from thtlaplace.units import unit_factor


class Design(Settings):
    """How much `design` chooses.

    Parameters
    ----------
    tests, wells, times : int
        The number of tests to run, of wells to read, and of times to read them at.
    """

    tests: Count = 3
    wells: Count = 6
    times: Count = 5


SHOWN_UNITS = {"length": "m", "time": "s", "drawdown": "m", "flow_dimension": ""} | {
    name: kind.unit for name, kind in PROPERTIES.items()
}
SHOWN_UNITS |= dict.fromkeys(("flow", "fracture_conductance"), "m^3/s")


@dataclass(frozen=True)
class Study:
    """A survey and the settings for working on it. `dataclasses.replace` makes a variant.

    Parameters
    ----------
    survey : Survey
        The wells, the pumping and the readings.
    aquifer : Aquifer
        Known values, or starting values.
    zones : mapping of str to Zone
        Parts of the aquifer with values of their own.
    domain : Domain
        The aquifer's extent and mesh; unbounded by default.
    selection : Selection
        The readings that an estimate uses.
    estimate : mapping of str to Prior
        The properties that `invert` estimates; by default conduction and storage.
    noise : Noise
        The readings' errors; estimated by default.
    solver : Solver
        How the equations are solved in time.
    inversion : Inversion
        When an inversion stops, and what is drawn from its posterior.
    hold : sequence of str
        What keeps its given value: a property, or that of a zone or a well, as in "clay.conductivity".
    free : sequence of str
        The geometry that `fit` estimates too: a side of the rectangle, as "domain.east"; "WELL.casing_radius"; or
        "thickness".
    measurements : sequence of Measurement
        Values of estimated properties at points.
    logs : sequence of Log
        What the boreholes showed, for `invert`.
    design : Design
        How much `design` chooses.
    units : mapping of str to str
        The units in which a report shows "length", "time", "drawdown" and each property; SI by default.
    layers : sequence of Layer
        Stacked aquifers and their aquitards, from the top down, in place of the aquifer's own properties.
    barriers : mapping of str to Barrier
        Walls and sealing faults.
    fractures : mapping of str to Fracture
        Lines that conduct along themselves.
    streams : mapping of str to Stream
        Streams and drains within the aquifer.
    crs : str
        The wells' projected coordinate system, such as "EPSG:25832".
    """

    survey: Survey
    _: KW_ONLY
    aquifer: Aquifer = field(default_factory=Aquifer)
    zones: Mapping[str, Zone] = field(default_factory=dict)
    domain: Domain = field(default_factory=Domain)
    selection: Selection = field(default_factory=Selection)
    estimate: Mapping[str, Prior] = field(default_factory=dict)
    noise: Noise | None = None
    solver: Solver = field(default_factory=Solver)
    inversion: Inversion = field(default_factory=Inversion)
    hold: Sequence[str] = ()
    measurements: Sequence[Measurement] = ()
    design: Design = field(default_factory=Design)
    units: Mapping[str, str] = field(default_factory=dict)
    crs: str | None = None
    free: Sequence[str] = ()
    logs: Sequence[Log] = ()
    layers: Sequence[Layer] = ()
    barriers: Mapping[str, Barrier] = field(default_factory=dict)
    fractures: Mapping[str, Fracture] = field(default_factory=dict)
    streams: Mapping[str, Stream] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key, labels in (("hold", self.hold), ("free", self.free)):
            if isinstance(labels, str):
                raise InputError(f'{key}: must be a list, like ["{labels}"].')
        dimensions(self.free, self.survey, self.aquifer, self.domain)
        check_stack(self.layers, self.aquifer, self.zones, self.survey.wells)
        owners = [*self.zones, *(layer.name for layer in self.layers)]
        check_lines({kind: getattr(self, kind.section) for kind in KINDS}, self.layers, owners)
        check_sources(self.survey.pumping, self.survey.readings, self.streams)
        known = [*field_names(self.layers), *line_values(lines_of(self))]
        for name, prior in self.estimate.items():
            if list_of(name) not in known:
                kind = "a layer's property" if self.layers else "a property"
                raise InputError(f"estimate: '{name}' is not {kind}. {suggest(name, known)}")
            if not is_mapped(name, prior) and (unused := prior.model_fields_set - {"uniform"}):
                raise InputError(f"estimate: {name} is estimated as a number, so it has no {min(unused)}. Remove it.")
        check_geology(self.estimate, list(self.zones), self.logs, [well.name for well in self.survey.wells])
        if self.crs is not None:
            check_distances(self.crs, np.array([(well.x, well.y) for well in self.survey.wells]))
        for key, unit in self.units.items():
            if key not in SHOWN_UNITS:
                raise InputError(f"units: '{key}' is nothing that a report shows. {suggest(key, SHOWN_UNITS)}")
            unit_factor(str(unit), SHOWN_UNITS[key])
        valued = [*map(list_of, stated_values(self)), "horizontal_direction"]
        for name in (name for name, each in PROPERTIES.items() if each.of_wells):
            valued += [name, *(f"{well.name}.{name}" for well in self.survey.wells)]
        for label in self.hold:
            if list_of(label) not in valued or name_of(label) not in PROPERTIES:
                home = f"'{label.partition('.')[0]}'" if "." in label else "aquifer"
                remedy = f"Give it one under {home}." if label in known else suggest(label, [*known, *valued])
                raise InputError(f"hold: {label} has no value to keep. {remedy}")


def lines_of(study: Study) -> dict[str, Line]:
    return {**study.barriers, **study.fractures, **study.streams}


def without_line(study: Study, name: str) -> Study:
    return replace(
        study,
        **by_section({key: line for key, line in lines_of(study).items() if key != name}),
        estimate={label: prior for label, prior in study.estimate.items() if label.partition(".")[0] != name},
        hold=[label for label in study.hold if label != f"{name}.conductance"],
    )


def stated_values(study: Study) -> dict[str, Any]:
    """Every key of the aquifer, a layer or a zone that the study gives, and every parameter of a line, by label."""
    of_lines = {label: value for label, value in line_values(lines_of(study)).items() if value is not None}
    return labelled(study.aquifer, study.zones, study.layers) | of_lines


def unit_of(label: str, study: Study) -> str:
    """In SI."""
    return "m^3/s" if label.partition(".")[0] in study.fractures else property_of(label).unit


def is_mapped(name: str, prior: Prior) -> bool:
    return PROPERTIES[name].mappable and not prior.uniform


def with_values(study: Study, values: Values) -> Study:
    """The study with these values, by label, in its aquifer, layers, zones, lines, wells and domain."""
    domain, of_lines = study.domain, line_values(lines := lines_of(study))
    changes = defaultdict[tuple[str, str], dict[str, Any]](dict)  # by the kind and name of an owner
    for label, value in values.items():
        owner, _, name = label.rpartition(".")
        kind = "well" if owner and name in Well.model_fields else "zone" if owner else "aquifer"
        if study.layers and name in OF_LAYERS:
            kind, owner = ("zone", owner.rpartition(".")[0]) if "." in owner else ("layer", owner)
        own = changes["line" if label in of_lines else kind, owner]
        if owner == "domain" and name in SIDES and not callable(value):
            domain = with_side(domain, name, value)
        elif (whole := list_of(name)) != name:
            entries = own.get(whole, getattr(study.aquifer, whole))
            own[whole] = tuple(value if name == f"{whole}[{place}]" else old for place, old in enumerate(entries))
        else:
            own[name] = value
    survey = copy.copy(study.survey)
    survey.wells = tuple(well.model_copy(update=changes["well", well.name]) for well in survey.wells)
    zones = {name: zone.model_copy(update=changes["zone", name]) for name, zone in study.zones.items()}
    return replace(
        study,
        **by_section({name: line.model_copy(update=changes["line", name]) for name, line in lines.items()}),
        survey=survey,
        aquifer=study.aquifer.model_copy(update=changes["aquifer", ""]),
        zones=zones,
        layers=tuple(layer.model_copy(update=changes["layer", layer.name]) for layer in study.layers),
        domain=domain,
    )
