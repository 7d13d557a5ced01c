"""Direct measurements of a property, as further data beside the drawdown."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, ValidationInfo, field_validator

from thtlaplace.errors import InputError, suggest
from thtlaplace.physics.catalogue import PROPERTIES, name_of
from thtlaplace.settings import Length, Number, Settings, si_value

MEASURABLE = [name for name, kind in PROPERTIES.items() if kind.mappable]


class Measurement(Settings):
    """The value of a property at a place, as from a core.

    Parameters
    ----------
    property : str
        The property's name, such as "conductivity" or "upper.transmissivity". The study must estimate it.
    value : the property's SI unit
        The measured value.
    x, y, z : m
        The place. The elevation z is needed only for a property that varies with depth.
    log_error : dimensionless
        The standard deviation of the value's natural logarithm.
    """

    positional: ClassVar[int] = 5
    property: str
    value: Annotated[float, Field(gt=0)]
    x: Length
    y: Length
    z: Length | None = None
    log_error: Annotated[Number, Field(gt=0)] = 0.3

    @field_validator("property")
    @classmethod
    def _is_measurable(cls, name: str) -> str:
        if name_of(name) not in MEASURABLE:
            raise InputError(f"'{name}' cannot be measured at a point. {suggest(name, MEASURABLE)}")
        return name

    @field_validator("value", mode="before")
    @classmethod
    def _in_si(cls, value: Any, context: ValidationInfo) -> Any:
        return si_value(value, PROPERTIES[context.data["property"]].unit) if "property" in context.data else value
