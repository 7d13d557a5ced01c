"""A well, a step of its pumping, and an oscillation measured in it."""

from __future__ import annotations

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from thtlaplace.errors import InputError
from thtlaplace.settings import Duration, Length, Number, Settings, quantity

Name = Annotated[str, Field(min_length=1)]
Radius = Annotated[Length, Field(gt=0)]
Rate = Annotated[float, quantity("m^3/s")]
Period = Annotated[Duration, Field(gt=0)]


class Well(Settings):
    """A well, or one packed-off interval of a borehole.

    radius: of the screen. It is needed if the well is read while it pumps, or has a casing or a skin.
    casing_radius: of the pipe in which the water level moves. Without it, the well stores no water.
    skin: the loss at the screen, in units of Q/2πT.
    z_top, z_bottom: the screen's elevations in a 3D aquifer, equal for a point. By default it penetrates fully.
    """

    positional: ClassVar[int] = 3
    name: Name
    x: Length
    y: Length
    radius: Radius | None = None
    casing_radius: Annotated[Length, Field(ge=0)] | None = None
    skin: Annotated[Number, Field(ge=-10)] | None = None
    z_top: Length | None = None
    z_bottom: Length | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.casing_radius or self.skin) and not self.radius:
            raise InputError("a well with a casing_radius or a skin needs a radius too.")
        if (self.z_top is None) != (self.z_bottom is None):
            raise InputError("a screen needs both z_top and z_bottom. Make them equal for a point.")
        if (self.z_top or 0.0) < (self.z_bottom or 0.0):
            raise InputError("z_top lies below z_bottom. They are elevations, not depths.")
        return self


class Pumping(Settings):
    """In `test`, `well` extracts `rate` (m³/s) from `start_time` (s) until its next Pumping, if any.

    amplitude, period: add amplitude × sin(2π (t - start_time) / period) to that rate.
    slug: the level in the casing drops by so many metres at the start. A negative slug raises it.
    """

    positional: ClassVar[int] = 4
    test: Name
    well: Name
    start_time: Duration
    rate: Rate = 0.0
    amplitude: Rate | None = None
    period: Period | None = None
    slug: Length | None = None

    @property
    def acts(self) -> bool:
        return bool(self.rate or self.amplitude or self.slug)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.amplitude) != bool(self.period):
            raise InputError("an oscillation needs both an amplitude and a period.")
        return self


class Oscillation(Settings):
    """The settled swing of a well's drawdown in an oscillatory test.

    amplitude, error: in metres. lag: in degrees, behind the rate. period: needed if the test has several.
    """

    positional: ClassVar[int] = 4
    test: Name
    well: Name
    amplitude: Annotated[Length, Field(ge=0)] | None = None
    lag: Annotated[float, quantity("degree")] | None = None
    period: Period | None = None
    error: Annotated[Length, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.amplitude is None) != (self.lag is None):
            raise InputError("a measured oscillation needs both an amplitude and a lag.")
        return self
