"""The commands that solve, and write a folder of results."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from thtlaplace.batch.checkpoints import CheckpointStore
from thtlaplace.cli.wording import naming, say
from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.io.read.study_file import StudyFile
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.verdicts.verdict import verdict
from thtlaplace.io.write.example_files import EXAMPLE_FILES, write_example
from thtlaplace.io.write.posterior_file import POSTERIOR, read_posterior
from thtlaplace.io.write.result_folder import SUMMARY, check_folder, read_summary, replace_results, store_results
from thtlaplace.io.write.summary import summarize_failure
from thtlaplace.log import collecting_warnings, in_words, log
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.study import Study
from thtlaplace.workflows.design import design
from thtlaplace.workflows.diagnose import diagnose
from thtlaplace.workflows.fit import fit
from thtlaplace.workflows.invert import invert_resumably
from thtlaplace.workflows.predict import predict
from thtlaplace.workflows.results import Diagnosis, Fit, Prediction, Simulation, Tomogram
from thtlaplace.workflows.simulate import simulate
from thtlaplace.workflows.validate import validate_resumably

Workflow = Callable[[Study, CheckpointStore], Simulation]


def compute(options: Namespace, comm: Communicator) -> None:
    if options.command == "demo":
        _write_demo(options, comm)
    _work(_workflow(options, comm), options, comm)


def _workflow(options: Namespace, comm: Communicator) -> Workflow:
    if options.command in ("invert", "demo"):
        return lambda study, store: invert_resumably(study, comm.mpi, store)
    if options.command == "validate":
        return lambda study, store: validate_resumably(study, options.by, comm.mpi, store)
    if options.command == "predict":
        with comm.failing_together():
            if (options.results / SUMMARY).exists():
                read_summary(options.results)  # refuses a newer format
            posterior = read_posterior(options.results)
        return lambda study, _: predict(posterior, study, map_at=options.map_at, comm=comm.mpi)
    if options.command == "simulate":
        return lambda study, _: simulate(study, map_at=options.map_at, comm=comm.mpi)
    plain: dict[str, Callable[..., Simulation]] = {
        "diagnose": diagnose,
        "fit": fit,
        "design": design,
    }
    return lambda study, _: plain[options.command](study, comm=comm.mpi)


def _write_demo(options: Namespace, comm: Communicator) -> None:
    options.study = options.output / EXAMPLE_FILES[0]
    check_folder(comm, options.output, options.overwrite or options.resume, also=EXAMPLE_FILES)
    if not options.resume or not comm.broadcast(options.study.exists()):
        log.info("Simulating a campaign, and writing its study")
        write_example(comm, options.output)


def _work(workflow: Workflow, options: Namespace, comm: Communicator) -> None:
    other_inputs = [options.results / POSTERIOR] if options.command == "predict" else []
    with collecting_warnings() as from_reading, comm.failing_together():
        file, folder = StudyFile(options.study, *other_inputs), options.output
        command = options.command + " by well" * (getattr(options, "by", "") == "well")
        study, fingerprint = file.study, file.fingerprint(" at ".join([command, *getattr(options, "map_at", ())]))
    if getattr(options, "check_mesh", False):
        study = replace(study, domain=study.domain.model_copy(update={"check": True}))
    store = CheckpointStore(folder, fingerprint)
    if not _prepare(folder, options, store, file.inputs, comm):
        return say(comm, [f"The results in {folder} are complete already."])

    def write(result: Simulation) -> None:
        log.info("Writing the results")
        result.warnings[:0] = from_reading
        store_results(comm, result, folder, fingerprint.whole)

    try:
        with naming(options.study):
            result = workflow(study, store)
    except ConvergenceError as error:
        if error.result is None:
            summary = summarize_failure(study, str(error), comm.size)
            replace_results(comm, folder, {}, summary | {"inputs": fingerprint.whole})
        else:
            error.result.warnings.append(str(error))
            write(error.result)
        raise ConvergenceError(f"{error} Its last state is in {folder}, marked as not converged.") from None
    write(result)
    store.clear(comm)
    say(comm, [*_describe_result(result), f"The results are in {folder}"])


def _prepare(folder: Path, options: Namespace, store: CheckpointStore, inputs: list[Path], comm: Communicator) -> bool:
    """Whether there is work to do. Raises if the folder holds what must not be replaced."""
    check_folder(comm, folder, options.overwrite or options.resume, inputs)
    if not options.resume:
        if not options.overwrite and store.names(comm):
            raise InputError(
                f"{folder}: holds an interrupted run. Go on with --resume, or start again with --overwrite."
            )
        store.clear(comm)
    elif not store.can_resume(comm):
        with comm.failing_together():
            summary = read_summary(folder) if comm.is_root and (folder / SUMMARY).exists() else None
        if (summary := comm.broadcast(summary)) is None:
            check_folder(comm, folder, overwrite=False)
        elif summary.get("inputs") != store.fingerprint.whole:
            raise InputError(f"{folder}: holds results that are not known to come from these inputs. Use --overwrite.")
        return not (summary and summary["converged"])
    return True


def _describe_result(result: Simulation) -> Iterator[str]:
    show = Display.of(result.study)
    if isinstance(result, Fit | Diagnosis):
        for name, p in (result if isinstance(result, Fit) else result.models[0]).parameters.items():
            value, low, high = show.interval(name, p.value, p.low, p.high)
            yield f"{name} = {f'{value} {show.written_unit(name)}'.strip()} (95 % interval {low} to {high})"
    if isinstance(result, Tomogram):
        mapped = [name for name in result.maps if name not in result.findings.flat]
        yield f"Mapped {in_words(mapped)} in {result.iterations} iteration{'s' * (result.iterations != 1)}"
    yield from verdict(result)
    if type(result) in (Simulation, Prediction) and result.rmse is not None:
        yield f"The observed drawdown differs by an RMSE of {show.plain('drawdown', result.rmse)}"
