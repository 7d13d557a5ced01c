"""A mesh shared out over a group of ranks."""

from typing import Any

from mpi4py import MPI  # isort: skip  # noqa: F401  (must be loaded before DOLFINx)

import dolfinx
import numpy as np
import ufl

from thtlaplace.arrays import Indices, Mask
from thtlaplace.fem import versions
from thtlaplace.fem.mesh import Mesh
from thtlaplace.parallel.communicator import Communicator


def shared_mesh(mesh: Mesh, group: Communicator, for_leader: Mask) -> tuple[Any, Indices]:
    """With no ghost cells. Returns it, and the numbers of this rank's cells in its order."""
    versions.require_recent("A group_size above 1")
    own = np.flatnonzero(np.where(for_leader, 0, _bisected(mesh, group.size)) == group.rank)
    first = sum(group.gather(len(own))[: group.rank])

    def stay(*_: Any) -> Any:
        return versions.adjacency(np.full((len(own), 1), group.rank, dtype=np.int32))

    cells, nodes = mesh.cells[own].astype(np.int64), mesh.nodes[group.share(len(mesh.nodes))]
    geometry = ufl.Mesh(versions.coordinate_element(mesh.dimensions))
    shared = dolfinx.mesh.create_mesh(group.mpi, cells=cells, e=geometry, x=nodes, partitioner=stay)
    return shared, own[shared.topology.original_cell_index - first]


def _bisected(mesh: Mesh, parts: int) -> Indices:
    """The part of each cell. MUMPS orders the unknowns for itself, so compact, equal parts are all that is needed."""
    centres, owners = mesh.nodes[mesh.cells[:, 0]], np.zeros(len(mesh.cells), dtype=np.int32)
    pending = [(np.arange(len(centres)), 0, parts)]
    while pending:
        cells, first, count = pending.pop()
        owners[cells] = first
        if count > 1:
            along = centres[cells, np.argmax(np.ptp(centres[cells], axis=0))]
            low, high = np.split(cells[np.argsort(along, kind="stable")], [len(cells) * (count // 2) // count])
            pending += [(low, first, count // 2), (high, first + count // 2, count - count // 2)]
    return owners
