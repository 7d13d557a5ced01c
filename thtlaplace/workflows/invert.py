"""Maps of the aquifer's properties, with their uncertainty."""

from __future__ import annotations

from dataclasses import replace

from mpi4py import MPI

from thtlaplace.batch.checkpoints import CheckpointStore
from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.estimation.geology.direct_data import check_logs
from thtlaplace.estimation.geology.faults import FaultFinding, lowest_band, with_its_trace
from thtlaplace.estimation.inversion.checkpoint import Checkpoint, saved_grid, saved_uniform, to_arrays
from thtlaplace.estimation.inversion.stages import posterior_aquifer
from thtlaplace.estimation.least_squares.uniform import best_uniform
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.log import in_words, log, warn
from thtlaplace.study.geology.lines import Fault, is_sought
from thtlaplace.study.screening import screen
from thtlaplace.study.study import Study, without_line
from thtlaplace.study.survey import used_places
from thtlaplace.workflows.fit import as_fit, checked_fit
from thtlaplace.workflows.results import Tomogram
from thtlaplace.workflows.steps.running import workflow_call
from thtlaplace.workflows.steps.static_levels import fitted_offsets, restated


def invert(study: Study, *, comm: MPI.Intracomm | None = None) -> Tomogram:
    """Map the aquifer's properties, with their uncertainty.

    Parameters
    ----------
    study : Study
        Its readings need drawdowns. Its `estimate` names what to map, by default conduction, and storage if
        the data ask for that. Any other property keeps its value, or is estimated as one number if it has none.
    comm : mpi4py communicator, optional
        The ranks that share the work; the world by default. Each must make the same call, and gets the whole result.

    Returns
    -------
    Tomogram
        `maps[name]` has the natural logarithm of the SI value as `log_value[y, x]`, and its deviation as `log_std`.
        Calling a map with coordinates in metres gives the property there. With facies, `facies` has their
        probabilities, their values and the wells that they join. `profiles` has the conductance along each line. If
        a barrier has no line, `fault` has the likeliest trace and says whether the data support it.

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
    """As `invert`. It saves each step in the store's checkpoint `name`, and resumes from that if it exists."""
    with workflow_call(mpi, study):
        sought = next((key for key, barrier in study.barriers.items() if is_sought(barrier)), None)
        return _mapped(study, mpi, store, name) if sought is None else _with_a_fault(study, sought, mpi, store, name)


def _with_a_fault(
    study: Study, key: str, mpi: MPI.Intracomm | None, store: CheckpointStore | None, name: str
) -> Tomogram:
    """The smooth map shows where to seek the fault, and is the answer unless the data are much likelier with one."""

    def attempt(own: Study, checkpoint: str) -> tuple[Tomogram, str | None]:
        try:
            return _mapped(own, mpi, store, checkpoint), None
        except ConvergenceError as error:
            if error.result is None:
                raise
            return error.result, str(error)

    log.info("Mapping with no fault")
    smooth, failure = attempt(without_line(study, key), name)
    if (band := lowest_band(smooth.maps, wells := used_places(study.survey))) is None:
        raise InputError(f"barriers: seeking '{key}' needs a map of conduction, and wells in more than one place.")
    log.info("Mapping with a fault, from the lowest band of that map")
    start = replace(study, barriers={**study.barriers, key: band.as_fault(study.barriers[key], wells)})
    faulted, its_failure = attempt(start, f"{name}-fault")
    fault = faulted.fitted.barriers[key]
    assert isinstance(fault, Fault)
    finding = FaultFinding(key, fault.ends(), faulted.findings.log_likelihood - smooth.findings.log_likelihood)
    result = replace(smooth, fault=finding)
    if finding.is_supported:
        parameters = with_its_trace(faulted.parameters, key, fault)
        result, failure = replace(faulted, fault=finding, parameters=parameters, uniform=smooth.uniform), its_failure
    if failure:
        raise ConvergenceError(failure, result)
    return result


def _mapped(study: Study, mpi: MPI.Intracomm | None, store: CheckpointStore | None, name: str) -> Tomogram:
    with workflow_call(mpi, study) as (comm, warnings):
        if study.free:
            warn(f"Only fit estimates {' and '.join(study.free)}. The maps keep the geometry that the study gives.")
        checkpoint = store.checkpoint(name, comm) if store else None
        saved = (checkpoint.load() if checkpoint else None) or {}
        screen(study.survey)
        is_isotropic = bool(saved) and "vertical_ratio" not in saved.get("uniform labels", ())
        problem = InverseProblem(study, comm, True, saved_grid(saved), is_isotropic)
        check_logs(problem)
        uniform, uniform_fit = best_uniform(problem.with_the_trace_held(), saved_uniform(saved))
        if uniform.failure:
            warn(f"The uniform aquifer, which the maps are compared with, could not be fitted. {uniform.failure}")

        def save(state: Checkpoint | None) -> None:
            if checkpoint:
                checkpoint.save(to_arrays(uniform_fit, problem.axes, state))

        if not saved:
            save(None)
        log.info("Mapping %s on %s nodes", in_words(problem.priors), " × ".join(str(len(a)) for a in problem.axes))
        estimate = posterior_aquifer(problem, uniform, saved, save)
        fit = replace(checked_fit(problem, estimate, study), warnings=warnings)
        plain = as_fit(problem, uniform)
        result = Tomogram(
            **vars(fit),
            maps=estimate.maps,
            history=estimate.history,
            uniform=restated(plain, fitted_offsets(plain.fitted, comm), "drawdown"),
            facies=estimate.facies,
        )
        if estimate.failure:
            raise ConvergenceError(estimate.failure, result)
        return result
