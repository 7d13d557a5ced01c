"""An aquifer, its zones and its domain, checked against each other."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.errors import InputError, suggest
from thtlaplace.fem import forms
from thtlaplace.fem.forms import Form
from thtlaplace.fem.polygon import contains
from thtlaplace.log import warn
from thtlaplace.physics.catalogue import OF_LAYERS, PROPERTIES, TERMS, list_of, name_of, property_of
from thtlaplace.physics.stack import stack_terms
from thtlaplace.physics.term import AquiferKind, LogParameters, Term, WeightedForm
from thtlaplace.study.aquifer import Aquifer, Function, Layer, Value, Values, Zone, labelled, outlines, require_positive
from thtlaplace.study.domain import Domain, bounds, has_river
from thtlaplace.study.geology.lines import Line, Stream, line_values
from thtlaplace.study.geology.surfaces import elevations, mesh_levels
from thtlaplace.study.grids import Map, Raster, spanning


class Medium:
    """An aquifer's properties as functions of place, and the terms of the physics that they call for.

    A property has one label for the aquifer's own value, and one for each zone that names it, as in "clay.storativity".
    The properties in `zoned` have a label for every zone, which starts at the aquifer's value.
    In a stack, a property's name begins with its layer's. So does that of a line's parameter with the line's.
    """

    def __init__(
        self,
        aquifer: Aquifer,
        zones: Mapping[str, Zone],
        domain: Domain,
        zoned: Collection[str] = (),
        layers: Sequence[Layer] = (),
        lines: Mapping[str, Line] = {},
    ) -> None:
        self.zones, self.domain, self._zoned, self.lines = zones, domain, zoned, lines
        self.span = vertical_span(aquifer, domain)  # the base and the top, in 3D
        self.saturated_thickness = aquifer.saturated_thickness
        self.layers, self.aquifers = layers, [layer.name for layer in layers if layer.is_aquifer]
        plain = ("conductivity", "specific_storage") if self.span else ("transmissivity", "storativity")
        # Those of each aquifer, of which there is one unless they are stacked.
        self.conductions, stores = ([f"{each}.{name}" for each in self.aquifers] or [name] for name in plain)
        self.conduction, self.storage = self.conductions[0], stores[0]
        self.given: dict[str, Value] = {
            label: self._placed(label, value)
            for label, value in labelled(aquifer, zones, layers).items()
            if name_of(label) in PROPERTIES and not property_of(label).of_wells
        }
        named = {name_of(label) for label in self.given} | ({"bed_conductance"} if has_river(domain) else set())
        named |= {name for name, each in PROPERTIES.items() if each.required and self.dimensions in each.dimensions}
        entries, named = sorted(named, key=lambda name: (len(name), name)), {list_of(name) for name in named}
        named -= set(OF_LAYERS if layers else ())
        self._check(named, aquifer)
        self.terms = [term for term in TERMS if term.properties[0].name in named]
        storing = [each.name for each in layers if each.storativity is not None]
        self.terms[:0] = stack_terms([each.name for each in layers], self.aquifers, storing)
        self.names = [
            name
            for each in (each for term in self.terms for each in term.properties)
            for name in ([entry for entry in entries if list_of(entry) == each.name] if each.optional else [each.name])
        ]
        self.of_lines = line_values(lines)
        self.names += self.of_lines
        self.given |= {label: self._placed(label, each) for label, each in self.of_lines.items() if each is not None}
        thickness = self.span[1] - self.span[0] if self.span else None
        self.kind = AquiferKind(thickness, "specific_yield" in named, aquifer.delay_shape or "lumped")

    @property
    def has_inflow(self) -> bool:
        """Whether water leaks in, through an aquitard or from a river or a stream."""
        return self.is_leaky or "bed_conductance" in self.names or bool(self.lines_of(Stream))

    @property
    def is_leaky(self) -> bool:
        """Whether an aquitard lies against a fixed head."""
        return "leakage_resistance" in self.names or not all(
            each.is_aquifer for each in (*self.layers[:1], *self.layers[-1:])
        )

    @property
    def storages(self) -> list[str]:
        """The properties that no steady state depends on."""
        names = {each.name for term in self.terms if term.z_power for each in term.properties}
        return [name for name in self.names if list_of(name) in names]

    @property
    def is_delayed(self) -> bool:
        return any(part.delay for _, part in self.weighted_forms(dict.fromkeys(self.names, np.zeros(1))))

    @property
    def dimensions(self) -> int:
        return 3 if self.span else 2

    def lines_of(self, kind: type[Line]) -> list[str]:
        return [name for name, line in self.lines.items() if isinstance(line, kind)]

    def weighted_forms(self, logs: LogParameters) -> list[tuple[Term, WeightedForm]]:
        """Those of the ground, without its lines. The wells treat u v specially, so that is always `forms.capacity`."""
        found = []
        for term in self.terms:
            for part in term.weighted_forms(self.kind, logs):
                if not self.span and part.form.boundary in ("top", "base"):
                    raise InputError(f"aquifer: {term.properties[0].name} acts on a face that only a 3D aquifer has.")
                if self.layers and not part.form.aquifers:  # a river cuts the uppermost aquifer only
                    part = replace(part, form=part.form.of(((0, 1.0),)))
                multiple = None if part.form == forms.capacity else part.form.multiple_of_capacity
                found.append((term, part if multiple is None else part.scaled(multiple, forms.capacity)))
        return found

    def form_of(self, name: str) -> Form:
        """A form that acts wherever the property does."""
        parts = self.weighted_forms(dict.fromkeys(self.names, np.zeros(1)))
        return next(part.form for _, part in parts if name in self.of_lines or part.depends_on(name))

    def labels(self, name: str) -> list[str]:
        layer = name.rpartition(".")[0]
        own = [f"{key}.{name}" for key, zone in self.zones.items() if not layer or zone.layer == layer]
        return [name, *(label for label in own if label in self.given or name in self._zoned)]

    def pieces(self, name: str, points: Floats, cells: Indices | None = None) -> Indices:
        """Which of the property's labels holds at each point. A mesh's regions need the points' `cells`."""
        piece = np.zeros(len(points), dtype=int)
        for number, label in enumerate(self.labels(name)[1:], start=1):
            piece[self._within(self.zones[label.removesuffix(f".{name}")], points, cells)] = number
        return piece

    def log_parameters(self, name: str, values: Values, points: Floats, cells: Indices | None = None) -> Floats:
        """The property's log-parameter at each point, or NaN where `values` lacks it."""
        log_parameters, labels = np.full(len(points), np.nan), self.labels(name)
        pieces = self.pieces(name, points, cells)
        for number, label in enumerate(labels):
            value, here = values.get(label, values.get(name, PROPERTIES[name].default)), pieces == number
            if value is not None and here.any():
                log_parameters[here] = log_parameter_at(label, value, points[here] if len(labels) > 1 else points)
        return log_parameters

    def _within(self, zone: Zone, points: Floats, cells: Indices | None) -> Mask:
        inside = np.ones(len(points), dtype=bool)
        if zone.region is not None and self.domain.mesh:
            inside &= cells is not None and np.isin(cells, self.domain.mesh.regions[zone.region])
        if points.shape[1] == 3 and zone.z_top is not None:
            inside &= points[:, 2] <= elevations(zone.z_top, points)
        if points.shape[1] == 3 and zone.z_bottom is not None:
            inside &= points[:, 2] >= elevations(zone.z_bottom, points)
        if zone.outline:
            inside[inside] = np.logical_xor.reduce([contains(each, points[inside]) for each in outlines(zone)])
        return inside

    def _placed(self, label: str, value: Value | Floats) -> Value:
        low, high = property_of(label).usual
        numbers = value.values if isinstance(value, Raster) else value
        if not callable(numbers) and not low <= np.median(numbers) <= high:
            warn(f"A {label} of {np.median(numbers):.3g} in SI is absurd. Check its unit.")
        if isinstance(value, np.ndarray):
            box = bounds(self.domain)
            if box is None or value.ndim > self.dimensions:
                raise InputError(f"{label}: an array needs a bounded domain in {value.ndim}D. Give one, or a Raster.")
            box = np.column_stack([box, self.span]) if self.span and value.ndim == 3 else box
            value = spanning(value, box, value.shape[::-1] == (self.domain.nodes or ())[: value.ndim])
        if callable(value) and _coordinates(value, self.dimensions) > self.dimensions:
            raise InputError(f"{label}: a plane aquifer's function takes x and y only.")
        return value

    def _check(self, named: set[str], aquifer: Aquifer) -> None:
        for name, declared in PROPERTIES.items():
            if name in named and self.dimensions not in declared.dimensions:
                in_3d = (
                    "delayed_specific_storage" if name.startswith("delayed") else "conductivity and specific_storage"
                )
                remedy = f"Give {in_3d}" if self.span else "Give the aquifer a thickness"
                raise InputError(f"aquifer: a {self.dimensions}D aquifer has no {name}. {remedy}, or remove it.")
        for name in sorted(named):
            owners = [term for term in TERMS if PROPERTIES[name] in term.properties]
            term = next((each for each in owners if self.dimensions in each.properties[0].dimensions), owners[0])
            for needed in {term.properties[0].name, *term.needs} - named:
                raise InputError(f"aquifer: {name} has no effect without a {needed}.")
        if aquifer.saturated_thickness and (self.span or self.layers):
            remedy = "A 3D one has a water table if it has a specific_yield." if self.span else "Remove it."
            raise InputError(f"aquifer: saturated_thickness is for a single plane aquifer. {remedy}")
        if aquifer.delay_shape and not named & {"delayed_storativity", "delayed_specific_storage"}:
            raise InputError("aquifer: delay_shape has no effect without a delayed storage.")
        if "bed_conductance" in named and not has_river(self.domain):
            raise InputError("aquifer: bed_conductance has no effect, because no edge of the domain is a river.")
        if len(self.domain.nodes or ()) > self.dimensions:
            raise InputError("domain: nodes has three entries, but the aquifer has no thickness.")
        regions = self.domain.mesh.regions if self.domain.mesh else {}
        for name, zone in self.zones.items():
            if not self.span and (zone.z_top, zone.z_bottom) != (None, None):
                raise InputError(f"zones: '{name}' has elevations, but the aquifer has no thickness.")
            for key, surface in (("z_top", zone.z_top), ("z_bottom", zone.z_bottom)):
                levels = mesh_levels(surface) if isinstance(surface, Raster | tuple) else []
                if self.span and levels and (levels[0] > self.span[1] or levels[-1] < self.span[0]):
                    warn(
                        f"The {key} of the zone '{name}' lies wholly outside the aquifer. It must give "
                        "elevations, not depths."
                    )
            if zone.region is not None and zone.region not in regions:
                remedy = suggest(zone.region, regions) if regions else "Give the domain a mesh with named regions."
                raise InputError(f"zones: '{name}' lies in the unknown region '{zone.region}'. {remedy}")
            if not self._zoned and not any(getattr(zone, key, None) is not None for key in PROPERTIES):
                warn(f"The zone '{name}' gives no property, so it has no effect.")


