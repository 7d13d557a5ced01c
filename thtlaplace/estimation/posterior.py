"""What an estimate has taught of an aquifer: enough to predict with, and to plan further tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from thtlaplace.aquifer.map_grid import Axes
from thtlaplace.arrays import Floats, Numbers, end_to_end
from thtlaplace.estimation.geology.facies_map import Contacts
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.modes import Modes
from thtlaplace.log import warn
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.aquifer import Aquifer, Layer, Zone
from thtlaplace.study.domain import Domain, bounds
from thtlaplace.study.geology.lines import Line, by_section, is_sought
from thtlaplace.study.grids import Map
from thtlaplace.study.noise import Noise
from thtlaplace.study.study import Study, lines_of, with_values


@dataclass(frozen=True, repr=False)
class Posterior:
    """The estimated aquifer, and the linearized uncertainty of the parameters that describe it.

    That uncertainty is the priors', reduced as if `reduced_jacobian` @ parameters had been measured with unit noise.
    """

    aquifer: Aquifer
    zones: Mapping[str, Zone]
    domain: Domain
    skins: Mapping[str, float]  # those that were estimated, by well
    priors: Mapping[str, Prior]
    noise: Noise | None
    axes: Axes
    free: list[str]
    parameters: Mapping[str, Floats]  # in order, by map or number
    reduced_jacobian: Numbers
    converged: bool
    well_values: Mapping[str, float] = field(default_factory=dict)  # the wells' other estimates, by label
    contacts: Contacts | None = None  # of any facies. The priors are then of the variation inside them
    crs: str | None = None  # of its coordinates
    modes: Modes | None = None  # if there are any, `reduced_jacobian` acts on their amplitudes
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # that bound the numbers, by label
    layers: Sequence[Layer] = ()
    lines: Mapping[str, Line] = field(default_factory=dict)
    band_factor: float = 1.0  # on the deviation of a prediction

    @classmethod
    def of(
        cls,
        fitted: Study,
        parameterization: Parameterization,
        vector: Floats,
        reduced_jacobian: Numbers,
        priors: Mapping[str, Prior],
        noise: Noise | None,
        converged: bool = True,
        casings: Sequence[str] = (),
    ) -> Self:
        """`fitted` is the study with the estimate in it, and `casings` are the labels of any that were estimated."""
        wells = {well.name: well for well in fitted.survey.wells}
        parts = {key: vector[part] for key, part in parameterization.slices.items()}
        return cls(
            aquifer=fitted.aquifer,
            zones=fitted.zones,
            layers=fitted.layers,
            lines=lines_of(fitted),
            domain=fitted.domain.model_copy(update={"check": False}),
            skins={key.rpartition(".")[0]: float(part[0]) for key, part in parts.items() if key.endswith(".skin")},
            priors=priors,
            noise=noise,
            axes=parameterization.axes,
            free=parameterization.free,
            parameters=parts,
            reduced_jacobian=reduced_jacobian,
            converged=converged,
            crs=fitted.crs,
            ranges=parameterization.ranges,
            well_values={
                label: getattr(wells[label.rpartition(".")[0]], name_of(label))
                for label in (*casings, *(key for key in parts if key.endswith(".well_loss")))
            },
        )

    @property
    def slices(self) -> dict[str, slice]:
        return dict(zip(self.parameters, end_to_end(map(len, self.parameters.values())), strict=True))

    def applied_to(self, study: Study) -> Study:
        """The study's survey, in this aquifer."""
        wells = np.array([(well.x, well.y) for well in study.survey.wells])
        if self.priors and self.axes:
            low, high = np.array([axis[[0, -1]] for axis in self.axes[:2]]).T
            if not (abs(wells - (low + high) / 2) <= (high - low) / 2).all(axis=1).any():
                warn("No well of this study lies on the estimate's maps. Check that both have the same coordinates.")
        if self.crs and study.crs and self.crs.upper() != study.crs.upper():
            warn(
                f"The study is in {study.crs}, but the estimate in {self.crs}. Its wells are taken to be in the latter."
            )
        if study.domain != Domain() and not np.array_equal(bounds(study.domain), bounds(self.domain)):  # type: ignore[arg-type]
            warn("The study's domain is ignored: the estimate has its own.")
        for name in sorted(lines_of(study).keys() - self.lines.keys()):
            if not is_sought(lines_of(study)[name]):
                warn(f"The study's line '{name}' is ignored: the estimate has no such line.")
        study = replace(
            study,
            **by_section(self.lines),
            aquifer=self.aquifer,
            layers=self.layers,
            zones=self.zones,
            domain=self.domain,
            hold=(),
            free=(),
            estimate={},
            logs=(),
        )
        skins = {f"{well}.skin": skin for well, skin in self.skins.items()}
        return with_values(
            replace(study, measurements=(), noise=self.noise, crs=self.crs or study.crs), {**skins, **self.well_values}
        )

    def moved_by(self, changes: Mapping[str, Floats]) -> Self:
        """With an aquifer whose maps have these changes to their logarithms. Its uncertainty stays as it is."""

        def moved(owner: Any, layer: str | None) -> Any:
            own = {name.removeprefix(f"{layer}." if layer else ""): change for name, change in changes.items()}
            return owner.model_copy(
                update={
                    name: replace(each, log_value=each.log_value + own[name])
                    for name, each in owner
                    if isinstance(each, Map) and name in own and each.log_value.shape == own[name].shape
                }
            )

        return replace(
            self,
            aquifer=moved(self.aquifer, None),
            layers=[moved(each, each.name) for each in self.layers],
            lines={name: moved(line, name) for name, line in self.lines.items()},
            zones={name: moved(zone, zone.layer) for name, zone in self.zones.items()},
        )

    def __repr__(self) -> str:
        return f"<Posterior of {', '.join(self.parameters)}{'' if self.converged else ', not converged'}>"
