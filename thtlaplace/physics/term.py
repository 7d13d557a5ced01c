"""The record of one term of the pencil K + zM."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum, auto

import numpy as np

from thtlaplace.arrays import Complexes, Floats, Numbers
from thtlaplace.fem.forms import Form
from thtlaplace.laplace.relaxation import BlockShape, Relaxation
from thtlaplace.physics.property import Property

LogParameters = Mapping[str, Floats]  # each property's log-parameter in each cell


@dataclass(frozen=True)
class AquiferKind:
    """What a term may need to know of the aquifer that it is in."""

    thickness: float | None  # in metres; None for a plane aquifer
    has_water_table: bool
    delay_shape: BlockShape = "lumped"

    @property
    def conduction(self) -> str:
        """The name of the property that conducts sideways."""
        return "transmissivity" if self.thickness is None else "conductivity"


@dataclass(frozen=True)
class Delay:
    """How late a storage answers: a `Relaxation` of this shape takes the place of its factor z."""

    shape: BlockShape
    log_time: Floats  # of the mean delay in seconds, in each cell
    slopes: Mapping[str, float]  # of that, by each log-parameter


@dataclass(frozen=True)
class WeightedForm:
    """A UFL form with its coefficient in each cell, and that coefficient's derivative by each log-parameter."""

    form: Form
    coefficient: Floats
    slopes: Mapping[str, Floats]
    delay: Delay | None = None

    def depends_on(self, name: str) -> bool:
        return name in self.slopes or (self.delay is not None and name in self.delay.slopes)

    def scaled(self, factor: Floats | float, form: Form) -> "WeightedForm":
        """These weights times a factor, on another form."""
        slopes = {name: factor * each for name, each in self.slopes.items()}
        return WeightedForm(form, factor * self.coefficient, slopes, self.delay)

    def delayed(
        self, shape: BlockShape, logs: LogParameters, factor: float = 1.0, **exponents: float
    ) -> "WeightedForm":
        """With a mean delay of `factor` times each named property raised to its exponent."""
        log_time = np.log(factor) + sum(exponent * logs[name] for name, exponent in exponents.items())
        return replace(self, delay=Delay(shape, log_time, exponents))

    def at_shifts(self, z: Numbers, z_power: int) -> Numbers:
        """(shifts, cells): the coefficient with its factor in z."""
        if self.delay is None:
            return np.outer(z**z_power, self.coefficient)
        delays = np.exp(self.delay.log_time if np.ptp(self.delay.log_time) else self.delay.log_time[:1])
        return Relaxation.of(self.delay.shape, 1.0)(np.outer(z, delays)) / delays * self.coefficient

    def in_cell(self, cell: int, z: Complexes, z_power: int) -> tuple[Complexes, dict[str, Complexes]]:
        """The coefficient with its factor in z, and the derivatives of that by each log-parameter."""
        relaxation = self.delay and Relaxation.of(self.delay.shape, np.exp(self.delay.log_time[cell]))
        factor = relaxation(z) if relaxation else z**z_power
        slopes = {name: factor * slope[cell] for name, slope in self.slopes.items()}
        if self.delay and relaxation:
            by_delay = self.coefficient[cell] * relaxation.by_log_delay(z)
            slopes |= {name: slopes.get(name, 0) + each * by_delay for name, each in self.delay.slopes.items()}
        return factor * self.coefficient[cell], slopes


class MeshLength(Enum):
    """The length that a term sets for the mesh. Its coefficient c is first summed over the aquifer's depth."""

    NONE = auto()
    DIFFUSION = auto()  # √(Tt/c): storage that answers at once
    LATE_DIFFUSION = auto()  # the same, for storage that slows the signal at late times only
    LEAKAGE = auto()  # √(T/c): the distance over which drawdown dies away


@dataclass(frozen=True)
class Term:
    """A piece of physics. An aquifer has the term if it has the first of its `properties`.

    The forms must be symmetric, and must keep K + zM positive definite for z > 0. Forms that several terms share add
    up. The sensitivities follow from the slopes, so a term needs no derivative code of its own.
    """

    properties: tuple[Property, ...]
    weighted_forms: Callable[[AquiferKind, LogParameters], list[WeightedForm]]
    _: KW_ONLY
    z_power: int  # 0 adds the forms to K, and 1 to M, unless they are delayed
    needs: tuple[str, ...] = ()  # the properties of other terms without which it has no meaning
    mesh_length: MeshLength = MeshLength.NONE

    def __post_init__(self) -> None:
        if self.z_power not in (0, 1):
            raise ValueError(f"The term of {self.properties[0].name} must have a z_power of 0 or 1.")


def power_law(form: Form, logs: LogParameters, factor: float = 1.0, **exponents: float) -> WeightedForm:
    """The form, weighed by `factor` times each named property raised to its exponent."""
    coefficient = factor * np.exp(sum(exponent * logs[name] for name, exponent in exponents.items()))
    return WeightedForm(form, coefficient, {name: exponent * coefficient for name, exponent in exponents.items()})
