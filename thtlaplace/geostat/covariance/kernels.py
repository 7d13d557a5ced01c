"""Covariance kernels, and the settings that choose one."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator
from scipy import special

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.settings import Angle, Length, Number, Settings

Span = Annotated[Length, Field(gt=0)]


class Prior(Settings):
    """What is expected of a property before any data.

    Its natural logarithm is an unknown mean plus a Gaussian field. The field's covariance is variance × correlation(r),
    with r = distance / length.

    Parameters
    ----------
    kernel : str
        "exponential" is exp(-r), and "gaussian" is exp(-r²). "spherical" is 1 - 1.5r + 0.5r³ up to r = 1.
        "matern" is 2^(1-ν)/Γ(ν) x^ν K_ν(x) at x = r√(2ν).
    variance : dimensionless
        The variance of the logarithm. `invert` estimates it if it is left out.
    length : m
        The correlation length. `invert` estimates it if it is left out.
    smoothness : dimensionless
        The ν of the Matérn kernel; 1.5 by default.
    cross_length : m
        The length at right angles to `direction`, along which `length` then holds.
    direction : degrees
        Measured anticlockwise from the x axis.
    vertical_length : m
        The length along z; a fifth of `length` by default.
    drift : str
        The unknown mean is "constant", "linear" in the coordinates, or a constant for each of the "zones".
    correlation : dimensionless
        The correlation with the logarithm of transmissivity or conductivity at the same place.
    uniform : bool
        Estimate one number, and one for each zone that names the property, in place of a map.
    """

    kernel: Literal["exponential", "gaussian", "matern", "spherical"] = "exponential"
    variance: Annotated[Number, Field(gt=0)] | None = None
    length: Span | None = None
    smoothness: Annotated[Number, Field(gt=0, le=20)] | None = None
    cross_length: Span | None = None
    direction: Angle | None = None
    vertical_length: Span | None = None
    drift: Literal["constant", "linear", "zones"] = "constant"
    correlation: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    uniform: StrictBool = False

    @model_validator(mode="before")
    @classmethod
    def _spell_matern(cls, values: dict[str, object]) -> dict[str, object]:
        kernel = values.get("kernel")
        return {**values, "kernel": kernel.lower().replace("é", "e")} if isinstance(kernel, str) else values

    @model_validator(mode="after")
    def _all_is_used(self) -> Self:
        if self.smoothness is not None and self.kernel != "matern":
            raise InputError('smoothness: only the "matern" kernel has one.')
        if self.direction is not None and self.cross_length is None:
            raise InputError("direction: it has no effect without a cross_length.")
        if self.cross_length is not None and self.length is None:
            raise InputError("cross_length: it needs a length beside it.")
        return self


def scaled(prior: Prior, points: Floats) -> Floats:
    """Points or offsets (..., dimensions), in a frame where distance is the kernel's r."""
    if prior.variance is None or prior.length is None:
        raise InputError("The prior needs both its variance and its length.")
    dimensions, angle = points.shape[-1], np.radians(prior.direction or 0.0)
    if (prior.vertical_length and dimensions < 3) or (prior.cross_length and dimensions < 2):
        raise InputError(f"The prior has a length along an axis that a field in {dimensions}D lacks. Remove it.")
    lengths = [prior.length, prior.cross_length or prior.length, prior.vertical_length or prior.length]
    turn = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    return points @ (turn / lengths)[:dimensions, :dimensions]


def correlation(prior: Prior, r: Floats, cut_off: bool = True) -> Floats:
    """The exponential kernel is the paper's equation (22).

    Without `cut_off`, the spherical kernel's polynomial goes on smoothly past r = 1.
    """
    match prior.kernel:
        case "exponential":
            return np.exp(-r)
        case "gaussian":
            return np.exp(-(r**2))
        case "spherical":
            r = np.minimum(r, 1) if cut_off else r
            return 1 - r * (1.5 - 0.5 * r**2)
        case "matern":
            return _matern(r, prior.smoothness or 1.5)


def _matern(r: Floats, nu: float) -> Floats:
    x = np.sqrt(2 * nu) * r
    if nu in (1.5, 2.5):  # the usual ones, far cheaper than a Bessel function
        return (1 + x + (nu == 2.5) * x**2 / 3) * np.exp(-x)
    x = np.maximum(x, 1e-12)  # K_ν is infinite at zero
    return np.where(r > 0, 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x), 1.0)
