"""The aquifer's hydraulic properties, as the user gives them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from thtlaplace.aquifer.domain import Outline
from thtlaplace.aquifer.grids import Raster
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.settings import Angle, Length, Number, Settings, si_value


@dataclass(frozen=True)
class Kind:
    """The numerics work on a code of each value: its logarithm, or else the value over `scale`."""

    unit: str
    limits: tuple[float, float]  # far beyond any aquifer; a fit that reaches one has failed
    usual: tuple[float, float]  # outside this, a mistaken unit is likelier than such an aquifer
    mappable: bool = False
    volumetric: bool = False  # whether it varies with depth
    default: float | None = None
    scale: float | None = None

    def encode(self, values: Any) -> Floats:
        return np.log(values) if self.scale is None else np.divide(values, self.scale)

    def decode(self, codes: Any) -> Floats:
        return np.exp(codes) if self.scale is None else np.multiply(codes, self.scale)


KINDS = {
    "transmissivity": Kind("m^2/s", (1e-15, 1e4), (1e-12, 10), mappable=True),
    "storativity": Kind("", (1e-14, 1e2), (1e-9, 1), mappable=True),
    "conductivity": Kind("m/s", (1e-16, 1e3), (1e-14, 1), mappable=True, volumetric=True),
    "specific_storage": Kind("1/m", (1e-13, 1e1), (1e-9, 0.1), mappable=True, volumetric=True),
    "specific_yield": Kind("", (1e-8, 1e2), (1e-4, 1), mappable=True),
    "leakage_resistance": Kind("s", (1e-2, 1e18), (1e2, 1e14), mappable=True),
    "bed_conductance": Kind("m/s", (1e-16, 1e4), (1e-12, 10)),
    "vertical_ratio": Kind("", (1e-8, 1e6), (1e-6, 1e2), volumetric=True, default=1.0),
    "horizontal_ratio": Kind("", (1e-6, 1e6), (1e-3, 1e3), volumetric=True, default=1.0),
    "horizontal_direction": Kind("degree", (-1e4, 1e4), (-360, 360), default=0.0, scale=180 / np.pi),
    "skin": Kind("", (-30, 1e5), (-8, 1e4), default=0.0, scale=1.0),
}

Function = Callable[..., Floats]
Value = float | Function  # a Raster is a function too


def name_of(label: str) -> str:
    """A label is a property's name, alone or after that of a zone or a well, as in "clay.conductivity"."""
    return label.rpartition(".")[2]


def kind_of(label: str) -> Kind:
    return KINDS[name_of(label)]


def _checked(value: Any, context: ValidationInfo) -> Value | Floats | None:
    if value is None or (callable(value) and not isinstance(value, Raster)):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        value = np.array(value, dtype=float) if np.ndim(value) == 3 else Raster(value, (0, 0), 1).values
    elif not isinstance(value, Raster):
        value = si_value(value, KINDS[str(context.field_name)].unit)
    require_positive(value.values if isinstance(value, Raster) else value)
    return value


def require_positive(values: Floats | float, prefix: str = "") -> None:
    wrong = np.asarray(values)[~(np.isfinite(values) & (values > 0))]
    if wrong.size:
        raise InputError(f"{prefix}must be positive and finite, not {wrong[0]:g}.")


Property = Annotated[Value | Floats | None, PlainValidator(_checked)]


class _Properties(Settings):
    transmissivity: Property = None
    storativity: Property = None
    conductivity: Property = None
    specific_storage: Property = None
    specific_yield: Property = None
    leakage_resistance: Property = None
    bed_conductance: Property = None
    vertical_ratio: Property = None
    horizontal_ratio: Property = None
    horizontal_direction: Angle | None = None


class Aquifer(_Properties):
    """Known values for `simulate`, and starting values for `fit` and `invert`, in SI.

    A plane aquifer has a transmissivity and a storativity. One with a `thickness` is 3D, and has a
    conductivity and a specific_storage instead; a specific_yield makes its `top` a water table.

    leakage_resistance: an aquitard's thickness over its conductivity. Under a water table, it is the base.
    bed_conductance: the inflow through a metre of a river edge, for each metre of drawdown.
    vertical_ratio: the vertical conductivity over the horizontal.
    horizontal_ratio: the conduction across horizontal_direction, over that along it. Their geometric mean is
        the transmissivity or conductivity. The direction is in degrees anticlockwise from the x axis.
    skin: of the wells that have none of their own.

    A property is a number, a Raster, a function f(x, y) or f(x, y, z) of arrays, or an array [y, x] or
    [z, y, x] that spans a bounded domain. An array with the shape of the mesh's nodes holds their values,
    and any other divides the domain into equal cells.
    """

    thickness: Annotated[Length, Field(gt=0)] | None = None
    top: Length | None = None
    skin: Annotated[Number, Field(ge=-10)] | None = None


class Zone(_Properties):
    """A part of the aquifer with values of its own. Where zones overlap, the later one counts.

    It lies within `outline`, between z_bottom and z_top, and in the mesh's `region`, as far as each is given.
    So a layer needs only its two elevations.
    """

    outline: Outline | None = None
    z_top: Length | None = None
    z_bottom: Length | None = None
    region: str | None = None

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if (self.outline, self.z_top, self.z_bottom, self.region) == (None,) * 4:
            raise InputError("a zone needs an outline, a z_top or z_bottom, or a region of the mesh.")
        if self.z_top is not None and self.z_bottom is not None and self.z_top <= self.z_bottom:
            raise InputError("z_top: must lie above z_bottom. They are elevations, not depths.")
        return self


def labelled(aquifer: Aquifer, zones: Mapping[str, Zone]) -> dict[str, Any]:
    """Every key that the aquifer or a zone gives, be it a property or not, by its label."""
    owners = {"": aquifer, **{f"{name}.": zone for name, zone in zones.items()}}
    return {prefix + key: value for prefix, owner in owners.items() for key, value in owner if value is not None}
