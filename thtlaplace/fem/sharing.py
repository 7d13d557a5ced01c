"""A mesh shared out over a group of ranks."""

from typing import Any

from mpi4py import MPI  # isort: skip  # noqa: F401  (must be loaded before DOLFINx)

import dolfinx
import numpy as np
import ufl

from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.errors import InputError
from thtlaplace.fem import versions
from thtlaplace.fem.mesh import Mesh
from thtlaplace.parallel.communicator import Communicator


def shared_mesh(mesh: Mesh, group: Communicator, for_leader: Mask) -> tuple[Any, Indices]:
    """With no ghost cells. Returns it, and the numbers of this rank's cells in its order."""
    versions.require_recent("A group_size above 1")
    own = np.flatnonzero(_owners(mesh, group.size, for_leader) == group.rank)
    first = sum(group.gather(len(own))[: group.rank])

    def stay(*_: Any) -> Any:
        return versions.adjacency(np.full((len(own), 1), group.rank, dtype=np.int32))

    cells, nodes = mesh.cells[own].astype(np.int64), mesh.nodes[group.share(len(mesh.nodes))]
    geometry = ufl.Mesh(versions.coordinate_element(mesh.dimensions))
    shared = dolfinx.mesh.create_mesh(group.mpi, cells=cells, e=geometry, x=nodes, partitioner=stay)
    return shared, own[shared.topology.original_cell_index - first]


def _owners(mesh: Mesh, ranks: int, for_leader: Mask) -> Indices:
    """Every rank needs a cell. Where the leader's would leave one with none, the others share all the rest."""
    centres = mesh.nodes[mesh.cells[:, 0]]
    owners = np.where(for_leader, 0, _bisected(centres, ranks))
    if len(np.unique(owners)) < ranks:
        if (spare := int(np.sum(~for_leader))) < ranks - 1:
            raise InputError(
                f"solver: the mesh has only {spare} cells away from the wells, too few for a group of {ranks} ranks. "
                "Lower group_size, or use more nodes."
            )
        owners[~for_leader] = 1 + _bisected(centres[~for_leader], ranks - 1)
    return owners


def _bisected(centres: Floats, parts: int) -> Indices:
    """The part of each cell. MUMPS orders the unknowns for itself, so compact, equal parts are all that is needed."""
    owners = np.zeros(len(centres), dtype=np.int32)
    pending = [(np.arange(len(centres)), 0, parts)]
    while pending:
        cells, first, count = pending.pop()
        owners[cells] = first
        if count > 1:
            along = centres[cells, np.argmax(np.ptp(centres[cells], axis=0))]
            low, high = np.split(cells[np.argsort(along, kind="stable")], [len(cells) * (count // 2) // count])
            pending += [(low, first, count // 2), (high, first + count // 2, count - count // 2)]
    return owners
