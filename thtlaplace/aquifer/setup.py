"""From a study to a finite-element model: the choices that all workflows share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from thtlaplace.aquifer.dewatering import DRY
from thtlaplace.aquifer.lines.lost import refuse_lost_features
from thtlaplace.aquifer.lines.traces import check_lines
from thtlaplace.aquifer.map_grid import patch_of
from thtlaplace.aquifer.medium import Medium, log_parameter_at, skins_of
from thtlaplace.aquifer.meshing.cell_size import Patch
from thtlaplace.aquifer.meshing.scales import scales_of
from thtlaplace.aquifer.meshing.site_mesh import SiteMesh, mesh_site
from thtlaplace.aquifer.site import Site
from thtlaplace.aquifer.wells.placement import check_placement
from thtlaplace.arrays import Floats
from thtlaplace.batch.memory_forecast import Job, ModelSize
from thtlaplace.errors import InputError
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import listed, log, warn
from thtlaplace.parabolic.settings import Solver
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.physics.catalogue import PROPERTIES, name_of
from thtlaplace.study.aquifer import Function, Values
from thtlaplace.study.domain import Domain, bounds
from thtlaplace.study.grids import Map, Raster, raster_bounds
from thtlaplace.study.programmes import programmes
from thtlaplace.study.readings import are_levels
from thtlaplace.study.selection import in_pumped_wells
from thtlaplace.study.study import Study, lines_of

if TYPE_CHECKING:
    from thtlaplace.aquifer.model import AquiferModel

_PATCH_CELLS = {2: 96, 3: 16}  # along the longer side of a patch, at most
_MOST_NODES = 50_000_000  # a few times more, and PETSc's 32-bit indices overflow
_ANY_STORAGE = 1e-4
ESTIMATE_HEADROOM = 100.0  # a mesh for estimating has room for a T/S this much above the first guess


class Setup:
    """A study, checked as a whole, from which meshes and models can be made for any values of its properties."""

    def __init__(self, study: Study, comm: Communicator) -> None:
        zoned = [name for name, prior in study.estimate.items() if prior.drift == "zones" or prior.zones]
        if zoned and not study.zones:
            raise InputError(f'estimate: the drift of {zoned[0]} is "zones", but the study has none.')
        self.study = study
        self.medium = Medium(study.aquifer, study.zones, study.domain, zoned, study.layers, lines_of(study))
        if comm.size % (size := study.solver.group_size):
            raise InputError(f"solver: group_size is {size}, so the ranks must be a multiple of that, not {comm.size}.")
        if size > 1 and study.survey.initial:
            raise InputError("solver: an initial drawdown needs a group_size of 1.")
        self.comm = comm
        self.site = Site(study.survey, self.medium.span, self.medium.aquifers, self.medium.saturated_thickness)
        check_placement(self.site, study.domain)
        check_lines(self.site, self.medium)
        self._check_physics()
        self.given: Values = {**self._stand_ins(), **self.medium.given, **self._of_wells()}
        for _, well in (each for each in sorted(self.site.held) if f"{each[1]}.well_loss" in self.given):
            raise InputError(f"The well '{well}' is held at a drawdown, so it can have no well_loss. Give it a skin.")

    @property
    def idle(self) -> list[str]:
        """The properties that no reading depends on, as all are steady."""
        return self.medium.storages if self.site.is_steady.all() else []

    def known(self) -> Values:
        """The values, for a workflow that estimates none."""
        for name in self.missing():
            line = self.medium.lines.get(name.partition(".")[0]) if "." in name else None
            section = line.section if line else "layers" if self.study.layers else "aquifer"
            raise InputError(f"{section}: {name} is missing. Simulating needs a value for it.")
        return self.given

    def missing(self) -> list[str]:
        """The properties that the aquifer needs, and that the study gives no value."""
        named = {name_of(label, self.medium.names) for label in self.given if label not in self.medium.of_lines}
        named |= self.given.keys()
        return [name for name in self.medium.names if name not in named and PROPERTIES[name].default is None]

    def model_size(
        self, values: Values, headroom: float = 1.0, patches: Sequence[Patch] = (), domain: Domain | None = None
    ) -> ModelSize:
        """A regular mesh's size is known without making it."""
        domain = domain or self.study.domain
        if len(domain.nodes or ()) != self.medium.dimensions:
            return model_size(self.mesh(values, headroom, patches, domain))
        degree = domain.degree or 1
        x, y, *z = (degree * (count - 1) + 1 for count in domain.nodes or ())
        stacked = len(self.medium.aquifers)
        return ModelSize(x * y, z[0] if z else stacked or 1, degree, min(stacked, 1))

    def job(self, size: ModelSize, adjoint: bool = False) -> Job:
        """With `adjoint`, the wells that are read get bases too."""
        loads = len(self.site.wells if adjoint else self.site.sources)
        return Job(self.study.solver, size, self.site.schedule.lags, loads, adjoint)

    def mesh(
        self, values: Values, headroom: float = 1.0, patches: Sequence[Patch] = (), domain: Domain | None = None
    ) -> SiteMesh:
        """A mesh that suits these values, and a far field up to `headroom` times as diffusive.

        A `domain` of the same shape as the study's may ask for a coarser mesh.
        """
        domain = domain or self.study.domain
        if (nodes := math.prod(self.study.domain.nodes or ())) > _MOST_NODES:
            raise InputError(f"domain: {nodes:,} nodes are over the limit of {_MOST_NODES:,}. Use fewer.")
        if len(self.study.domain.nodes or ()) == self.medium.dimensions:
            self.job(self.model_size(values)).require_room(self.comm)
        in_the_ground = [
            each for label, each in values.items() if label not in self.medium.of_lines or isinstance(each, Map)
        ]
        varying = [value for value in (*in_the_ground, *self.site.initial.values()) if callable(value)]
        patches, scales = [*patches, *map(self._patch, varying)], scales_of(self.site, self.medium, values, headroom)
        mesh = mesh_site(self.site, self.medium, domain, values, scales, patches)
        if domain is self.study.domain:  # a coarser one is corrected by this
            refuse_lost_features(
                self.site, self.medium, {k: v for k, v in values.items() if v is self.given.get(k)}, mesh
            )
        return mesh

    def model(
        self,
        mesh: SiteMesh,
        values: Values,
        adjoint: bool,
        skin_room: Mapping[str, float] = {},
        solver: Solver | None = None,
    ) -> AquiferModel:
        """`skin_room` says, by label, how far a skin may yet fall. The solver is the study's by default."""
        from thtlaplace.aquifer.model import AquiferModel  # it loads DOLFINx, which `check` does without

        self.job(model_size(mesh), adjoint).require_room(self.comm)
        floors = skins_of(self.site, values) - [skin_room.get(f"{well.name}.skin", 0.0) for well in self.site.wells]
        model = AquiferModel(self.comm, self.site, self.medium, mesh, solver or self.study.solver, adjoint, floors)
        log.info("Mesh of %s cells and %s unknowns", f"{mesh.cell_count:,}", f"{model.size:,}")
        return model

    def drawdown(self) -> tuple[Floats, Effort]:
        """For the study's own values, by the closed form where there is one."""
        from thtlaplace.aquifer.cells import Cells
        from thtlaplace.aquifer.closed_form.model import ClosedForm, is_level

        if is_level(self.site, self.medium, values := self.known()):
            return self.comm.broadcast(ClosedForm(self.site, self.medium, values).drawdown(values)), Effort()
        model = self.model(self.mesh(values), values, adjoint=False)
        return model.drawdown(Cells(model).all_log_parameters(values)), model.problem.effort()

    def warn_if_too_deep(self, drawdown: Floats) -> None:
        """The water table's condition is linearized, which takes the saturated thickness to be constant."""
        site, saturated = self.site, self.medium.saturated_thickness
        if saturated and (is_dry := (drawdown > DRY * saturated) & are_levels(site.readings)).any():
            warn(
                f"The aquifer runs dry at {listed(np.unique(site.readings.well[is_dry]).tolist())}: it cannot yield "
                f"these rates. A drawdown over {DRY * saturated:.3g} m means nothing but that."
            )
        if "specific_yield" in self.medium.names and site.span:
            pumped = in_pumped_wells(self.study.survey)
            share = abs(drawdown) * (site.readings.flow_scale == 0) / (site.span[1] - site.span[0])
            if (excess := share > np.where(pumped, 0.5, 0.15)).any():  # a pumped well's own cone is narrow
                warn(f"The drawdown reaches {100 * share[excess].max():.0f} % of the thickness, too much to linearize.")

    def _of_wells(self) -> dict[str, float]:
        aquifer, values = self.study.aquifer, {}
        for well in (well for well in self.site.wells if well.radius):
            values[f"{well.name}.skin"] = (aquifer.skin or 0.0) if well.skin is None else well.skin
            if loss := aquifer.well_loss if well.well_loss is None else well.well_loss:
                values[f"{well.name}.well_loss"] = loss
        return values

    def _stand_ins(self) -> dict[str, float]:
        """M must exist, even where it plays no part."""
        return {name: PROPERTIES[name].start or _ANY_STORAGE for name in self.idle}

    def _check_physics(self) -> None:
        site, method = self.site, self.study.solver.method
        if saturated := self.medium.saturated_thickness:
            self._require_water_left(saturated)
        if self.medium.is_delayed and method not in ("galerkin", "direct"):
            raise InputError(f'solver: {method} cannot serve a storage that answers late. Use "galerkin" or "direct".')
        if site.held and method not in ("galerkin", "direct"):
            raise InputError(f'solver: {method} cannot hold a well at a drawdown. Use "galerkin" or "direct".')
        if self.medium.is_delayed and site.initial:
            raise InputError("An initial drawdown cannot be combined with a storage that answers late.")
        if bounds(self.study.domain) is None and not self.medium.has_inflow:
            for test in np.unique(site.readings.test[site.is_steady]).tolist():
                rates = [rows[-1].rate for (name, _), rows in site.programmes.items() if name == test]
                if abs(sum(rates)) > 1e-6 * sum(map(abs, rates)) or test in dict(site.held):
                    raise InputError(
                        f"A steady state of the test '{test}' is asked for, but the drawdown in an unbounded aquifer "
                        "never comes to rest. Give it a domain with a fixed edge, a stream, or a leakage_resistance."
                    )

    def _require_water_left(self, saturated: float) -> None:
        readings, acting = self.site.readings, programmes(self.study.survey.pumping)
        held = [acting[key].strengths.max() for key in self.site.held]
        deepest = max([np.nan_to_num(readings.drawdown[are_levels(readings)]).max(initial=0), *held])
        if deepest >= saturated:
            raise InputError(
                f"aquifer: the saturated_thickness is {saturated:g} m, but a drawdown reaches {deepest:.3g} m. Check "
                "the units of both, and leave out any pumped well whose level falls below the aquifer."
            )

    def _patch(self, value: Function) -> Patch:
        """Where and how finely a graded mesh must sample a property that varies."""
        site, domain, cells = self.site, self.study.domain, _PATCH_CELLS[self.medium.dimensions]
        if isinstance(value, Map):
            return patch_of(site, value.axes)
        around = site.box + np.array([[-0.5], [0.5]]) * site.extent
        finest = 2 * site.extent / cells
        if not isinstance(value, Raster):
            return Patch(around, finest, around[0], np.ptp(site.span or 0) / 10)
        box, cell = raster_bounds(value), value.cell_size.min()
        if (site.positions < box[0]).all(axis=0).any() or (site.positions > box[1]).all(axis=0).any():
            warn("All wells lie outside a property's raster. Check that both use the same coordinates.")
        if np.ptp(box, axis=0).max() <= cells * cell:
            around, finest = box, np.ptp(box, axis=0).max() / cells
        spacing = cell * 2.0 ** max(math.ceil(math.log2(finest / cell)), -1)
        if not (domain.nodes or domain.mesh) and min(spacing, spacing / domain.refinement) > cell:
            warn(f"A raster's cells of {cell:g} m are averaged over mesh cells of {spacing / domain.refinement:g} m.")
        corner = box[0] + value.cell_size * np.round((site.positions.mean(axis=0) - box[0]) / value.cell_size)
        return Patch(around, spacing, corner)


def model_size(mesh: SiteMesh) -> ModelSize:
    nodes = len(mesh.mesh.nodes) * mesh.degree**mesh.mesh.dimensions
    if mesh.plan is None:
        return ModelSize(round(nodes ** (2 / 3)), round(nodes ** (1 / 3)), mesh.degree)
    if mesh.aquifers:
        return ModelSize(nodes, mesh.aquifers, mesh.degree, slabs=1)
    if mesh.slabs and mesh.levels is not None:
        return ModelSize(len(mesh.plan.nodes) * mesh.degree**2, len(mesh.levels), mesh.degree, mesh.slabs)
    return ModelSize(
        len(mesh.plan.nodes) * mesh.degree**2,
        1 if mesh.levels is None else mesh.degree * (len(mesh.levels) - 1) + 1,
        mesh.degree,
    )


def mean_log_parameter(site: Site, label: str, values: Values) -> float:
    """Of what a label holds, at the wells."""
    name = name_of(label, values)
    return float(
        log_parameter_at(
            label,
            values.get(label, values.get(name, PROPERTIES[name].default or PROPERTIES[name].start or 0.0)),
            site.middles,
        ).mean()
    )
