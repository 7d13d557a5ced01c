"""A straight fault in a smooth map, where it shows as a tight band; and what an estimate says of its trace."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np
from scipy import ndimage

from thtlaplace.arrays import Floats
from thtlaplace.estimation.parameters import Parameter
from thtlaplace.fem.cuts.segments import as_complex
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.geology.lines import TRACE, Barrier, Fault, corridor
from thtlaplace.study.geology.priors import CONDUCTIONS
from thtlaplace.study.grids import Map
from thtlaplace.tuning import BAND_DEPTH, FAULT_EVIDENCE

_DIRECTIONS, _PLACES, _STATIONS = 120, 101, 41
_WIDEST_TURN = 30.0  # degrees
_FLANK = 0.3  # in radii of the well field


@dataclass(frozen=True)
class FaultFinding:
    """`ends` are two points [x, y] of the likeliest trace, and `evidence` the log-likelihood that it gains."""

    name: str
    ends: Floats
    evidence: float

    @property
    def is_supported(self) -> bool:
        return self.evidence > FAULT_EVIDENCE


@dataclass(frozen=True)
class Band:
    """The straight line along which the maps of conduction are lowest."""

    centre: tuple[float, float]
    radius: float
    direction: float
    place: float
    depth: float  # of ln T under the lower of its two flanks, which most of its length has

    def as_fault(self, barrier: Barrier, wells: Floats) -> Fault:
        """With each well on the side of the band that it is on."""
        places = (np.unique(wells, axis=0) - self.centre) / self.radius
        is_left = (as_complex(places) / np.exp(1j * np.radians(self.direction))).imag > self.place
        left, right = (tuple(map(tuple, places[side].tolist())) for side in (is_left, ~is_left))
        directions = self.direction + np.linspace(-_WIDEST_TURN, _WIDEST_TURN, 601)
        widths = np.array([np.diff(corridor(left, right, each))[0] for each in directions])
        least, most = directions[widths >= min(0, widths.max())][[0, -1]]
        given = {key: value for key, value in barrier if value is not None}
        fault = Fault(**given, centre=self.centre, radius=self.radius, left=left, right=right, directions=(least, most))
        fault = fault.model_copy(update={"turn": _parameter(self.direction, least, most)})
        return fault.model_copy(update={"shift": _parameter(self.place, *corridor(left, right, fault.direction))})


def _parameter(value: float, low: float, high: float) -> float:
    """It starts clear of the corridor's sides, where it would have no slope."""
    return float(np.arctanh(np.clip((2 * value - low - high) / (high - low or 1), -0.6, 0.6)))


def with_its_trace(parameters: Mapping[str, Parameter], name: str, fault: Fault) -> dict[str, Parameter]:
    """With the fault's direction and offset in place of its own parameters."""
    found = {label: each for label, each in parameters.items() if label not in (f"{name}.{key}" for key in TRACE)}
    turned, shifted = (
        [fault.model_copy(update={key: end}) for end in astuple(parameters[f"{name}.{key}"])[1:]] for key in TRACE[:2]
    )
    by_turn = max(abs(each.offset - fault.offset) for each in turned)
    below, above = (float(np.hypot(each.offset - fault.offset, by_turn)) for each in shifted)
    return found | {
        f"{name}.direction": Parameter(fault.direction, *(each.direction for each in turned)),
        f"{name}.offset": Parameter(fault.offset, fault.offset - below, fault.offset + above),
    }


def shows_a_tight_band(maps: Mapping[str, Map], wells: Floats) -> bool:
    return (band := lowest_band(maps, wells)) is not None and band.depth > BAND_DEPTH


def lowest_band(maps: Mapping[str, Map], wells: Floats) -> Band | None:
    """By a Radon transform over the disc that holds the wells. None if no conduction is mapped."""
    fields = [each for name, each in maps.items() if name_of(name) in CONDUCTIONS]
    centre = (wells.min(axis=0) + wells.max(axis=0)) / 2
    if not fields or not (radius := float(abs(as_complex(wells - centre)).max())):
        return None
    x, y = fields[0].axes[:2]
    plan = np.mean([(each.log_value - each.log_mean).reshape(-1, len(y), len(x)).mean(axis=0) for each in fields], 0)

    def at(directions: Floats, places: Floats) -> Floats:
        local = np.linspace(-1, 1, _STATIONS) + 1j * places[:, None]
        points = complex(*centre) + radius * np.exp(1j * np.radians(directions))[:, None, None] * local
        indices = [(points.imag - y[0]) / (y[1] - y[0]), (points.real - x[0]) / (x[1] - x[0])]
        return ndimage.map_coordinates(plan, indices, order=1)

    directions, places = np.arange(_DIRECTIONS) * 180 / _DIRECTIONS, np.linspace(-1, 1, _PLACES)
    row, column = np.unravel_index(np.argmin(at(directions, places).sum(axis=2)), (_DIRECTIONS, _PLACES))
    left, middle, right = at(directions[[row]], places[column] + _FLANK * np.arange(-1, 2))[0]
    depths = (np.minimum(left, right) - middle)[abs(np.linspace(-1, 1, _STATIONS)) < 0.7]
    return Band(tuple(centre.tolist()), radius, directions[row], places[column], float(np.quantile(depths, 0.3)))
