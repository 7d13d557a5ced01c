"""A fault's trace as a parameter of the pencil, on a mesh that stays.

Moving the trace moves the nodes near it by v(x) along its normal n, and leaves the wells where they are. By a change
of variables with F = I + n ∇vᵀ, that is the same as conducting by det(F) F⁻¹ T F⁻ᵀ and storing det(F) S on the unmoved
mesh. So the readings are smooth in the trace, and have derivatives like any other.
"""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from thtlaplace.aquifer.lines.traces import rim_of
from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.site import Site
from thtlaplace.aquifer.wells.rings import AnySpace
from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.fem import forms
from thtlaplace.fem.cuts.segments import as_complex, nearest
from thtlaplace.fem.forms import Form
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.physics.term import LogParameters, WeightedForm
from thtlaplace.study.geology.lines import TRACE, Fault

_TENSORS = dict(zip(forms.SIDEWAYS, np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]]), strict=True))
_STILL = 0.25  # of a well's distance from the trace, within which nothing moves
_STEP = 1e-5


class Shifting:
    def __init__(self, site: Site, medium: Medium, mesh: SiteMesh, space: AnySpace, name: str) -> None:
        fault, plan = medium.lines[name], mesh.mesh if mesh.plan is None else mesh.plan
        assert isinstance(fault, Fault)
        self._labels, self._fault = [f"{name}.{key}" for key in TRACE[:2]], fault
        start, end = as_complex(mesh.traces[name][0])
        self._tangent, nodes = (end - start) / abs(end - start), plan.nodes + mesh.origin[:2]
        # In these coordinates the meshed trace runs along the real axis, at the height `_offset`.
        local, wells = (as_complex(each - fault.centre) / self._tangent for each in (nodes, site.positions))
        self._offset = (((start + end) / 2 - complex(*fault.centre)) / self._tangent).imag
        distances, closest = KDTree(site.positions).query(nodes)
        room = (distances - _STILL * abs(wells.imag - self._offset)[closest]).clip(0)
        shares = room / (room + abs(local.imag - self._offset) + 1e-300)
        if (rim := rim_of(medium.domain)) is not None:
            shares *= np.minimum(nearest(rim, nodes)[1] / (0.3 * fault.radius), 1)
        edges, fields = (
            plan.nodes[plan.cells[:, 1:]] - plan.nodes[plan.cells[:, :1]],
            np.c_[shares, shares * local.real],
        )
        # (cells, x and y, 2): of v, for a unit shift and for a unit slope.
        self._gradients = np.linalg.solve(edges, fields[plan.cells[:, 1:]] - fields[plan.cells[:, :1]])
        self._factors = lru_cache(maxsize=3)(self._new_factors)
        self._cells = mesh.in_plan(space.cell_numbers)

    def strain(self, logs: LogParameters) -> float:
        """The largest ∇v. The cells fold over at one."""
        return float(np.linalg.norm(self._slopes(self._trace(logs)), axis=1).max())

    def applied_to(self, parts: list[tuple[int, WeightedForm]], logs: LogParameters) -> list[tuple[int, WeightedForm]]:
        trace, found = self._trace(logs), []
        if self.strain(logs) > 0.95:
            raise ConvergenceError("The fault has moved too far for its mesh.")
        here, *moved = (self._factors(*trace + step) for step in (np.zeros(2), *_STEP * np.eye(2)))
        for power, part in parts:
            source = part.form.in_plan if part.form.in_plan in _TENSORS else None
            for target, factor in here[source].items():
                own = part.scaled(factor[self._cells], target.of(part.form.aquifers) if target else part.form)
                by_trace = {
                    label: part.coefficient * (each[source][target] - factor)[self._cells] / _STEP
                    for label, each in zip(self._labels, moved, strict=True)
                }
                found.append((power, WeightedForm(own.form, own.coefficient, {**own.slopes, **by_trace}, own.delay)))
        return found

    def _trace(self, logs: LogParameters) -> Floats:
        return np.array([logs[label][0] for label in self._labels])

    def _slopes(self, trace: Floats) -> Floats:
        """∇v in each cell of the plan."""
        own = {key: PROPERTIES[key].from_parameter(each) for key, each in zip(TRACE, trace, strict=False)}
        fault = self._fault.model_copy(update=own)
        turn = np.exp(1j * np.radians(fault.direction)) / self._tangent
        return self._gradients @ [fault.offset / turn.real - self._offset, turn.imag / turn.real]

    def _new_factors(self, turn: float, shift: float) -> dict[Form | None, dict[Form | None, Floats]]:
        """What each form of sideways conduction gives to each. Any other form, as None, only scales."""
        slopes, normal = self._slopes(np.array([turn, shift])), np.array([-self._tangent.imag, self._tangent.real])
        volumes = 1 + slopes @ normal
        inverses = np.eye(2) - normal[:, None] * slopes[:, None] / volumes[:, None, None]
        found: dict[Form | None, dict[Form | None, Floats]] = {None: {None: volumes}}
        for source, tensor in _TENSORS.items():
            mapped = (inverses @ tensor @ inverses.transpose(0, 2, 1)).reshape(-1, 4)
            found[source] = {target: volumes * (mapped @ each.ravel()) / 2 for target, each in _TENSORS.items()}
        return found
