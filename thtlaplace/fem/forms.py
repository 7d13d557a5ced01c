"""The terms of K and M. Each is an integrand, to be weighed by a coefficient that is constant in each cell."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import ufl

Expression: TypeAlias = ufl.core.expr.Expr


_BOUNDARIES = "top", "base", "river"


@dataclass(frozen=True)
class Form:
    """`integrand` takes the trial and the test function, and must be symmetric in them."""

    integrand: Callable[[Expression, Expression], Expression]
    boundary: str | None = None  # "top", "base" or "river", to integrate over that in place of the cells
    aquifers: tuple[tuple[int, float], ...] = ()  # of a stack: it acts on the sum of their fields, with these weights

    def __post_init__(self) -> None:
        if self.boundary not in (None, *_BOUNDARIES):
            raise ValueError(f"A form's boundary must be one of {_BOUNDARIES}, not {self.boundary!r}.")

    def of(self, aquifers: tuple[tuple[int, float], ...]) -> "Form":
        return replace(self, aquifers=aquifers)

    @property
    def in_plan(self) -> "Form":
        return self.of(())

    @cached_property
    def multiple_of_capacity(self) -> float | None:
        """c, if the form is c u v over the cells. Only such an integrand can be evaluated on plain numbers."""
        try:
            return None if self.boundary or self.aquifers else float(self.integrand(1.0, 1.0))
        except Exception:  # UFL raises many kinds
            return None


def _gradients(*axes: tuple[int, int]) -> Form:
    return Form(lambda u, v: sum(ufl.inner(u.dx(i), v.dx(j)) for i, j in axes))


horizontal = _gradients((0, 0), (1, 1))
vertical = _gradients((2, 2))
# With `horizontal`, these two make up any symmetric tensor in the plane.
stretch = Form(lambda u, v: ufl.inner(u.dx(0), v.dx(0)) - ufl.inner(u.dx(1), v.dx(1)))
shear = _gradients((0, 1), (1, 0))

capacity = Form(ufl.inner)
top = Form(ufl.inner, "top")
base = Form(ufl.inner, "base")
river = Form(ufl.inner, "river")

SIDEWAYS = horizontal, stretch, shear
BUILT_IN = frozenset([horizontal, vertical, stretch, shear, capacity, top, base, river])
