"""Thin things, as lines: barriers, fractures and streams."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError, suggest
from thtlaplace.fem.cuts.segments import along, as_complex, as_points
from thtlaplace.physics.catalogue import in_files
from thtlaplace.settings import Length, Settings, quantity, si_value
from thtlaplace.study.aquifer import Layer, Value, Values, require_positive
from thtlaplace.study.domain import Corners
from thtlaplace.study.grids import Raster

_ENDLESS, _FARTHEST, _CLEARANCE, _USUAL_REACH = 1e5, 1.5, 0.003, 2.0  # in radii of the well field
_SHARPNESS, _WIDE_OPEN = 12, 1e7  # of a fault's ends


def _distinct(corners: Corners) -> Corners:
    corners = tuple(corner for corner, last in zip(corners, (None, *corners), strict=False) if corner != last)
    if len(corners) < 2:
        raise InputError("must be two or more distinct points [x, y], in order.")
    return corners


def _conductance(unit: str, may_seal: bool) -> PlainValidator:
    def checked(value: Any) -> Value | None:
        value = value if value is None or callable(value) else si_value(value, unit)
        if isinstance(value, Raster) or (isinstance(value, float) and (value or not may_seal)):
            require_positive(value.values if isinstance(value, Raster) else value)
        return value

    return PlainValidator(checked)


Path = Annotated[Corners, AfterValidator(_distinct)]
LayerNames = Annotated[tuple[str, ...], BeforeValidator(lambda each: [each] if isinstance(each, str) else each)]

_WHERE = """
    more_lines : m
        Further parts, each like `line`.
    layers : sequence of str
        In a stack, the aquifers that it lies in, in each with its whole conductance.
    z_top, z_bottom : m
        In 3D, the elevations over which its conductance is spread; by default the aquifer's top and base.
    """


class Line(Settings):
    positional: ClassVar[int] = 1
    section: ClassVar[str]  # of the study
    key: ClassVar[str] = "conductance"

    line: Path | None = None
    more_lines: tuple[Path, ...] | None = None
    layers: Annotated[LayerNames, Field(min_length=1)] | None = None
    z_top: Length | None = None
    z_bottom: Length | None = None

    @property
    def has_parameter(self) -> bool:
        """A sealed barrier has none, nor has a stream that keeps its head."""
        return getattr(self, self.key) != 0

    def segments(self, name: str = "", values: Values | None = None) -> Floats:
        """Where it lies, as (segments, their two ends, x and y)."""
        return np.vstack([along(np.array(each)) for each in (self.line, *(self.more_lines or ()))])

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if self.line is None and (self.more_lines or not isinstance(self, Barrier)):
            raise InputError("line: a value is missing.")
        if self.z_top is not None and self.z_bottom is not None and self.z_top <= self.z_bottom:
            raise InputError("z_top: must lie above z_bottom. They are elevations, not depths.")
        return self


class Barrier(Line):
    """A wall or a sealing fault, which resists the flow across it. In a stack it cuts every aquifer by default.

    Parameters
    ----------
    line : m
        Its points [[x, y], ...]. It is closed if it ends where it began. With no line, `invert` seeks a straight one.
    conductance : m/s
        The flow across a metre of it, for each metre of difference in head: a number, a Raster or a function f(x, y).
        Zero seals it.
    """

    section: ClassVar[str] = "barriers"
    conductance: Annotated[Value | None, _conductance("m/s", may_seal=True)] = None


class Fracture(Line):
    """A joint, a fault zone or a trench, which conducts along itself. In a stack it lies in every aquifer by default.

    Parameters
    ----------
    line : m
        Its points [[x, y], ...].
    conductance : m^3/s
        The flow along it under a unit gradient: a number, a Raster or a function f(x, y).
    """

    section: ClassVar[str] = "fractures"
    conductance: Annotated[Value | None, _conductance("m^3/s", may_seal=False)] = None


class Stream(Line):
    """A stream or a drain whose level stays, and which feeds the aquifer. In a stack it cuts the uppermost by default.

    Parameters
    ----------
    line : m
        Its points [[x, y], ...].
    bed_conductance : m/s
        The flow that a metre of it loses, for each metre of drawdown. Without one, the stream keeps its head.
    """

    section: ClassVar[str] = "streams"
    key: ClassVar[str] = "bed_conductance"
    bed_conductance: Annotated[float, quantity("m/s"), Field(gt=0)] | None = None

    @property
    def has_parameter(self) -> bool:
        return self.bed_conductance is not None


KINDS: tuple[type[Line], ...] = Barrier, Fracture, Stream
for _kind in KINDS:
    _kind.__doc__ = inspect.cleandoc(_kind.__doc__ or "") + textwrap.dedent(_WHERE)


class Fault(Barrier):
    """A straight barrier whose trace is estimated. Its lengths are in `radius` from the well field's `centre`.

    A well's readings jump as the trace passes it, so the trace stays in the corridor between the wells to its `left`
    and to its `right`. As `turn` and `shift` take any values, it goes through the directions that the corridor allows,
    and across it. `ahead` and `behind` are the logarithms of the distances at which it fades out, over the usual one.
    """

    centre: tuple[float, float]
    radius: float
    left: Corners
    right: Corners
    directions: tuple[float, float]  # the least and the most, in degrees anticlockwise from the x axis
    turn: float = 0.0
    shift: float = 0.0
    ahead: float = 0.0
    behind: float = 0.0

    @property
    def direction(self) -> float:
        return _between(*self.directions, self.turn)

    @property
    def offset(self) -> float:
        """In metres, to the left of the centre."""
        return self.radius * _between(*corridor(self.left, self.right, self.direction), self.shift)

    def ends(self, radii: float = 1.0) -> Floats:
        """The two points that lie so far to each side of its middle."""
        local = self.radius * np.array([-radii, radii]) + 1j * self.offset
        return self.centre + as_points(np.exp(1j * np.radians(self.direction)) * local)

    def fading(self, points: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The factor on its conductance at points of its trace; and that factor's slopes by `ahead` and `behind`."""
        places = (as_complex(points - self.centre) / np.exp(1j * np.radians(self.direction))).real / self.radius
        powers = (abs(places) / _USUAL_REACH / np.exp(np.where(places > 0, self.ahead, self.behind))) ** _SHARPNESS
        added = powers / (1 + powers / _WIDE_OPEN)
        slopes = -_SHARPNESS * added / (1 + powers / _WIDE_OPEN)
        return 1 + added, {"ahead": slopes * (places > 0), "behind": slopes * (places <= 0)}

    def segments(self, name: str = "", values: Values | None = None) -> Floats:
        own = {key: values[label] for key in TRACE if values and (label := f"{name}.{key}") in values}
        return self.model_copy(update=own).ends(_ENDLESS)[None]


