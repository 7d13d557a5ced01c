"""Circles round a well's axis: the mean drawdown on one, and the radius that the mesh makes it seem to have."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.arrays import Floats
from thtlaplace.fem import forms
from thtlaplace.fem.mesh import Mesh
from thtlaplace.fem.repeated.layered_space import LayeredSpace
from thtlaplace.fem.repeated.stacked_space import StackedSpace
from thtlaplace.fem.space import OutsideError, Space
from thtlaplace.matrices import to_scipy

AnySpace = Space | LayeredSpace | StackedSpace

_POINTS = 48
_PATCH_CELLS = 6
_EQUIVALENT_SHARE = 0.2  # of a linear cell's width (Peaceman 1978)


@dataclass(frozen=True)
class Rings:
    loads: sparse.csr_array  # (rings, degrees of freedom): the mean of each basis function
    cells: sparse.csr_array  # (rings, cells): the share of each cell


def ring_means(space: AnySpace, centres: Floats, radii: Floats, frame: Floats | None = None) -> Rings:
    """A radius of zero is a point. `frame` maps the level offsets. OutsideError names a ring."""
    counts = np.where(radii > 0, _POINTS, 1)
    owners = np.repeat(np.arange(len(radii)), counts)
    angles = 2 * np.pi * (np.arange(len(owners)) - np.repeat(np.cumsum(counts), counts) + 0.5) / _POINTS
    offsets = radii[owners, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    points = centres[owners].copy()
    points[:, :2] += offsets if frame is None else offsets @ frame
    try:
        cells, local = space.locate(points)
    except OutsideError as error:
        raise OutsideError(int(owners[error.args[0]])) from None
    mean = sparse.csr_array((1 / counts[owners], (owners, np.arange(len(owners)))))
    shares = sparse.csr_array((1 / counts[owners], (owners, cells)), shape=(len(radii), space.cell_count))
    return Rings(mean @ space.evaluation(cells, local), shares)


def equivalent_radius(mesh: SiteMesh, centre: Floats, drawn: float, read: float, corners: Floats) -> float:
    """A mesh smears the flow into a ring `drawn`, so that the ring `read`, in these cells, reads as at this radius.

    It is found from steady flow on a patch of the plan, held at the exact -ln(r)/2π all round.
    """
    width = np.ptp(corners[..., :2], axis=1).max(axis=1)
    if mesh.plan is None:  # unstructured tetrahedra have no plan to solve on
        return float(np.hypot(read, _EQUIVALENT_SHARE * width.mean() / mesh.degree**1.2))
    frame = mesh.scales.isotropy
    nodes = (mesh.plan.nodes - centre) @ frame
    reach = max(_PATCH_CELLS * width.max(), 4 * read) * np.linalg.norm(frame, 2)
    used, triangles = np.unique(
        mesh.plan.cells[(np.hypot(*nodes.T) < reach)[mesh.plan.cells].any(axis=1)], return_inverse=True
    )
    patch = Space(
        Mesh(nodes[used], triangles.reshape(-1, 3)), mesh.degree, lambda facets, _: {"fixed": facets[:, 0] >= 0}
    )
    load, reading = ring_means(patch, np.zeros((2, 2)), np.array([drawn, read]), frame).loads.toarray()
    head = -np.log(np.maximum(np.hypot(*patch.dof_points.T), 1e-3 * read)) / (2 * np.pi)
    stiffness = to_scipy(patch.assemble({forms.horizontal: 1.0}, whole=True))[patch.free]
    head[patch.free] += spsolve(stiffness[:, patch.free].tocsc(), load[patch.free] - stiffness @ head)
    # A circle becomes an ellipse, which acts as a circle of the mean of its half-axes.
    return float(np.exp(-2 * np.pi * (reading @ head)) / np.linalg.svd(frame)[1].mean())
