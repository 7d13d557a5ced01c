"""Each command, as a few calls to the library."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from thtlaplace.cli.wording import describe_result, describe_study
from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.io.checkpoints import Checkpoints
from thtlaplace.io.example_files import EXAMPLE_FILES, write_example, write_template
from thtlaplace.io.posterior_file import POSTERIOR, read_posterior
from thtlaplace.io.result_folder import SUMMARY, check_folder, read_summary, replace_results, store_results
from thtlaplace.io.study_file import StudyFile
from thtlaplace.io.summary import summarize_failure
from thtlaplace.log import collecting_warnings, log
from thtlaplace.parallel.team import world
from thtlaplace.tomography.design import design
from thtlaplace.tomography.fit import fit
from thtlaplace.tomography.forecast import forecast
from thtlaplace.tomography.invert import invert
from thtlaplace.tomography.journal import journaling
from thtlaplace.tomography.predict import predict
from thtlaplace.tomography.results import Simulation
from thtlaplace.tomography.simulate import simulate
from thtlaplace.tomography.study import Study
from thtlaplace.tomography.validate import validate

Workflow = Callable[[Study], Simulation]

_WORKFLOWS: dict[str, Workflow] = {work.__name__: work for work in (simulate, fit, invert, validate, design)}


def execute(options: Namespace) -> None:
    if options.command == "init":
        _say([f"Wrote {path}" for path in write_template(options.output or options.study)])
    elif options.command == "check":
        _check(options)
    elif options.command == "demo":
        check_folder(options.output, options.overwrite or options.resume, also=EXAMPLE_FILES)
        if not options.resume or not (options.output / EXAMPLE_FILES[0]).exists():
            log.info("Simulating a campaign, and writing its study")
            write_example(options.output)
        options.study = options.output / EXAMPLE_FILES[0]
        _work(invert, options)
    elif options.command == "predict":
        if (options.results / SUMMARY).exists():
            read_summary(options.results)  # refuses a newer format
        _work(partial(predict, read_posterior(options.results)), options, options.results / POSTERIOR)
    else:
        _work(_WORKFLOWS[options.command], options)


def _check(options: Namespace) -> None:
    study = StudyFile(options.study).study
    with _naming(options.study):
        expected = forecast(study)
        _say(describe_study(study, expected))
        expected.job.require_room()
    if options.plot:
        from thtlaplace.io.preview import write_preview  # Matplotlib is slow to load

        mesh = expected.mesh()
        with world().together():
            if world().leads:
                write_preview(study, mesh, options.plot)


def _work(workflow: Workflow, options: Namespace, *other_inputs: Path) -> None:
    with collecting_warnings() as from_reading:
        file, folder = StudyFile(options.study, *other_inputs), options.output
    study, fingerprint = file.study, file.fingerprint(options.command)
    if getattr(options, "check_mesh", False):
        study = replace(study, domain=study.domain.model_copy(update={"check": True}))
    checkpoints = Checkpoints(folder, fingerprint)
    if not _prepare(folder, options, checkpoints, file.inputs):
        return _say([f"The results in {folder} are complete already."])

    def write(result: Simulation) -> None:
        log.info("Writing the results")
        result.warnings[:0] = from_reading
        store_results(result, folder, fingerprint)

    try:
        with _naming(options.study), journaling(store=checkpoints):
            result = workflow(study)
    except ConvergenceError as error:
        if error.result is None:
            replace_results(folder, {}, summarize_failure(study, str(error)) | {"inputs": fingerprint})
        else:
            error.result.warnings.append(str(error))
            write(error.result)
        raise ConvergenceError(f"{error} What it had is in {folder}, marked as not converged.") from None
    write(result)
    checkpoints.clear()
    _say([*describe_result(result), f"The results are in {folder}"])


def _prepare(folder: Path, options: Namespace, checkpoints: Checkpoints, inputs: list[Path]) -> bool:
    """Whether there is work to do. Raises if the folder holds what must not be replaced."""
    check_folder(folder, options.overwrite or options.resume, inputs)
    if not options.resume:
        if not options.overwrite and checkpoints.are_present():
            raise InputError(
                f"{folder}: holds an interrupted run. Go on with --resume, or start again with --overwrite."
            )
        checkpoints.clear()
    elif not checkpoints.match():
        summary = read_summary(folder) if world().broadcast((folder / SUMMARY).exists()) else None
        if summary is None:
            check_folder(folder, overwrite=False)
        elif summary.get("inputs") != checkpoints.fingerprint:
            raise InputError(f"{folder}: holds results, and the inputs have changed since. Use --overwrite.")
        return not (summary and summary["converged"])
    return True


@contextmanager
def _naming(study: Path) -> Iterator[None]:
    """The workflows know nothing of files, so their complaints get the study's name here."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{study}: {error}") from None


def _say(lines: Iterable[str]) -> None:
    text = "\n".join(lines)  # on every rank, since making the lines may take them all
    if world().leads:
        print(text, flush=True)
