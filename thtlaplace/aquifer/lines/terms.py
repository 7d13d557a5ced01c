"""What the lines add to K: forms on the cells of their ribbons, whose width is w.

A barrier of conductance C replaces the ground's conduction there by C w. A fracture adds C/w to it, and a stream adds
a leakance of C/w. In 3D each is spread over the line's height.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from thtlaplace.aquifer.lines.shifting import Shifting
from thtlaplace.aquifer.lines.traces import aquifers_of, depth_range
from thtlaplace.aquifer.medium import Medium, log_parameter_at
from thtlaplace.aquifer.meshing.scales import held_conductance
from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.site import Site
from thtlaplace.aquifer.wells.rings import AnySpace
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.fem import forms
from thtlaplace.fem.forms import Form
from thtlaplace.fem.mesh import longest_edges
from thtlaplace.matrices import to_scipy
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.physics.term import LogParameters, WeightedForm
from thtlaplace.study.geology.lines import TRACE, Barrier, Fault, Fracture, Stream

Parts = list[tuple[int, WeightedForm]]  # each with its power of z

_LEFT_IN_A_BARRIER = 1e-14  # of the ground's conduction, so that K stays definite in a sealed one
_STIFFEST = 1e10  # the conductance across a fracture's ribbon, over the transmissivity; round-off would swamp more


class LineTerms:
    def __init__(self, site: Site, medium: Medium, mesh: SiteMesh, space: AnySpace) -> None:
        self._site, self._medium, self._mesh, self._space = site, medium, mesh, space
        self._weights = {name: self._unit_weights(name) for name in medium.lines}
        faults = medium.lines_of(Fault)
        self.shifting = Shifting(site, medium, mesh, space, faults[0]) if faults else None

    def added_to(self, ground: Parts, logs: LogParameters) -> Parts:
        """Where a barrier crosses a fracture, it cuts that too."""
        medium = self._medium
        parts = [*ground, *(part for name in medium.lines_of(Fracture) for part in self._parts(name, logs))]
        for name in medium.lines_of(Barrier):
            blocked = {form.aquifers for form in self._forms(name)}
            left = np.where(self._weights[name] > 0, _LEFT_IN_A_BARRIER, 1.0)
            parts = [
                (power, part.scaled(left, part.form))
                if part.form.in_plan in forms.SIDEWAYS and part.form.aquifers in blocked
                else (power, part)
                for power, part in parts
            ]
        parts = self.shifting.applied_to(parts, logs) if self.shifting else parts
        others = *medium.lines_of(Barrier), *medium.lines_of(Stream)
        return [*parts, *(part for name in others for part in self._parts(name, logs))]

    def conductance(self, name: str, logs: LogParameters) -> Floats:
        """In each cell."""
        line = self._medium.lines[name]
        if line.has_parameter:
            return np.exp(logs[f"{name}.{line.key}"])
        stated = held_conductance(self._site, line, self._mesh.scales) if isinstance(line, Stream) else 0.0
        return np.full(self._space.cell_count, stated)

    def stream_port(self, name: str) -> Floats:
        """It reads the integral of the drawdown along a stream, which is its loss over its conductance."""
        return to_scipy(self._space.assemble(dict.fromkeys(self._forms(name), self._weights[name]))).sum(axis=1)

    def _parts(self, name: str, logs: LogParameters) -> Iterator[tuple[int, WeightedForm]]:
        line, coefficient = self._medium.lines[name], self._weights[name] * self.conductance(name, logs)
        slopes = {f"{name}.{line.key}": coefficient} if line.has_parameter else {}
        if isinstance(line, Fault):
            meshed = {key: self._mesh.sized_for.get(f"{name}.{key}", getattr(line, key)) for key in TRACE[:2]}
            ends = {key: PROPERTIES[key].from_parameter(logs[f"{name}.{key}"][0]) for key in TRACE[2:]}
            factor, by_ends = line.model_copy(update=meshed | ends).fading(self._middles)
            slopes = {label: factor * each for label, each in slopes.items()}
            slopes |= {
                f"{name}.{key}": coefficient * PROPERTIES[key].from_parameter(each) for key, each in by_ends.items()
            }
            coefficient = factor * coefficient
        return ((0, WeightedForm(form, coefficient, slopes)) for form in self._forms(name))

    def _kept_of_a_fracture(self, name: str) -> Floats:
        """The share of its conductance that each cell keeps. It is under one only in slivers, which resist little."""
        mesh, label = self._mesh, f"{name}.conductance"
        assert mesh.cuts is not None
        widths, lengths = mesh.cuts.widths[name], longest_edges(mesh.cuts.mesh.nodes[mesh.cuts.mesh.cells])
        across = np.divide(lengths, widths**2, np.zeros(len(widths)), where=widths > 0)
        across *= (
            np.exp(log_parameter_at(label, mesh.sized_for[label], self._site.middles).mean())
            / mesh.scales.transmissivity
        )
        return 1 / (1 + across[mesh.in_plan(self._space.cell_numbers)] / _STIFFEST)

    @cached_property
    def _middles(self) -> Floats:
        return (self._space.samples(1)[:, 0] + self._mesh.origin)[:, :2]

    def _forms(self, name: str) -> list[Form]:
        medium, line = self._medium, self._medium.lines[name]
        form = forms.capacity if isinstance(line, Stream) else forms.horizontal
        if medium.layers:
            return [form.of(((number, 1.0),)) for number in aquifers_of(line, medium)]
        return [form, forms.vertical] if medium.span and isinstance(line, Fracture) else [form]

    def _unit_weights(self, name: str) -> Floats:
        mesh, line = self._mesh, self._medium.lines[name]
        assert mesh.cuts is not None
        if not mesh.cuts.widths[name].any() and (mesh.domain.nodes or mesh.domain.mesh) and line.line:
            raise InputError(f"{line.section}: '{name}' is too short for the mesh. Refine the mesh.")
        widths = mesh.cuts.widths[name][mesh.in_plan(self._space.cell_numbers)]
        weights = widths if isinstance(line, Barrier) else np.divide(1, widths, np.zeros(len(widths)), where=widths > 0)
        weights = weights * self._kept_of_a_fracture(name) if isinstance(line, Fracture) else weights
        if not self._medium.span:
            return weights
        base, top = depth_range(line, self._medium.span)
        return weights * (abs(self._space.samples(1)[:, 0, 2] - (base + top) / 2) < (top - base) / 2) / (top - base)
