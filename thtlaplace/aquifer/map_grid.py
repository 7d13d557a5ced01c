"""The regular grid that the maps live on. It is apart from the mesh, so the prior can always use the FFT."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from thtlaplace.aquifer.meshing.cell_size import Patch
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.study.domain import Domain, bounds, node_lines

Axes = tuple[Floats, ...]  # x, y and perhaps z


@dataclass(frozen=True)
class Fineness:
    """How fine and how wide an automatic grid is. The entries for a plane and for 3D are under 2 and 3."""

    cells_a_gap: float  # between neighbouring wells
    layers_a_gap: float  # between neighbouring screens of a borehole; with zero they play no part
    cells_across: Mapping[int, tuple[int, int]]  # the wells' box: the fewest and the most, before rounding
    margin: float  # in widths of that box: a margin wider than this must keep the grid within _CELLS_WITH_MARGIN
    most_layers: int
    cheap_layers: int = 0  # up to so many, there are half as many again between the screens


# Sensitivities are for looking at. An estimate needs fewer nodes, since noisy readings resolve nothing much finer than
# the gaps between the wells, and only broad trends outside them.
FINE_GRID = Fineness(6, 0, {2: (24, 48), 3: (10, 16)}, 1.5, 16)
ESTIMATE_GRID = Fineness(4.5, 2, {2: (20, 40), 3: (10, 16)}, 0.6, 128, 16)
# Checkpoints of these formats do not hold their grid.
GRID_OF_FORMAT = {1: FINE_GRID, 2: replace(ESTIMATE_GRID, most_layers=16, cheap_layers=0)}

_WIDEST_MARGIN = {2: 1.5, 3: 0.7}  # in widths of the wells' box
_CELLS_WITH_MARGIN = 64
_MOST_NODES = {2: 200**2, 3: 50**2}  # in plan, up to which the grid spans a whole bounded domain
_FEWEST_LAYERS = 8
_OUTWARDS = np.array([[-1.0], [1.0]])


def choose_grid(site: Site, domain: Domain, priors: Iterable[Prior], fineness: Fineness = FINE_GRID) -> Axes:
    """A regular mesh's own nodes; or else the wells and a margin, finer than their gaps and the priors."""
    priors = list(priors)
    lengths = [length for prior in priors for length in (prior.length, prior.cross_length) if length]
    plan = node_lines(domain) or _plan_axes(site, bounds(domain), lengths, fineness)
    if not site.span:
        return plan
    spacings = [prior.vertical_length / 2 for prior in priors if prior.vertical_length]
    if fineness.layers_a_gap:
        spacing, thickness = _vertical_gap(site) / fineness.layers_a_gap, site.span[1] - site.span[0]
        spacings.append(np.clip(thickness / max(1, fineness.cheap_layers), spacing / 1.5, spacing) * (1 + 1e-9))
    wanted = min([site.span[1] - site.span[0], *spacings])
    layers = int(np.clip(math.ceil((site.span[1] - site.span[0]) / wanted), _FEWEST_LAYERS, fineness.most_layers))
    return *plan, np.linspace(*site.span, domain.nodes[2] if domain.nodes and domain.nodes[2:] else layers + 1)


def patch_of(site: Site, axes: Axes) -> Patch:
    """Where the mesh must be as fine as the grid."""
    anchor, vertical = np.array([axes[0][0], axes[1][0]]), axes[2][1] - axes[2][0] if len(axes) > 2 else np.inf
    spacing = (axes[0][1] - axes[0][0]) * (2 if site.span else 1)  # a prism's three cells resolve more than its width
    return Patch(site.box + _OUTWARDS * 0.1 * site.extent, spacing, anchor, vertical, is_map=True)


def _plan_axes(site: Site, box: Floats | None, lengths: list[float], fineness: Fineness) -> Axes:
    extent, dimensions = site.extent, 3 if site.span else 2
    fewest, most = fineness.cells_across[dimensions]
    wanted = min([typical_gap(site) / fineness.cells_a_gap, *(length / 5 for length in lengths)])
    spacing = _round_down(np.clip(wanted, extent / most, extent / fewest))
    margin = np.clip(2 * max(lengths, default=extent / 2), 0.5 * extent, _WIDEST_MARGIN[dimensions] * extent)
    margin = min(margin, max(fineness.margin * extent, (_CELLS_WITH_MARGIN * spacing - extent) / 2))
    covered = spacing * _OUTWARDS * np.ceil(_OUTWARDS * (site.box + _OUTWARDS * margin) / spacing)
    if box is not None:
        covered = box if np.prod((box[1] - box[0]) / spacing) <= _MOST_NODES[dimensions] else np.clip(covered, *box)
    return tuple(np.linspace(low, high, max(2, round((high - low) / spacing)) + 1) for low, high in covered.T)


def typical_gap(site: Site) -> float:
    """The median distance from a borehole to its nearest neighbour."""
    places = np.unique(site.positions, axis=0)
    if len(places) == 1:
        return site.extent
    return float(np.median(KDTree(places).query(places, k=2)[0][:, 1]))


def _vertical_gap(site: Site) -> float:
    """The median distance between neighbouring screens of one borehole."""
    middles = np.unique(site.middles, axis=0)
    steps = np.diff(middles, axis=0)
    gaps = steps[(steps[:, :2] == 0).all(axis=1), 2]
    return float(np.median(gaps)) if len(gaps) else np.inf


def _round_down(length: float) -> float:
    decade = 10.0 ** math.floor(math.log10(length))
    return decade * max(step for step in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8) if step <= length / decade + 1e-9)
