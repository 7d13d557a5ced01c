"""The aquifer's outline and its boundary conditions."""

from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, StrictBool, model_validator

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError, suggest
from thtlaplace.fem.mesh import Mesh
from thtlaplace.fem.polygon import is_simple
from thtlaplace.settings import Count, Length, Number, Settings

SIDES = "south", "east", "north", "west"  # the edges of a rectangle, anticlockwise from its lowest corner

Condition = Literal["fixed", "no_flow", "river"]
Corners = tuple[tuple[Length, Length], ...]


def _simple(corners: Corners) -> Corners:
    corners = tuple(corner for corner, following in pairwise(corners + corners[:1]) if corner != following)
    if len(corners) < 3 or not is_simple(np.array(corners)):
        raise InputError("must be three or more distinct corners [x, y] in order, whose edges do not cross.")
    return corners


Outline = Annotated[Corners, AfterValidator(_simple)]


class Domain(Settings):
    """The aquifer's extent, its boundary conditions and its mesh.

    With no shape, the aquifer is unbounded. A boundary keeps its head unless it is given another condition.

    Parameters
    ----------
    x, y : m
        The sides of a rectangle, each as [low, high].
    nodes : list of int
        The nodes of the rectangle's regular mesh along x, y and perhaps z. By default the mesh is graded towards the
        wells.
    no_flow, river : list of str
        The boundaries with that condition: "west", "east", "south" and "north" of a rectangle, or the names or the
        quoted numbers of a mesh's boundaries.
    outline : m
        The corners [[x, y], ...] of a polygon. A study file may name a GIS file instead.
    edges : list of str
        "fixed", "no_flow" or "river" for each edge of the outline, from its first corner on.
    mesh : Mesh
        A mesh from `read_mesh`. A study file names a Gmsh .msh or an .xdmf file of triangles or tetrahedra. Triangles
        are extruded if the aquifer has a thickness. Faces of tetrahedra that slope by under 60° are the top and the
        base.
    refinement : dimensionless
        It divides the cell sizes of the graded mesh. If it is left out, `invert` takes its steps on a coarser mesh and
        checks them on this one.
    degree : int
        The elements' degree, up to 3. By default it is 2 on the graded mesh, and 1 on any other.
    check : bool
        Solve again on a finer mesh, and report the difference beside the noise, as `--check-mesh` does.
    """

    x: tuple[Length, Length] | None = None
    y: tuple[Length, Length] | None = None
    nodes: Annotated[tuple[Annotated[Count, Field(ge=3)], ...], Field(min_length=2, max_length=3)] | None = None
    no_flow: tuple[str, ...] = ()
    river: tuple[str, ...] = ()
    outline: Outline | None = None
    edges: tuple[Condition, ...] | None = None
    mesh: Mesh | None = None
    refinement: Annotated[Number, Field(ge=0.5, le=16)] = 1.0
    degree: Annotated[Count, Field(le=3)] | None = None
    check: StrictBool = False

    @model_validator(mode="before")
    @classmethod
    def _without_empty_edges(cls, given: dict[str, Any]) -> dict[str, Any]:
        """A corner that is given twice makes an edge of no length, which may have had an entry of its own."""
        with suppress(KeyError, TypeError, ValueError):  # the fields' own checks name any mistake
            corners, edges = [tuple(each) for each in given["outline"]], list(given["edges"])
            corners = corners[:-1] if len(corners) == len(edges) + 1 and corners[0] == corners[-1] else corners
            sides = zip(edges, pairwise(corners + corners[:1]), strict=True)
            if len(kept := [edge for edge, (start, end) in sides if start != end]) < len(edges):
                return given | {"edges": kept} if len(edges) > len(set(corners)) else given
        return given

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if (self.x is None) != (self.y is None) or (self.nodes and self.x is None):
            raise InputError("a rectangle needs both x = [west, east] and y = [south, north].")
        if self.x and self.y and (self.x[0] >= self.x[1] or self.y[0] >= self.y[1]):
            raise InputError("x and y must each run from the lower coordinate to the higher.")
        if sum(shape is not None for shape in (self.x, self.outline, self.mesh)) > 1:
            raise InputError("give only one of x and y, outline, and mesh.")
        if (self.nodes or self.mesh) and self.refinement != 1:
            raise InputError("refinement: it applies to the graded mesh only. Change nodes or degree instead.")
        return self

    @model_validator(mode="after")
    def _conditions_have_places(self) -> Self:
        if self.edges is not None and len(self.edges) != len(self.outline or ()):
            raise InputError(f"edges: must have one entry for each of the outline's {len(self.outline or ())} edges.")
        places = self.mesh.boundaries if self.mesh else SIDES if self.x else ()
        for key, names in (("no_flow", self.no_flow), ("river", self.river)):
            for name in (name for name in names if name not in places):
                remedy = suggest(name, places) if places else "Give x and y, a mesh with names, or an outline's edges."
                raise InputError(f"{key}: the domain has no boundary '{name}'. {remedy}")
        for name in set(self.no_flow) & set(self.river):
            raise InputError(f"river: '{name}' is also under no_flow. Keep one.")
        return self


def bounds(domain: Domain) -> Floats | None:
    """[[west, south], [east, north]]"""
    points = domain.mesh.nodes[:, :2] if domain.mesh else outline(domain)
    return None if points is None else np.array([points.min(axis=0), points.max(axis=0)])


def outline(domain: Domain) -> Floats | None:
    if domain.x and domain.y:
        return np.column_stack([np.array(domain.x)[[0, 1, 1, 0]], np.array(domain.y)[[0, 0, 1, 1]]])
    return np.array(domain.outline) if domain.outline else None


def conditions(domain: Domain) -> tuple[str, ...]:
    """Of each edge of the outline, or of the four far sides of an unbounded aquifer."""
    if domain.outline:
        return domain.edges or ("fixed",) * len(domain.outline)
    return tuple(
        "no_flow" if side in domain.no_flow else "river" if side in domain.river else "fixed" for side in SIDES
    )


def has_river(domain: Domain) -> bool:
    return bool(domain.river) or "river" in conditions(domain)


def node_lines(domain: Domain) -> tuple[Floats, Floats] | None:
    """The x and y of a regular mesh's nodes."""
    if domain.x is None or domain.y is None or domain.nodes is None:
        return None
    return np.linspace(*domain.x, domain.nodes[0]), np.linspace(*domain.y, domain.nodes[1])