TRACE = "turn", "shift", "ahead", "behind"


def corridor(left: Corners, right: Corners, direction: float) -> tuple[float, float]:
    """The least and the most offset of a line that runs in this direction between these places."""
    lefts, rights = (
        (as_complex(np.reshape(each, (-1, 2))) / np.exp(1j * np.radians(direction))).imag for each in (left, right)
    )
    return rights.max(initial=-_FARTHEST) + _CLEARANCE, lefts.min(initial=_FARTHEST) - _CLEARANCE


def _between(low: float, high: float, parameter: float) -> float:
    return float(low + high + (high - low) * np.tanh(parameter)) / 2


def is_sought(line: Line) -> bool:
    return line.line is None and not isinstance(line, Fault)


def by_section(lines: Mapping[str, Line]) -> dict[str, Any]:
    """As a study holds them."""
    return {kind.section: {name: line for name, line in lines.items() if isinstance(line, kind)} for kind in KINDS}


def line_values(lines: Mapping[str, Line]) -> dict[str, Value | None]:
    """By label, each parameter of these lines. One that the study leaves out is None."""
    return {
        f"{name}.{key}": getattr(line, key)
        for name, line in lines.items()
        for key in (*[line.key] * line.has_parameter, *TRACE * isinstance(line, Fault))
    }


def check_lines(
    sections: Mapping[type[Line], Mapping[str, Line]], layers: Sequence[Layer], taken: Collection[str]
) -> None:
    """`taken` are the names of the zones and the layers."""
    names, aquifers = {in_files(name).lower() for name in taken}, [each.name for each in layers if each.is_aquifer]
    for kind, lines in sections.items():
        if not isinstance(lines, Mapping) or not all(isinstance(each, kind) for each in lines.values()):
            raise InputError(f"{kind.section}: must map each name to a {kind.__name__}.")
        for name, line in lines.items():
            where = f"{kind.section}: '{name}'"
            if not re.fullmatch(r"\w[\w -]*", name):
                raise InputError(f"{where} may hold only letters, digits, spaces, hyphens and underscores.")
            if in_files(name).lower() in names:
                raise InputError(f"{where} is also the name of a zone, a layer or another line. Rename one.")
            names.add(in_files(name).lower())
            if line.layers and not layers:
                raise InputError(f"{where} names layers, but the study lists none under [[layers]].")
            for layer in (layer for layer in line.layers or () if layer not in aquifers):
                raise InputError(f"{where} lies in '{layer}', which is no aquifer. {suggest(layer, aquifers)}")
    if len(sought := [name for name, line in sections[Barrier].items() if is_sought(line)]) > 1:
        raise InputError(f"barriers: {' and '.join(sought)} have no line, but only one can be sought at a time.")
