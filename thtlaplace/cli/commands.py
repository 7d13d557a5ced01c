"""Each command, as a few calls to the library. A command loads only what it needs, so that `check` answers at once."""

from argparse import Namespace
from collections.abc import Callable

from thtlaplace.batch.memory_limit import available_memory
from thtlaplace.cli.wording import describe_forecast, describe_study, naming, say
from thtlaplace.io.read.study_file import StudyFile
from thtlaplace.io.report.display import Display
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.workflows.check import forecast


def load(command: str) -> Callable[[Namespace, Communicator], None]:
    """The function that runs a command, with the libraries that it needs."""
    if command == "check":
        return _check
    if command == "export":
        from thtlaplace.cli.exporting import write_export

        return write_export
    if command == "init":
        from thtlaplace.io.write.example_files import write_template

        return lambda options, comm: say(
            comm, [f"Wrote {path}" for path in write_template(comm, options.output or options.study)]
        )
    from thtlaplace.cli.computing import compute

    return compute


def _check(options: Namespace, comm: Communicator) -> None:
    with comm.failing_together():
        file = StudyFile(options.study)
    study, show = file.study, Display(file.report_units, file.study.fractures)
    say(comm, describe_study(study, show))  # first, since it may explain why no forecast can be made
    with naming(options.study):
        expected = forecast(study, comm)
        say(comm, describe_forecast(study, expected, comm.size, available_memory(comm)))
        expected.job.require_room(comm)
    if options.plot:
        from thtlaplace.io.report.figures.preview import write_preview  # Matplotlib is slow to load

        mesh = expected.mesh()
        with comm.failing_together():
            if comm.is_root:
                write_preview(study, mesh, expected.prior_draws and expected.prior_draws(3), options.plot)
