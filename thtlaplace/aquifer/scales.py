"""The lengths and speeds of a site's flow, from which its mesh is sized."""

import math
from dataclasses import dataclass

import numpy as np

from thtlaplace.aquifer.domain import bounds
from thtlaplace.aquifer.medium import Medium, Values
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats

_REACH = 8  # in units of √(Dt), where the well function is 7e-9
_DECAY_LENGTHS = 16


@dataclass(frozen=True)
class Scales:
    """Round the wells, and in the direction in which the aquifer conducts least."""

    diffusivity: float  # T/S, counting the yield of a water table
    elastic_diffusivity: float  # not counting it
    decay_length: float  # that leakage or the fastest oscillation imposes
    vertical_ratio: float
    isotropy: Floats  # (2, 2): takes offsets to a frame, of equal area, in which the aquifer is isotropic
    reach: float  # the distance that no reading feels anything beyond, in any direction

    @property
    def elongation(self) -> float:
        return float(np.linalg.cond(self.isotropy))


def scales_of(site: Site, medium: Medium, values: Values, headroom: float) -> Scales:
    """The reach leaves room for a far field that is `headroom` times as diffusive."""
    near = {name: float(np.mean(codes)) for name, codes in _columns(medium, values, site.positions).items()}
    places = site.positions
    if bounds(medium.domain) is None:
        rings = site.extent * np.outer(np.geomspace(0.1, 1e3, 25), np.exp(2j * np.pi * np.arange(24) / 24))
        places = np.vstack([places, places.mean(axis=0) + rings.ravel().view(float).reshape(-1, 2)])
    far = {name: np.exp(codes) for name, codes in _columns(medium, values, places).items()}

    diffusivities = far["transmissivity"] / far["drained"]
    lengths = _REACH * np.sqrt(diffusivities * site.schedule.times.max())
    if site.periods:
        lengths = np.maximum(lengths, _DECAY_LENGTHS * np.sqrt(diffusivities * site.periods[-1] / np.pi))
    lengths = np.minimum(lengths, _DECAY_LENGTHS * np.sqrt(far["transmissivity"] * far["leakage_resistance"]))
    reach = math.sqrt(headroom) * lengths.max()
    if medium.span:  # vertical flow, and the elastic signal under a water table, fade over this
        reach += 8 * (medium.span[1] - medium.span[0]) / math.sqrt(far["vertical_ratio"].min())

    stretch, angle = math.exp(abs(near["horizontal_ratio"]) / 2), near["horizontal_direction"]
    slowest = math.exp(near["transmissivity"]) / stretch
    diffusivity, elastic = (slowest / math.exp(near[storage]) for storage in ("drained", "elastic"))
    decays = [slowest * math.exp(near["leakage_resistance"]), *(elastic * p / (2 * np.pi) for p in site.periods)]
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    isotropy = turn * np.exp(np.array([1, -1]) * near["horizontal_ratio"] / 4)
    ratio = math.exp(near["vertical_ratio"])
    return Scales(diffusivity, elastic, math.sqrt(min(decays)), ratio, isotropy, reach * math.sqrt(stretch))


def _columns(medium: Medium, values: Values, places: Floats) -> dict[str, Floats]:
    """The codes of the plane aquifer that stands for the column under each place."""
    base, top = medium.span or (0.0, 1.0)
    depths = base + (top - base) * (np.arange(count := 32 if medium.span else 1) + 0.5) / count
    points = np.column_stack([np.repeat(places, count, axis=0), np.tile(depths, len(places))])

    def codes(name: str, absent: float) -> Floats:
        found = medium.codes(name, values, points[:, : medium.dimensions]) if name in medium.names else np.nan
        return np.nan_to_num(np.broadcast_to(found, len(points)), nan=absent).reshape(-1, count)

    conduction, storage = np.exp(codes(medium.conduction, -10)), np.exp(codes(medium.storage, -10))
    elastic = (top - base) * storage.mean(axis=1)
    vertical = 1 / np.mean(1 / (conduction * np.exp(codes("vertical_ratio", 0))), axis=1)
    return {
        "transmissivity": np.log((top - base) * conduction.mean(axis=1)),
        "elastic": np.log(elastic),
        "drained": np.log(elastic + np.exp(codes("specific_yield", -200)[:, -1])),
        "vertical_ratio": np.log(vertical / conduction.mean(axis=1)),
        "leakage_resistance": codes("leakage_resistance", 200)[:, -1],
        **{name: codes(name, 0).mean(axis=1) for name in ("horizontal_ratio", "horizontal_direction")},
    }
