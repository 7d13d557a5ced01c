"""Maps of the aquifer's properties, with their uncertainty."""

from __future__ import annotations

from mpi4py import MPI

from thtlaplace.batch.checkpoints import CheckpointStore
from thtlaplace.errors import ConvergenceError
from thtlaplace.estimation.bayesian import BayesianEstimate
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.estimation.uniform import best_uniform
from thtlaplace.log import log, warn
from thtlaplace.study.study import Study
from thtlaplace.workflows.fit import as_fit, checked_fit
from thtlaplace.workflows.results import Tomogram
from thtlaplace.workflows.running import running


def invert(study: Study, *, comm: MPI.Intracomm | None = None) -> Tomogram:
    """Map the aquifer's properties, with their uncertainty.

    Parameters
    ----------
    study : Study
        Its readings need drawdowns. Its `estimate` names what to map, by default conduction and storage. Any other
        property keeps its value, or is estimated as one number if it has none.
    comm : mpi4py communicator, optional
        The ranks that share the work; the world by default. Each must make the same call, and gets the whole result.

    Returns
    -------
    Tomogram
        `maps[name]` has the natural logarithm of the SI value as `log_value[y, x]`, and its deviation as `log_std`.
        Calling a map with coordinates in metres gives the property there.

    Raises
    ------
    ConvergenceError
        If the iteration stops short. Its `result` holds the last maps.

    Examples
    --------
    >>> import thtlaplace as tht
    >>> wells = [tht.Well("P", 0, 0), tht.Well("A", 10, 0), tht.Well("B", 0, 25)]
    >>> pumping = [tht.Pumping("T1", "P", 0, "6 L/s")]
    >>> readings = tht.Readings("T1", ["A", "A", "B", "B"], [60, 600, 60, 600], [0.539, 1.075, 0.171, 0.645])
    >>> survey = tht.Survey(wells, pumping, readings)
    >>> prior = tht.Prior(variance=1, length="20 m")
    >>> result = tht.invert(tht.Study(survey, estimate={"transmissivity": prior}, noise=tht.Noise(absolute="5 mm")))
    >>> round(float(result.maps["transmissivity"](5, 0)), 4)
    0.002
    """
    return invert_resumably(study, comm, None)


def invert_resumably(
    study: Study, mpi: MPI.Intracomm | None, store: CheckpointStore | None, name: str = "inversion"
) -> Tomogram:
    """As `invert`, saving each iteration in the store's checkpoint of this name, and going on from one that exists."""
    with running(mpi, study) as (comm, warnings):
        problem = InverseProblem(study, comm, maps=True)
        uniform = best_uniform(problem)
        if uniform.failure:
            warn(f"The uniform aquifer, which the maps are compared with, could not be fitted. {uniform.failure}")
        log.info("Mapping %s on %s nodes", " and ".join(problem.priors), " × ".join(str(len(a)) for a in problem.axes))
        estimate = BayesianEstimate(problem, uniform, store.checkpoint(name, comm) if store else None).result()
        result = Tomogram(
            **vars(checked_fit(problem, estimate, study)) | {"warnings": warnings},
            maps=estimate.maps,
            history=estimate.history,
            uniform=as_fit(problem, uniform),
        )
        if estimate.failure:
            raise ConvergenceError(estimate.failure, result)
        return result
