"""What a mesh file holds, whatever its format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from thtlaplace.arrays import Floats, Indices, Numbers


@dataclass(frozen=True)
class Elements:
    kind: str  # as meshio names it
    nodes: Indices  # (elements, nodes of each), with the corners first
    groups: Mapping[str, Indices]  # the members of each


@dataclass(frozen=True)
class MeshFile:
    points: Floats
    blocks: list[Elements]
    companions: list[Path] = field(default_factory=list)  # the other files that hold its arrays


def groups_by_tag(tags: Numbers) -> dict[str, Indices]:
    """Each whole number is a group. Other values are a field, and no tags."""
    tags = np.ravel(tags)
    return {str(int(tag)): np.flatnonzero(tags == tag) for tag in np.unique(tags)} if (tags % 1 == 0).all() else {}
