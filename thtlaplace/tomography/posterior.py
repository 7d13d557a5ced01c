"""What an estimate has taught of an aquifer: enough to predict with, and to plan further tests."""

from collections.abc import Mapping
from dataclasses import dataclass

from thtlaplace.aquifer.domain import Domain
from thtlaplace.aquifer.properties import Aquifer, Zone
from thtlaplace.arrays import Floats, end_to_end
from thtlaplace.geostat.kernels import Prior
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.tomography.map_grid import Axes
from thtlaplace.tomography.noise import Noise


@dataclass(frozen=True)
class Posterior:
    """The estimated aquifer, and the linearized uncertainty of the unknowns that describe it.

    That is the priors', reduced as by data `essence` @ unknowns of unit noise.
    """

    aquifer: Aquifer
    zones: Mapping[str, Zone]
    domain: Domain
    skins: Mapping[str, float]  # those that were estimated, by well
    priors: Mapping[str, Prior]
    noise: Noise | None
    axes: Axes
    free: list[str]
    unknowns: Mapping[str, Floats]  # in order, by map or number
    essence: RowMatrix
    converged: bool

    @property
    def slices(self) -> dict[str, slice]:
        return dict(zip(self.unknowns, end_to_end(map(len, self.unknowns.values())), strict=True))
