"""A well, a step of its pumping, an oscillation measured in it, and the flow that it yields."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PlainValidator, model_validator

from thtlaplace.errors import InputError
from thtlaplace.settings import Duration, Length, Number, Settings, quantity, si_value

Name = Annotated[str, Field(min_length=1)]
Radius = Annotated[Length, Field(gt=0)]
Rate = Annotated[float, quantity("m^3/s")]
WellLoss = Annotated[float, quantity("s^2/m^5"), Field(ge=0)]
Period = Annotated[Duration, Field(gt=0)]
STEADY = "steady"  # how an infinite time is written


def _time(value: Any) -> float:
    return math.inf if value == STEADY else si_value(value, "s")


class Well(Settings):
    """A well, or one packed-off interval of a borehole.

    A length is a number of metres, or a string with its unit, such as "4 in".

    Parameters
    ----------
    name : str
        The name by which the other tables refer to it.
    x, y : m
        Its position, in a projected coordinate system.
    radius : m
        The screen's radius. It is needed if the well is read while it pumps, or has a casing or a skin.
    casing_radius : m
        The radius of the pipe in which the water level moves. Without it, the well stores no water.
    skin : dimensionless
        The loss of head at the screen, in units of Q/2πT.
    well_loss : s²/m⁵
        C in the further loss C Q², which only the well's own readings show.
    z_top, z_bottom : m
        The screen's elevations in a 3D aquifer, which are equal for a point. By default it penetrates
        fully.
    layer : str
        In a stack, the aquifer that it is open to. A well with several layers or screens is listed once for each,
        and they share one water level.
    blanks : m
        The top and the bottom of each stretch between z_top and z_bottom that has no screen.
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
    well_loss: WellLoss | None = None
    layer: Name | tuple[Name, ...] | None = None
    blanks: tuple[tuple[Length, Length], ...] | None = None

    @property
    def layers(self) -> tuple[str, ...]:
        return (self.layer,) if isinstance(self.layer, str) else self.layer or ()

    @property
    def screens(self) -> list[tuple[float, float]]:
        """The top and the bottom of each, from the top down."""
        if self.z_top is None or self.z_bottom is None:
            return []
        ends = [self.z_top, *(z for blank in self.blanks or () for z in blank), self.z_bottom]
        return list(zip(ends[::2], ends[1::2], strict=True))

    def joined(self, other: Well) -> Well:
        """With the screens or layers of another row of the same name. That may leave all else blank."""
        own, shared = dict(self), other.model_dump(exclude={"z_top", "z_bottom", "blanks", "layer"}, exclude_none=True)
        screens = sorted([*self.screens, *other.screens], reverse=True)
        if not ((self.screens and other.screens) or (self.layers and other.layers)):
            raise InputError("is listed twice. Keep one row for it, or give each its own screen, or a column 'layer'.")
        for key in (key for key, value in shared.items() if own[key] not in (None, value)):
            raise InputError(f"has rows that differ in {key}. Its screens share one place and one water level.")
        if other.layers:
            if {*self.layers} & {*other.layers}:
                raise InputError("is listed twice for one layer. Keep one row for each.")
            return Well(**own | shared | {"layer": (*self.layers, *other.layers)})
        gaps = [(upper[1], lower[0]) for upper, lower in pairwise(screens)]
        if any(top < bottom for top, bottom in gaps) or any(top == bottom for top, bottom in screens):
            raise InputError("has screens that overlap, or one of no length. Separate intervals need their own names.")
        blanks = tuple(gap for gap in gaps if gap[0] > gap[1]) or None
        return Well(**own | shared | {"z_top": screens[0][0], "z_bottom": screens[-1][1], "blanks": blanks})

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.casing_radius or self.skin) and not self.radius:
            raise InputError("a well with a casing_radius or a skin needs a radius too.")
        if (self.z_top is None) != (self.z_bottom is None):
            raise InputError("a screen needs both z_top and z_bottom. Make them equal for a point.")
        if (self.z_top or 0.0) < (self.z_bottom or 0.0):
            raise InputError("z_top lies below z_bottom. They are elevations, not depths.")
        ends = [z for screen in self.screens for z in screen]
        if self.blanks and (not ends or any(upper <= lower for upper, lower in pairwise(ends))):
            raise InputError("blanks: they must lie between z_top and z_bottom, apart and from the top down.")
        return self


class Pumping(Settings):
    """One step of a well's pumping. It lasts until that well's next step in the same test.

    A quantity is a number in SI, or a string with its unit, such as "5 L/s".

    Parameters
    ----------
    test, well : str
        The names of the test and of the well.
    start_time : s
        The time since the start of the test.
    rate : m³/s
        A positive rate extracts water.
    amplitude : m³/s
        It adds amplitude × sin(2π (t - start_time) / period) to the rate.
    period : s
        The period of that oscillation.
    slug : m
        The level in the casing drops by this much at the start. A negative slug raises it.
    held_drawdown : m
        In place of a rate, the well is held at this drawdown, and yields what that takes.
    """

    positional: ClassVar[int] = 4
    test: Name
    well: Name
    start_time: Duration
    rate: Rate = 0.0
    amplitude: Rate | None = None
    period: Period | None = None
    slug: Length | None = None
    held_drawdown: Length | None = None

    @property
    def is_held(self) -> bool:
        return self.held_drawdown is not None

    @property
    def acts(self) -> bool:
        return bool(self.rate or self.amplitude or self.slug or self.is_held)

    @property
    def strength(self) -> float:
        """The rate, or the drawdown that is held."""
        return self.held_drawdown or self.rate

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.amplitude) != bool(self.period):
            raise InputError("an oscillation needs both an amplitude and a period.")
        if self.is_held and (self.rate or self.amplitude or self.slug):
            raise InputError(
                "a well that is held at a drawdown has no rate or slug of its own. A measured yield goes under flows."
            )
        return self


class Flow(Settings):
    """What a held well yields, or a stream loses to the aquifer, at one time.

    Parameters
    ----------
    test, source : str
        The names of the test, and of the well or the stream.
    time : s
        The time since the start of the test, or "steady".
    rate : m³/s
        Leave it out for a flow that is to be simulated.
    error : m³/s
        The standard deviation of the rate's own error; by default 2 % of it.
    """

    positional: ClassVar[int] = 4
    test: Name
    source: Name
    time: Annotated[float, PlainValidator(_time)]
    rate: Rate | None = None
    error: Annotated[Rate, Field(ge=0)] | None = None


class Oscillation(Settings):
    """The settled swing of a well's drawdown in an oscillatory test.

    Parameters
    ----------
    test, well : str
        The names of the test and of the well that is read.
    amplitude : m
        Half the range of the drawdown. Leave it and the lag out for a swing that is to be simulated.
    lag : degrees
        How far the drawdown lags behind the rate.
    period : s
        It is needed only if the test has several.
    error : m
        The standard deviation of the swing's error.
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
