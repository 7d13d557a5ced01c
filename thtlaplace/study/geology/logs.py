"""The logs of boreholes, as further data beside the drawdown."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from thtlaplace.errors import InputError, suggest
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.settings import Length, Number, Settings, si_value
from thtlaplace.study.geology.measurements import MEASURABLE
from thtlaplace.study.wells import Name


class Log(Settings):
    """What one interval of a borehole showed: a facies, a property's value, or a share of the well's inflow.

    Parameters
    ----------
    well : str
        The name of a well of the survey, which gives the place.
    z_top, z_bottom : m
        The interval's elevations. A plane aquifer has none.
    facies : str or int
        The facies' name, or its number from 1 for the least conductive.
    property : str
        The name of a mapped property, such as "conductivity".
    value : the property's SI unit
        Its geometric mean over the interval.
    inflow : dimensionless
        The inflow through the interval, as from a flowmeter. Only its share of the well's logged total counts.
    log_error : dimensionless
        The standard deviation of the logarithm that it implies: by default 0.7 for a facies, and otherwise 0.3.
    """

    positional: ClassVar[int] = 3
    well: Name
    z_top: Length | None = None
    z_bottom: Length | None = None
    facies: str | int | None = None
    property: str | None = None
    value: Annotated[float, Field(gt=0)] | None = None
    inflow: Annotated[Number, Field(ge=0)] | None = None
    log_error: Annotated[Number, Field(gt=0)] | None = None

    @field_validator("value", mode="before")
    @classmethod
    def _in_si(cls, value: Any, context: ValidationInfo) -> Any:
        if value is not None and (name := context.data.get("property")) not in MEASURABLE:
            raise InputError(f"it needs the property that it is of. {suggest(str(name), MEASURABLE)}")
        return value and si_value(value, PROPERTIES[str(name)].unit)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if sum(each is not None for each in (self.facies, self.value, self.inflow)) != 1:
            raise InputError("a log needs one of a facies, a value and an inflow.")
        if (self.z_top is None) != (self.z_bottom is None):
            raise InputError("an interval needs both its top and its bottom.")
        if (self.z_top or 0.0) < (self.z_bottom or 0.0):
            raise InputError("its top lies below its bottom. A z is an elevation, and a depth grows downwards.")
        if self.inflow is not None and self.z_top == self.z_bottom:
            raise InputError("an inflow needs an interval that has some length.")
        return self
