"""Typed settings, declared once for both the Python API and the study file."""

from inspect import Parameter as Argument
from inspect import Signature
from numbers import Real
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from thtlaplace.errors import InputError, suggest
from thtlaplace.units import to_si


class Settings(BaseModel):
    """An immutable group of settings that raises one readable InputError for a bad value or key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)
    positional: ClassVar[int] = 0  # how many leading fields may be given without their names

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Give help() a signature of names and defaults. Pydantic's own spells out every validator."""
        cls.__signature__ = Signature(
            [
                Argument(
                    name,
                    Argument.POSITIONAL_OR_KEYWORD if place < cls.positional else Argument.KEYWORD_ONLY,
                    default=Argument.empty if field.is_required() else field.get_default(call_default_factory=True),
                )
                for place, (name, field) in enumerate(cls.model_fields.items())
            ]
        )

    def __repr_args__(self) -> list[tuple[str, Any]]:
        """Only what was given."""
        return [(name, value) for name, value in self if name in self.model_fields_set]

    def __init__(self, /, *leading: Any, **named: Any) -> None:
        kind = type(self)
        fields = kind.model_fields
        if len(leading) > kind.positional:
            raise TypeError(f"{kind.__name__} takes {kind.positional} arguments by position at most.")
        for key in named.keys() - fields:
            raise InputError(f"{key}: unknown key. {suggest(key, fields)}")
        try:
            super().__init__(**dict(zip(fields, leading, strict=False)), **named)
        except ValidationError as error:
            raise InputError(_describe(error)) from None


def _describe(error: ValidationError) -> str:
    first = error.errors()[0]
    if first["type"] == "value_error":
        problem = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        problem = "a value is missing."
    else:
        demand = first["msg"].replace("Input should", "must").replace("a valid tuple", "a list")
        problem = f"{demand}, not {first['input']!r}."
    return f"{first['loc'][0]}: {problem}" if first["loc"] else problem


def si_value(value: Any, si_unit: str) -> float:
    """A bare number is SI already, and a string carries its unit."""
    if type(value) is float:  # a long table has millions
        return value
    if isinstance(value, str):
        return to_si(value, si_unit)
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        raise InputError(f"must be a number, not {value!r}.")
    return float(value)


def quantity(si_unit: str) -> BeforeValidator:
    return BeforeValidator(lambda value: si_value(value, si_unit))


def _whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"must be a whole number, not {value!r}.")
    return value


Number = Annotated[float, quantity("")]
Length = Annotated[float, quantity("m")]
Angle = Annotated[float, quantity("degree"), Field(ge=-360, le=360)]
Duration = Annotated[float, quantity("s"), Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_whole), Field(ge=0)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
