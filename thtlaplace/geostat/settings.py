"""The settings of an inversion."""

from typing import Annotated

from pydantic import Field, StrictBool

from thtlaplace.settings import Count, Number, Settings, Whole


class Inversion(Settings):
    """When the Gauss-Newton iteration stops, and what is drawn from its posterior.

    Parameters
    ----------
    max_iterations : int
        The most steps, after which it raises ConvergenceError. Facies get as many again.
    tolerance : posterior standard deviations
        It has converged once a step is shorter than this. By default `invert` takes 0.4 for each direction that
        the data inform, in quadrature, and `Parabolic.invert` takes 0.1.
    realizations : int
        How many aquifers to draw that honour the data.
    seed : int
        The seed of those draws.
    refit : bool
        Fit each realization to the data anew, in place of trusting the linearization. Each then costs an
        inversion.
    compress : bool
        Work on a few combinations of each series' readings. By default it does wherever that saves rows. With a
        stated tolerance it may save none, so do not set both.
    """

    max_iterations: Count = 50
    tolerance: Annotated[Number, Field(gt=0, le=10)] | None = None
    realizations: Whole = 0
    seed: Whole = 0
    refit: StrictBool = False
    compress: StrictBool | None = None
