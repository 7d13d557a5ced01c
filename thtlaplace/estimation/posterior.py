"""What an estimate has taught of an aquifer: enough to predict with, and to plan further tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from thtlaplace.aquifer.map_grid import Axes
from thtlaplace.arrays import Floats, Numbers, end_to_end
from thtlaplace.estimation.geology.facies_map import LevelSet
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.aquifer import Aquifer, Zone
from thtlaplace.study.domain import Domain
from thtlaplace.study.noise import Noise
from thtlaplace.study.study import Study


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
    level_set: LevelSet | None = None  # of any facies. The priors are then of the variation inside them
    latent: Floats = field(default_factory=lambda: np.empty(0))  # that level set's parameters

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
            domain=fitted.domain.model_copy(update={"check": False}),
            skins={key.rpartition(".")[0]: float(part[0]) for key, part in parts.items() if key.endswith(".skin")},
            priors=priors,
            noise=noise,
            axes=parameterization.axes,
            free=parameterization.free,
            parameters=parts,
            reduced_jacobian=reduced_jacobian,
            converged=converged,
            well_values={
                label: getattr(wells[label.rpartition(".")[0]], name_of(label))
                for label in (*casings, *(key for key in parts if key.endswith(".well_loss")))
            },
        )

    @property
    def slices(self) -> dict[str, slice]:
        return dict(zip(self.parameters, end_to_end(map(len, self.parameters.values())), strict=True))

    def __repr__(self) -> str:
        return f"<Posterior of {', '.join(self.parameters)}{'' if self.converged else ', not converged'}>"
