"""The aquifer's hydraulic properties, as the user gives them."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, create_model, model_validator

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.laplace.relaxation import BlockShape
from thtlaplace.physics.catalogue import OF_LAYERS, PROPERTIES
from thtlaplace.physics.property import Property
from thtlaplace.settings import Length, Number, Settings, quantity, si_value
from thtlaplace.study.domain import Outline
from thtlaplace.study.geology.surfaces import Surface, mesh_levels
from thtlaplace.study.grids import Raster
from thtlaplace.study.wells import Period, WellLoss

Function = Callable[..., Floats]
Value = float | Function  # a Raster is a function too
Values = Mapping[str, Value]  # by label


def _checked(value: Any, context: ValidationInfo) -> Value | Floats | None:
    if value is None or (callable(value) and not isinstance(value, Raster)):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        value = np.array(value, dtype=float) if np.ndim(value) == 3 else Raster(value, (0, 0), 1).values
    elif not isinstance(value, Raster):
        value = si_value(value, PROPERTIES[str(context.field_name)].unit)
    require_positive(value.values if isinstance(value, Raster) else value)
    return value


def require_positive(values: Floats | float, prefix: str = "") -> None:
    wrong = np.asarray(values)[~(np.isfinite(values) & (values > 0))]
    if wrong.size:
        raise InputError(f"{prefix}must be positive and finite, not {wrong[0]:g}.")


def _field(declared: Property) -> Any:
    """A property that has a logarithm may vary in space. Any other is one number."""
    if declared.scale is None:
        return Annotated[Value | Floats | None, PlainValidator(_checked)], None
    return Annotated[float, quantity(declared.unit), Field(ge=declared.usual[0], le=declared.usual[1])] | None, None


if TYPE_CHECKING:

    class _Properties(Settings):
        def __getattr__(self, name: str) -> Any: ...

else:  # a field for each property of the physics, so that a new term needs no line here
    _Properties = create_model(
        "_Properties",
        __base__=Settings,
        **{
            name: _field(each)
            for name, each in PROPERTIES.items()
            if each.dimensions and not (each.of_wells or each.is_list)
        },
    )


class Aquifer(_Properties):
    """The aquifer's properties: known values for `simulate`, and starting values for `fit` and `invert`.

    A plane aquifer has a transmissivity and a storativity. One with a `thickness` is 3D, and has a conductivity and
    a specific_storage instead.

    A property is a number in SI, a string with its unit, a Raster, a function f(x, y) or f(x, y, z) of arrays, or an
    array [y, x] or [z, y, x] that spans a bounded domain. An array with the shape of the mesh's nodes holds their
    values, and any other divides the domain into equal cells. The skin, the well loss and the direction are
    single numbers.

    Parameters
    ----------
    thickness : m
        It makes the aquifer 3D.
    top : m
        The elevation of a 3D aquifer's top; 0 by default.
    saturated_thickness : m
        It makes a plane aquifer unconfined, by Jacob's correction. Its transmissivity is then that at rest.
    delay_shape : str
        "lumped", the default; or "slab" or "sphere", for blocks into which the head diffuses.
    """

    thickness: Annotated[Length, Field(gt=0)] | None = None
    top: Length | None = None
    saturated_thickness: Annotated[Length, Field(gt=0)] | None = None
    skin: Annotated[Number, Field(ge=-10)] | None = None
    well_loss: WellLoss | None = None
    delay_shape: BlockShape | None = None
    drainage_times: Annotated[tuple[Period, ...], Field(min_length=1)] | None = None


Varying = Annotated[Value | Floats | None, PlainValidator(_checked)]


class Layer(Settings):
    """One of some stacked aquifers, or an aquitard between them. A study lists them from the top down.

    A layer with a resistance is an aquitard, and a first or last one lies against a fixed head. A property takes what
    one of `Aquifer` does. Its label follows the layer's name, as in "upper.transmissivity".

    Parameters
    ----------
    name : str
        The name by which the wells and the zones refer to it, of letters, digits, spaces, hyphens and underscores.
    transmissivity : m^2/s
        That of an aquifer.
    resistance : s
        An aquitard's thickness over its vertical conductivity.
    storativity : dimensionless
        An aquitard stores nothing unless it has one.
    """

    positional: ClassVar[int] = 1
    name: str
    transmissivity: Varying = None
    resistance: Varying = None
    storativity: Varying = None

    @property
    def is_aquifer(self) -> bool:
        return self.resistance is None

    @model_validator(mode="before")
    @classmethod
    def _plainly(cls, given: dict[str, Any]) -> dict[str, Any]:
        """A layer may go by a number, and an aquitard may state that it stores nothing."""
        is_idle = (
            given.get("resistance") is not None and np.isscalar(given.get("storativity")) and not given["storativity"]
        )
        name = {"name": str(given["name"])} if type(given.get("name")) is int else {}
        return given | name | ({"storativity": None} if is_idle else {})

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if not re.fullmatch(r"\w[\w -]*", self.name):
            raise InputError(f"name: '{self.name}' may hold only letters, digits, spaces, hyphens and underscores.")
        if self.transmissivity is not None and not self.is_aquifer:
            raise InputError(
                f"'{self.name}' has both a transmissivity, as an aquifer does, and a resistance, as an aquitard does. "
                "Make two layers of it."
            )
        return self


class Zone(_Properties):
    """A part of the aquifer with values of its own. Where zones overlap, the later one counts.

    It takes the properties of `Aquifer`, other than the wells' and the drainage times. It lies where all of the
    following hold, so a layer needs only its two elevations. A cell that its edge cuts gets the geometric mean.

    Parameters
    ----------
    outline : m
        The corners [[x, y], ...] of a polygon. A study file may name a GIS file instead.
    z_top, z_bottom : m
        Its top and its base: an elevation, a Raster of elevations, or picks [[x, y, z], ...]. A study file may also
        give picks by well, or the path of a raster.
    region : str
        The name of a region of the domain's mesh.
    more_outlines : m
        Further polygons. One inside the outline is a hole in it, and one outside is another part.
    layer : str
        In a stack, the layer whose transmissivity, resistance or storativity it gives.
    resistance : s
        In a stack, the resistance of that aquitard.
    """

    outline: Outline | None = None
    z_top: Surface | None = None
    z_bottom: Surface | None = None
    region: str | None = None
    more_outlines: tuple[Outline, ...] | None = None
    layer: str | None = None
    resistance: Varying = None

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if self.more_outlines and not self.outline:
            raise InputError("more_outlines: a zone needs an outline first.")
        if (self.outline, self.z_top, self.z_bottom, self.region) == (None,) * 4:
            raise InputError("a zone needs an outline, a z_top or z_bottom, or a region of the mesh.")
        if (
            self.z_top is not None
            and self.z_bottom is not None
            and mesh_levels(self.z_top)[-1] <= mesh_levels(self.z_bottom)[0]
        ):
            raise InputError("z_top: must lie above z_bottom. They are elevations, not depths.")
        return self


for _owner in (Aquifer, Zone):  # their help lists every property too
    _owner.__doc__ = inspect.cleandoc(_owner.__doc__ or "") + "".join(
        f"\n{name} : {each.unit or 'dimensionless'}\n    {each.meaning}"
        for name, each in PROPERTIES.items()
        if name in _owner.model_fields
    )


def outlines(zone: Zone) -> list[Floats]:
    return [np.array(corners) for corners in (zone.outline, *(zone.more_outlines or ())) if corners]


def labelled(aquifer: Aquifer, zones: Mapping[str, Zone], layers: Sequence[Layer] = ()) -> dict[str, Any]:
    """Every key that the aquifer, a layer or a zone gives, be it a property or not, by its label."""
    found = {**dict(aquifer), **{f"{each.name}.{key}": getattr(each, key) for each in layers for key in OF_LAYERS}}
    for name, zone in zones.items():
        found |= {
            f"{name}.{zone.layer}.{key}" if zone.layer and key in OF_LAYERS else f"{name}.{key}": value
            for key, value in zone
        }
    found = {label: value for label, value in found.items() if value is not None}
    for name in [name for name in found if name in PROPERTIES and PROPERTIES[name].is_list]:
        found |= {f"{name}[{place}]": entry for place, entry in enumerate(found.pop(name))}
    return found
