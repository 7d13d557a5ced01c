"""Direct measurements of a property, as further data beside the drawdown."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, ValidationInfo, field_validator

from thtlaplace.aquifer.properties import KINDS
from thtlaplace.errors import InputError, suggest
from thtlaplace.settings import Length, Number, Settings, si_value

MEASURABLE = [name for name, kind in KINDS.items() if kind.mappable]


class Measurement(Settings):
    """The value of a property at a place, as from a core. `log_error` is the deviation of its natural logarithm."""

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
        if name not in MEASURABLE:
            raise InputError(f"'{name}' cannot be measured at a point. {suggest(name, MEASURABLE)}")
        return name

    @field_validator("value", mode="before")
    @classmethod
    def _in_si(cls, value: Any, context: ValidationInfo) -> Any:
        return si_value(value, KINDS[context.data["property"]].unit) if "property" in context.data else value
