"""A borehole as a column of cells, so that the level in the well is a head of the model like any other.

The cells conduct freely upwards and store what the casing does. Sideways they conduct so much
that the loss between them and the aquifer is that of the true radius and skin.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from thtlaplace.aquifer.blocks.averaging import CellProperties
from thtlaplace.aquifer.blocks.grid import BlockGrid
from thtlaplace.aquifer.blocks.spacing import has_borehole
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.log import warn

_WINDOW = 15  # cells to each side, at whose edge the radial solution is imposed
_THIN_WELL = 50.0  # the factor by which the cells of a screen with no radius conduct less, so that it carries no water
_OPEN_HOLE = 1e6  # the factor on the vertical conductivity, for each metre of a cell's width
_LEAST_FACTOR, _TOLERATED_LOSS, _SEALED = 0.01, 0.15, 1e-3  # the loss is in Q/2πT


def drill(cells: CellProperties, grid: BlockGrid, site: Site, skins: Floats) -> None:
    """Change the wells' own cells, in place."""
    for well in range(len(site.wells)):
        layers, row, column = grid.cells_of(site, well)
        if has_borehole(site, well):
            inner, radius = _losses(grid, row, column)
            factor = 1 + (np.log(radius / site.radii[well]) + skins[well]) / inner
            if (excess := (_LEAST_FACTOR - factor) * inner) > _TOLERATED_LOSS and well in site.read_while_pumping:
                warn(
                    f"Another well or an edge leaves '{site.wells[well].name}' too small a cell for its "
                    "radius and skin. "
                    f"So the drawdown inside it is too large by about {excess:.1f} Q/2πT. Other wells are not affected."
                )
        elif len(layers) > 1:
            factor = _THIN_WELL
        else:
            continue
        here, volume = (layers, row, column), grid.areas[row, column] * np.diff(grid.z)[layers].sum()
        whole = np.arange(layers[0], layers[-1] + 1)
        cased = np.setdiff1d(whole, layers), row, column
        if len(whole) > 1 or not site.is_stacked:
            cells.vertical[whole, row, column] = (
                _OPEN_HOLE * cells.along[here].max() / max(1.0, grid.areas[row, column])
            )
        for values in cells.along, cells.across, cells.storage:
            values[cased] /= _OPEN_HOLE
        for end, cap in ((layers[0], layers[0] - 1), (layers[-1], layers[-1] + 1)):
            if site.span and 0 <= cap < grid.shape[0]:  # an end resists as much as a side does, for each square metre
                side = max(factor, _LEAST_FACTOR) * grid.areas[row, column] ** 0.5 / cells.along[end, row, column]
                cells.vertical[cap, row, column] = 1 / (
                    1 / cells.vertical[cap, row, column] + side / np.diff(grid.z)[cap]
                )
        cells.along[here] /= max(factor, _LEAST_FACTOR)
        cells.across[here] /= max(factor, _LEAST_FACTOR)
        # Behind a skin the aquifer's own storage in these cells would act as a casing.
        cells.storage[here] = site.casings[well] / volume + cells.storage[here] * (_SEALED if factor > 2 else 1.0)


def _losses(grid: BlockGrid, row: int, column: int) -> tuple[float, float]:
    """In uniform ground: the loss inside the cell in units of Q/2πT, and the radius at which the true head is the
    cell's (Peaceman 1978). Its neighbours are graded, so that comes from a solve.
    """
    widths, places, operators = [], [], []
    for edges, own in ((grid.y, row), (grid.x, column)):
        width = np.pad(np.diff(edges), _WINDOW, mode="edge")[own : own + 2 * _WINDOW + 1]
        middles = np.cumsum(width) - width / 2
        slopes = sparse.eye_array(2 * _WINDOW, len(width), k=1) - sparse.eye_array(2 * _WINDOW, len(width))
        widths.append(width)
        places.append(middles - middles[_WINDOW])
        operators.append(slopes.T @ sparse.diags_array(1 / np.diff(middles)) @ slopes)
    heights, breadths = map(sparse.diags_array, widths)
    laplacian = sparse.csr_array(sparse.kron(operators[0], breadths) + sparse.kron(heights, operators[1]))
    is_inner = np.pad(np.ones((2 * _WINDOW - 1,) * 2, dtype=bool), 1).ravel()
    distances = np.hypot(places[0][:, None], places[1]).ravel()
    loads = 2 * np.pi * (distances[is_inner] == 0) + laplacian[is_inner][:, ~is_inner] @ np.log(distances[~is_inner])
    heads = spsolve(laplacian[is_inner][:, is_inner], loads)
    # A change of the cell's own conductivity acts on half of the way to each neighbour.
    aspect = widths[0][_WINDOW] / widths[1][_WINDOW]
    return np.pi / 2 / (aspect + 1 / aspect), float(np.exp(-heads[len(heads) // 2]))
