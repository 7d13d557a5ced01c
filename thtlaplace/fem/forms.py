"""The terms of K and M. Each is an integrand, to be weighed by a coefficient that is constant in each cell."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import ufl

Expression: TypeAlias = ufl.core.expr.Expr


@dataclass(frozen=True)
class Form:
    integrand: Callable[[Expression, Expression], Expression]
    boundary: str | None = None  # the part of the boundary that it is integrated over, instead of the cells


def _slopes(*axes: tuple[int, int]) -> Form:
    return Form(lambda u, v: sum(ufl.inner(u.dx(i), v.dx(j)) for i, j in axes))


horizontal = _slopes((0, 0), (1, 1))
vertical = _slopes((2, 2))
# With `horizontal`, these two make up any symmetric tensor in the plane.
stretch = Form(lambda u, v: ufl.inner(u.dx(0), v.dx(0)) - ufl.inner(u.dx(1), v.dx(1)))
shear = _slopes((0, 1), (1, 0))

capacity = Form(ufl.inner)
top = Form(ufl.inner, "top")
base = Form(ufl.inner, "base")
river = Form(ufl.inner, "river")
