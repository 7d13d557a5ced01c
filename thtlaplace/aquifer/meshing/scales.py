"""The lengths and speeds of a site's flow, from which its mesh is sized."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.fem.cuts.segments import nearest
from thtlaplace.laplace.relaxation import Relaxation
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.physics.term import MeshLength, WeightedForm
from thtlaplace.study.aquifer import Values
from thtlaplace.study.domain import bounds
from thtlaplace.study.geology.lines import Fracture, Line, Stream
from thtlaplace.study.geology.surfaces import mesh_levels

_REACH = 8  # in units of √(Dt), where the well function is 7e-9
_DECAY_LENGTHS = 16
_DIPOLE_REACH = 100  # in widths of the well field, for a steady state whose rates add up to nothing
_TIGHT, _IDLE_SHARE = 10.0, 0.02  # the ratio of two layers' diffusivities, and a share of the other's storage
_HAIR = 5e-4  # of its distance from the pumped wells
_NEGLIGIBLE = 1e-87  # stands for a storage or a leakance of zero, which has no logarithm


@dataclass(frozen=True)
class Scales:
    """Round the wells, and in the direction in which the aquifer conducts least."""

    transmissivity: float
    diffusivity: float  # T/S, counting the yield of a water table
    elastic_diffusivity: float  # not counting it
    decay_length: float  # that leakage or the fastest oscillation imposes
    vertical_ratio: float
    isotropy: Floats  # (2, 2): takes offsets to a frame, of equal area, in which the aquifer is isotropic
    reach: float  # the distance that no reading feels anything beyond, in any direction
    leakage_factor: float  # the shortest of a stack, within which its aquifers' heads differ round a well
    tight_faces: list[tuple[float, int, float]]  # see `_tight_faces`

    @property
    def elongation(self) -> float:
        return float(np.linalg.cond(self.isotropy))


def scales_of(site: Site, medium: Medium, values: Values, headroom: float) -> Scales:
    """The reach leaves room for a far field that is `headroom` times as diffusive."""
    latest = max(site.schedule.latest, *site.periods, 0.0) or np.inf
    near = {
        name: float(np.mean(log_parameters))
        for name, log_parameters in _columns(medium, values, site.positions, latest).items()
    }
    places = site.positions
    if bounds(medium.domain) is None:
        rings = site.extent * np.outer(np.geomspace(0.1, 1e3, 25), np.exp(2j * np.pi * np.arange(24) / 24))
        places = np.vstack([places, places.mean(axis=0) + rings.ravel().view(float).reshape(-1, 2)])
    far = {name: np.exp(log_parameters) for name, log_parameters in _columns(medium, values, places, latest).items()}

    diffusivities = far["transmissivity"] / far.get("least", far["drained"])
    lengths = _REACH * np.sqrt(diffusivities * site.schedule.latest)
    if site.periods:
        lengths = np.maximum(lengths, _DECAY_LENGTHS * np.sqrt(diffusivities * site.periods[-1] / np.pi))
    fading = _DECAY_LENGTHS * np.sqrt(far["transmissivity"] * far["leakage_resistance"])
    if site.is_steady.any():
        lengths = fading if medium.is_leaky else np.maximum(lengths, _DIPOLE_REACH * site.extent)
    lengths = np.minimum(lengths, fading)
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
    shortest, faces = math.exp(near.get("leakage_factor", np.inf)), list(_tight_faces(site, medium, values))
    reach = reach * math.sqrt(stretch) + _reach_of_lines(site, medium)
    return Scales(slowest, diffusivity, elastic, math.sqrt(min(decays)), ratio, isotropy, reach, shortest, faces)


def held_conductance(site: Site, stream: Line, scales: Scales) -> float:
    """That of the bed of a stream that keeps its head: so large that it acts as if it lay only a hair further off."""
    distance = nearest(stream.segments(), site.positions[site.sources or slice(None)])[1].min()
    return float(2 * scales.transmissivity / (_HAIR * max(distance, 1e-3 * site.extent)))


def _reach_of_lines(site: Site, medium: Medium) -> float:
    """A fracture may carry the signal to its far end, and a steady state draws on the whole of a stream."""
    centre, reach = site.positions.mean(axis=0), 0.0
    for line in medium.lines.values():
        if isinstance(line, Fracture):
            reach = max(reach, abs(line.segments() - centre).max())
        elif isinstance(line, Stream) and site.is_steady.any():
            reach = max(reach, 3 * _DIPOLE_REACH * nearest(line.segments(), centre[None])[1][0])
    return reach


def contacts(medium: Medium) -> list[float]:
    """The base, the top, and between them the zones' surfaces and the lines' ends."""
    assert medium.span is not None
    base, top = medium.span
    surfaces = [each for zone in medium.zones.values() for each in (zone.z_top, zone.z_bottom) if each is not None]
    surfaces += line_ends(medium)
    return [base, top, *(z for surface in surfaces for z in mesh_levels(surface) if base < z < top)]


def line_ends(medium: Medium) -> list[float]:
    """The elevations within a 3D aquifer at which a line ends."""
    base, top = medium.span or (0.0, 0.0)
    return [
        z for line in medium.lines.values() for z in (line.z_top, line.z_bottom) if z is not None and base < z < top
    ]


def _tight_faces(site: Site, medium: Medium, values: Values) -> Iterator[tuple[float, int, float]]:
    """Each contact with a far less diffusive layer: its elevation, the layer's side, and the cell that it needs there.

    By the first reading such a layer has given water from a depth √(Dt) only. A thicker cell would give all its own at
    once, unless it holds too little to matter.
    """
    lags = np.append(site.schedule.lags, np.divide(site.periods, 2 * np.pi))
    if not (medium.span and len(lags)):
        return
    levels, places = np.unique(contacts(medium)), np.unique(site.positions, axis=0)
    points = np.column_stack(
        [np.repeat(places, len(levels) - 1, axis=0), np.tile(levels[1:] + levels[:-1], len(places)) / 2]
    )
    conduction, ratio, storage = (
        np.exp(np.nan_to_num(medium.log_parameters(name, values, points), nan=-10)).reshape(len(places), -1)
        for name in ("conductivity", "vertical_ratio", "specific_storage")
    )
    diffusivity, held = conduction * ratio / storage, storage * np.diff(levels)
    for above, z in enumerate(levels[1:-1].tolist(), start=1):
        for tight, other in (above, above - 1), (above - 1, above):
            sizes = np.maximum(
                np.sqrt(diffusivity[:, tight] * lags.min()), _IDLE_SHARE * held[:, other] / storage[:, tight]
            )
            if (is_tight := _TIGHT * diffusivity[:, tight] < diffusivity[:, other]).any():
                yield z, tight - other, float(sizes[is_tight].min())


def _of_stack(medium: Medium, logs: dict[str, Floats], latest: float) -> dict[str, Floats]:
    """As `_columns`. The slowest aquifer sets the storage, and the fastest the `least` one."""
    size = len(logs[medium.conduction]), len(medium.aquifers)
    own = np.exp(np.hstack([logs[name] for name in medium.conductions]))
    totals = {length: np.zeros((*size, size[1])) for length in MeshLength}
    for term, part in medium.weighted_forms(logs):
        for (i, left), (j, right) in product(part.form.aquifers, repeat=2):
            totals[term.mesh_length][:, i, j] += left * right * _answered(part, latest)[:, 0]
    elastic, late = (
        np.diagonal(totals[each], 0, 1, 2) / own for each in (MeshLength.DIFFUSION, MeshLength.LATE_DIFFUSION)
    )
    rates = np.linalg.eigvalsh(totals[MeshLength.LEAKAGE] / np.sqrt(own[:, None] * own[..., None])).clip(_NEGLIGIBLE)
    whole, nothing = own.sum(axis=1), np.zeros(size[0])
    return {
        "transmissivity": np.log(whole),
        "elastic": np.log(whole * elastic.max(axis=1)),
        "drained": np.log(whole * (elastic + late).max(axis=1)),
        "least": np.log(whole * elastic.min(axis=1)),
        "leakage_resistance": -np.log(whole * (rates[:, 0] if medium.is_leaky else _NEGLIGIBLE)),
        "leakage_factor": -np.log(rates[:, -1]) / 2,
        **dict.fromkeys(["vertical_ratio", "horizontal_ratio", "horizontal_direction"], nothing),
    }


def _answered(part: WeightedForm, latest: float) -> Floats:
    """Of a storage that answers late, only the share that has answered by then slows the signal."""
    if part.delay is None:
        return np.nan_to_num(part.coefficient)
    ratios = np.exp(np.nan_to_num(part.delay.log_time)) / latest + 1e-30
    return np.nan_to_num(part.coefficient) * Relaxation.of(part.delay.shape, 1.0)(ratios) / ratios


def _columns(medium: Medium, values: Values, places: Floats, latest: float) -> dict[str, Floats]:
    """The log-parameters of the plane aquifer that stands for the column under each place, by the `latest` time."""
    base, top = medium.span or (0.0, 1.0)
    depths = base + (top - base) * (np.arange(count := 32 if medium.span else 1) + 0.5) / count
    points = np.column_stack([np.repeat(places, count, axis=0), np.tile(depths, len(places))])[:, : medium.dimensions]
    logs = dict.fromkeys(["vertical_ratio", "horizontal_ratio", "horizontal_direction"], np.zeros((len(places), count)))
    for name in medium.names:
        logs[name] = medium.log_parameters(name, values, points).reshape(-1, count)
        if PROPERTIES[name].required:  # it may be given for a mesh's regions only, which have no cells yet
            logs[name] = np.nan_to_num(logs[name], nan=-10)
    if medium.layers:
        return _of_stack(medium, logs, latest)

    totals = dict.fromkeys(MeshLength, np.full(len(places), _NEGLIGIBLE))
    for term, part in medium.weighted_forms(logs):
        coefficient = _answered(part, latest)
        on_face = coefficient[:, 0 if part.form.boundary == "base" else -1]
        summed = on_face if part.form.boundary else (top - base) * coefficient.mean(axis=1)
        totals[term.mesh_length] = totals[term.mesh_length] + summed
    conduction = np.exp(logs[medium.conduction])
    vertical = 1 / np.mean(1 / (conduction * np.exp(logs["vertical_ratio"])), axis=1)
    return {
        "transmissivity": np.log((top - base) * conduction.mean(axis=1)),
        "elastic": np.log(totals[MeshLength.DIFFUSION]),
        "drained": np.log(totals[MeshLength.DIFFUSION] + totals[MeshLength.LATE_DIFFUSION]),
        "vertical_ratio": np.log(vertical / conduction.mean(axis=1)),
        "leakage_resistance": -np.log(totals[MeshLength.LEAKAGE]),
        **{name: logs[name].mean(axis=1) for name in ("horizontal_ratio", "horizontal_direction")},
    }