def log_parameter_at(label: str, value: Value, points: Floats) -> Floats:
    """One piece's log-parameter at points (n, dimensions)."""
    if callable(value):
        values = sample(label, value, points)
        require_positive(values, prefix=f"{label}: ")
        return property_of(label).to_parameter(values)
    return np.full(len(points), property_of(label).to_parameter(value))


def sample(label: str, function: Function, points: Floats) -> Floats:
    values = np.asarray(function(*points.T[: _coordinates(function, points.shape[1])]), dtype=float)
    if values.shape not in ((), (len(points),)) or not np.isfinite(values).all():
        raise InputError(f"{label}: the function must return one finite value for each point that it is given.")
    return np.broadcast_to(values, len(points))


def _coordinates(function: Function, dimensions: int) -> int:
    """How many of x, y and z the function takes."""
    if isinstance(function, Map):
        return len(function.axes)
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a compiled function does not say
        return dimensions
    if any(parameter.kind == parameter.VAR_POSITIONAL for parameter in parameters):
        return dimensions
    needed = sum(p.default is p.empty and p.kind != p.VAR_KEYWORD for p in parameters)
    return 3 if needed > 2 or (dimensions == 3 and any(p.name == "z" for p in parameters)) else 2


def vertical_span(aquifer: Aquifer, domain: Domain) -> tuple[float, float] | None:
    if domain.mesh and domain.mesh.dimensions == 3:
        if aquifer.thickness or aquifer.top is not None:
            raise InputError("aquifer: a 3D mesh has its own thickness and top. Remove them.")
        return float(domain.mesh.nodes[:, 2].min()), float(domain.mesh.nodes[:, 2].max())
    if aquifer.thickness is None:
        if aquifer.top is not None:
            raise InputError("aquifer: top has no effect without a thickness.")
        return None
    top = aquifer.top or 0.0
    return top - aquifer.thickness, top


def skins_of(site: Site, values: Values) -> Floats:
    return np.array([values.get(f"{well.name}.skin", 0.0) for well in site.wells], dtype=float)


def of_wells(site: Site, values: Values) -> dict[str, Floats]:
    """The log-parameters that each well has. Those of the well loss are left out if no well has any."""
    losses = np.array([values.get(f"{well.name}.well_loss", 0.0) for well in site.wells], dtype=float)
    return {"skin": skins_of(site, values)} | ({"well_loss": np.log(losses.clip(1e-300))} if losses.any() else {})
