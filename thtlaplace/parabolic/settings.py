"""The solver's settings."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, StrictBool, model_validator

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.laplace.contours import Contours, Shape, make_contours, points_needed
from thtlaplace.settings import Count, Duration, Number, Settings

PUBLISHED = "flexible-gmres", "flexible-fom", "single-gmres", "single-fom"
Method = Literal["galerkin", "flexible-gmres", "flexible-fom", "single-gmres", "single-fom", "direct", "crank-nicolson"]

_MOST_OWN_CONTOURS = 500
_USED_BY = {
    "contour": ("galerkin", "direct", *PUBLISHED),
    "shifts": PUBLISHED,
    "share_shifts": PUBLISHED,
    "time_step": ("crank-nicolson",),
    "step_growth": ("crank-nicolson",),
}


def _shift(value: Any) -> complex:
    try:
        shift = complex(*value) if isinstance(value, Sequence) and not isinstance(value, str) else complex(value)
    except (TypeError, ValueError):
        shift = complex(np.nan)
    if not np.isfinite(shift):
        raise InputError(f"each must be a number or a pair [real, imaginary], in 1/s, not {value!r}.")
    return shift


Shift = Annotated[complex, BeforeValidator(_shift), PlainSerializer(lambda shift: [shift.real, shift.imag])]


class Solver(Settings):
    """How the equations are solved in time. The defaults suit nearly every study.

    Parameters
    ----------
    method : str
        "galerkin" is the fast one, and "direct" is its reference. The paper's are "flexible-gmres", "flexible-fom",
        "single-gmres" and "single-fom". "crank-nicolson" steps through time.
    tolerance : fraction
        The relative error of each well's field, from 1e-12 to 0.1. For the paper's methods it is the relative residual.
        If it is left out, an estimate takes it from the noise.
    contour : str
        "talbot", "parabola" or "hyperbola" give each time a contour of its own. "window" is a hyperbola that all times
        within a factor of 30 share. By default it is "talbot" or "window", whichever needs fewer shifts.
    contour_points : int
        The paper's N_z, an even number; by default enough for the tolerance. Given alone, it chooses "talbot".
    max_iterations : int
        The most Krylov steps for one well, after which the solver raises ConvergenceError.
    shifts : 1/s
        The τ that the paper's methods use in turn: numbers, or in a study file pairs [real, imaginary]. By default they
        come from the contour.
    share_shifts : bool
        The paper's methods build one basis for all times, which suits times that lie close together.
    time_step : s
        Crank-Nicolson's step; by default small enough for the tolerance.
    step_growth : int
        That step is multiplied by this factor each time that the elapsed time has grown by it. Each growth costs a
        factorization, so by default it is 1, or 2 where even steps would number over 20,000.
    group_size : int
        How many ranks hold one mesh and one factorization between them. The paper's methods need 1.
    """

    method: Method = "galerkin"
    tolerance: Annotated[Number, Field(ge=1e-12, le=0.1)] = 1e-6
    contour: Shape | None = None
    contour_points: Annotated[Count, Field(ge=4, le=128, multiple_of=2)] | None = None
    max_iterations: Count = 400
    shifts: tuple[Shift, ...] = ()
    share_shifts: StrictBool = False
    time_step: Annotated[Duration, Field(gt=0)] | None = None
    step_growth: Count | None = None
    group_size: Count = 1

    @model_validator(mode="after")
    def _is_used(self) -> Self:
        for key, methods in _USED_BY.items():
            if getattr(self, key) and self.method not in methods:
                raise InputError(f"{key}: the method {self.method} has no use for it. Remove it.")
        if self.group_size > 1 and self.method in PUBLISHED:
            raise InputError(f"group_size: must be 1 for {self.method}, whose ranks split the contour instead.")
        if self.method.startswith("single") and len(set(self.shifts)) > 1:
            raise InputError(f"shifts: {self.method} takes one. Use a flexible method for more.")
        if self.contour != "window" and (self.contour_points or 0) > 64:
            raise InputError("contour_points: must be at most 64, beyond which round-off swamps the result.")
        return self


def choose_contours(settings: Solver, lags: Floats) -> tuple[Solver, Contours]:
    """The contour that the settings ask for; otherwise Talbot's or shared windows, whichever needs fewer shifts."""
    lags = lags if len(lags) else np.ones(1)  # with nothing to read, any contour will do
    shapes: list[Shape] = ["talbot", "window"]
    if settings.contour or settings.contour_points:
        shapes = [settings.contour or "talbot"]
    elif len(lags) > _MOST_OWN_CONTOURS:
        shapes = ["window"]
    elif settings.method in PUBLISHED:
        shapes = ["talbot"]
    points = {shape: settings.contour_points or points_needed(shape, lags, settings.tolerance) for shape in shapes}
    contours = {shape: make_contours(shape, lags, points[shape]) for shape in shapes}
    best = min(shapes, key=lambda shape: contours[shape].shifts.size)
    return settings.model_copy(update={"contour": best, "contour_points": points[best]}), contours[best]


def sources_at_once(unknowns: int) -> int:
    """That a forward run holds bases for. Fewer than a dozen would slow the solves."""
    return max(12, 2**21 // unknowns)
