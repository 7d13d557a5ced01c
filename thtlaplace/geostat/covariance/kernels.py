"""Covariance kernels, and the settings that choose one."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, StrictBool, model_validator
from scipy import special

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.settings import Angle, Length, Number, Settings

Span = Annotated[Length, Field(gt=0)]


def _facies(value: Any) -> Any:
    count = value if isinstance(value, int) else len(value) if isinstance(value, list | tuple | dict) else 0
    if not 2 <= count <= 4:
        raise InputError(f"must be 2, 3 or 4, or a list of so many values or names, not {value!r}.")
    return tuple(value) if isinstance(value, list) else value


def _zones(tables: Any) -> dict[str, "Prior"]:
    if not (isinstance(tables, dict) and all(isinstance(each, Prior | dict) for each in tables.values())):
        raise InputError("must give a prior for each zone, by its name.")
    priors = {name: Prior(**each) if isinstance(each, dict) else each for name, each in tables.items()}
    for name, prior in priors.items():
        if unused := prior.model_fields_set - {*_Kernel.model_fields, "grain"}:
            raise InputError(f"{name}: a zone's prior has no {min(unused)}. Remove it.")
    return priors


def _dumped(priors: dict[str, "Prior"]) -> dict[str, Any]:
    return {name: prior.model_dump(exclude_none=True, exclude_unset=True) for name, prior in priors.items()}


class _Kernel(Settings):
    kernel: Literal["exponential", "gaussian", "matern", "spherical"] = "exponential"
    variance: Annotated[Number, Field(gt=0)] | None = None
    length: Span | None = None
    smoothness: Annotated[Number, Field(gt=0, le=20)] | None = None
    cross_length: Span | None = None
    direction: Angle | None = None
    vertical_length: Span | None = None


class Prior(_Kernel):
    """What is expected of a property before any data.

    Its natural logarithm is an unknown mean plus a Gaussian field. The field's covariance is variance × correlation(r),
    with r = distance / length.

    Parameters
    ----------
    kernel : str
        "exponential" is exp(-r), and "gaussian" is exp(-r²). "spherical" is 1 - 1.5r + 0.5r³ up to r = 1.
        "matern" is 2^(1-ν)/Γ(ν) x^ν K_ν(x) at x = r√(2ν).
    variance : dimensionless
        The variance of the natural logarithm. If it is left out, `invert` estimates it, up to 6.25.
    length : m
        The correlation length. If it is left out, `invert` estimates it, down to about the wells' spacing.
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
    grain : str
        With "estimate", `invert` also estimates those of `cross_length`, `direction` and `vertical_length` that are
        left out. It always does with facies.
    bounds : the property's SI unit
        The least and the most that the map may be. A storage that is a share of the ground is at most 0.6 by default.
    facies : int, sequence or mapping
        The property takes two to four values, with a little variation inside each. Give how many, their values, their
        names, or their values by name, from the least conductive facies on. `variance` is then that inside a facies.
    zones : mapping of str to Prior
        These zones have a field of their own, which has no correlation with the rest.
    """

    drift: Literal["constant", "linear", "zones"] = "constant"
    correlation: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    uniform: StrictBool = False
    grain: Literal["estimate"] | None = None
    bounds: tuple[float | str, ...] | None = None
    facies: Annotated[int | tuple[float | str, ...] | dict[str, float | str], PlainValidator(_facies)] | None = None
    zones: Annotated[dict[str, "Prior"], PlainValidator(_zones), PlainSerializer(_dumped)] | None = None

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
        if self.bounds is not None and len(self.bounds) != 2:
            raise InputError("bounds: must be two values, the least and the most. The least may be 0.")
        if self.facies and (self.correlation or self.zones or self.drift == "linear"):
            raise InputError('facies: they cannot be had with a correlation, zones\' priors or a "linear" drift.')
        if self.zones and self.correlation:
            raise InputError("zones: a map with a correlation cannot have a prior for each zone.")
        return self

    @property
    def needs_an_aquifer(self) -> list[str]:
        """The keys that are set, and mean nothing for a bare field."""
        return [key for key in ("correlation", "uniform", "grain", "bounds", "facies", "zones") if getattr(self, key)]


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
