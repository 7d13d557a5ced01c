"""The errors of the readings, as the user states them."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator, StrictBool

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.settings import Number, Settings, si_value
from thtlaplace.study.readings import Readings, magnitudes

IN_METRES = "absolute", "offset", "correlated"
FRACTIONS = "relative", "rate", "gain", "correlated_relative"


def _size(unit: str) -> PlainValidator:
    def checked(value: Any) -> float | str | None:
        if value is not None and value != "estimate" and not 0 <= (value := si_value(value, unit)) < np.inf:
            raise InputError(f'must be zero or more, or "estimate", not {value!r}.')
        return value

    return PlainValidator(checked)


Metres = Annotated[float | Literal["estimate"] | None, _size("m")]
Fraction = Annotated[float | Literal["estimate"] | None, _size("")]


class Noise(Settings):
    """The standard deviations of the readings' errors, which add up.

    Each is a number, or "estimate". One that is left out is zero if `absolute` or `relative` is given, and otherwise is
    estimated; `offset` and `gain` only from three series or more. With no noise and no column of errors, `fit` weighs
    all readings equally.

    Parameters
    ----------
    absolute : m
        An independent error in each reading. It adds to the reading's own `error`.
    relative : fraction
        The same, as a fraction of the reading.
    offset : m
        An error that a whole series shares, as from a wrong static level.
    rate : fraction
        An error that a whole test shares, as from a wrong pumping rate.
    gain : fraction
        An error that a whole series shares, as from what the model lacks between its two wells.
    correlated : m
        An error that wanders along a series.
    correlated_relative : fraction
        The same, as a fraction of the drawdown. It stands for what the model lacks, so both directions between two
        wells share it.
    correlation_decades : decades of time
        The span over which that correlation falls by 1/e.
    robust : bool
        Give almost no weight to a reading that lies over 3.5 deviations from what the others predict.
    """

    absolute: Metres = None
    relative: Fraction = None
    offset: Metres = None
    rate: Fraction = None
    gain: Fraction = None
    correlated: Metres = None
    correlated_relative: Fraction = None
    correlation_decades: Annotated[Number, Field(gt=0)] | None = None
    robust: StrictBool = False


def stated_sizes(noise: Noise | None) -> dict[str, float | None]:
    """Each size, or None if it is to be estimated."""
    noise = noise or Noise()
    default = None if noise.absolute is None and noise.relative is None else 0.0
    sizes = {name: getattr(noise, name) for name in (*IN_METRES, *FRACTIONS)}
    return {name: None if size == "estimate" else default if size is None else size for name, size in sizes.items()}


def is_independent(noise: Noise | None) -> bool:
    """Whether it is wholly stated, and amounts to a weight for each reading."""
    sizes = stated_sizes(noise)
    plain = all(size == 0 or (size and name in ("absolute", "relative")) for name, size in sizes.items())
    return plain and not (noise and noise.robust)


def shares_errors(noise: Noise | None) -> bool:
    """Whether it has, or may have, a part that several readings share."""
    return any(size != 0 for name, size in stated_sizes(noise).items() if name not in ("absolute", "relative"))


def stated_std(noise: Noise | None, readings: Readings) -> Floats | None:
    """Each reading's independent error in metres, or None if neither the study nor the table fixes it."""
    sizes = stated_sizes(noise)
    if None in (sizes["absolute"], sizes["relative"]) and not (readings.error > 0).all():
        return None
    std = np.sqrt(_variances(noise, readings, readings.drawdown))
    if not std.all():
        row = np.argmin(std)
        raise InputError(
            f"noise: the reading in '{readings.well[row]}' at {readings.time[row]:g} s of test "
            f"'{readings.test[row]}' would have no error at all. Set the noise's absolute above zero."
        )
    return std


def typical_noise(noise: Noise | None, readings: Readings, drawdown: Floats) -> float | None:
    """The root mean square of the independent errors that are stated, if any are."""
    return float(np.sqrt(_variances(noise, readings, drawdown).mean())) or None


def _variances(noise: Noise | None, readings: Readings, drawdown: Floats) -> Floats:
    absolute, relative = (stated_sizes(noise)[name] or 0.0 for name in ("absolute", "relative"))
    return (absolute**2 + (relative * magnitudes(readings, drawdown)) ** 2) / readings.count + np.nan_to_num(
        readings.error
    ) ** 2
