"""The command line. It loads nothing heavy until there is a command to run."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence

from thtlaplace.version import VERSION

_COMMANDS = {
    "demo": "write a small synthetic study, then invert it",
    "init": "write a commented study and its tables' headers, to fill in",
    "check": "read a study and print what was understood, solving nothing",
    "simulate": "compute the drawdown at every row of the observations table",
    "diagnose": "fit the likely kinds of aquifer and well, and rank them",
    "fit": "estimate the best uniform aquifer, with confidence intervals",
    "invert": "map the aquifer's properties, with their uncertainty",
    "predict": "compute the drawdown of other tests in an estimated aquifer, with bands",
    "validate": "leave out each test in turn, and predict it from the others",
    "design": "rank candidate tests, wells and times by what they would teach",
    "export": "write an estimated aquifer as MODFLOW 6 simulations, or as arrays for your own model",
}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    from thtlaplace.errors import InputError
    from thtlaplace.parallel.launcher import launched_rank, start_mpi

    try:
        start_mpi()
        from thtlaplace.cli.status import run

        return run(options)
    except InputError as error:  # each copy of a foreign launcher's takes itself for the only one
        if not launched_rank():
            print(f"Error: {error}", file=sys.stderr)
        return 2


def program() -> None:
    """The whole process."""
    if not os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111
        from thtlaplace.caches import cache_folder  # or Matplotlib would list the fonts at every run

        os.environ.setdefault("MPLCONFIGDIR", str(cache_folder("matplotlib")))
    gc.set_threshold(700, 10, 1000)  # full searches for cycles would take a fifth of the time to load the libraries
    _keep_freed_memory()
    status = main()
    gc.freeze()  # or Python would search millions of objects for cycles on its way out
    sys.exit(status)


def _keep_freed_memory() -> None:
    """The C library gives each large array back to the system, and a fresh page can cost more than the work on it."""
    import ctypes

    if sys.platform == "linux" and (configure := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, most_mappings, most_arenas = -1, -4, -8
        for option, value in (trim_threshold, 2**30), (most_mappings, 0), (most_arenas, 1):
            configure(option, value)


def _path(text: str) -> object:
    from pathlib import Path  # a third of the time of --help

    return Path(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="thtlaplace",
        description="Maps of an aquifer from pumping tests. Every command also runs under mpiexec.",
        epilog="Exit status: 0 done, 2 bad input, 3 not converged, 1 anything else.",
    )
    parser.add_argument("--version", action="version", version=f"thtlaplace {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.", allow_abbrev=False)
        _add_arguments(name, command)
        command.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    return parser


def _add_arguments(name: str, command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    if name == "init":
        add(
            "study", type=_path, nargs="?", default=".", metavar="PATH", help="a folder or a .toml file (default: here)"
        )
        add("-o", "--output", type=_path, metavar="DIR", help="the same as PATH")
        return
    if name in ("predict", "export"):
        add("results", type=_path, metavar="RESULT_DIR", help="the folder that fit or invert wrote")
    if name != "demo":
        add("study", type=_path, metavar="STUDY", help="the study file (TOML)")
    if name == "check":
        add("--plot", type=_path, metavar="FILE", help="draw the mesh and the raw series into a .png or .pdf file")
        return
    add(
        "-o",
        "--output",
        type=_path,
        default=f"results/{name}",
        metavar="DIR",
        help="for the results (default: %(default)s)",
    )
    either = command.add_mutually_exclusive_group().add_argument
    either("--overwrite", action="store_true", help="replace the results that DIR holds")
    if name == "export":
        _add_export_arguments(command)
        return
    either("--resume", action="store_true", help="go on with an interrupted run, or start if there is none")
    if name == "validate":
        add(
            "--by",
            choices=["test", "well"],
            default="test",
            help="leave out one test at a time (the default), or all that pump one well",
        )
    if name in ("simulate", "predict"):
        add(
            "--map-at",
            nargs="+",
            default=[],
            metavar="TIME",
            help="map the drawdown at these times: 3600, 2h or steady",
        )
    if name in ("simulate", "fit", "invert"):
        add("--check-mesh", action="store_true", help="solve again on a finer mesh, and compare")


def _add_export_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--to", choices=["modflow6"], default="modflow6", help="the flow model")
    add("--realization", type=int, metavar="N", help="write this realization, counted from 0, in place of the estimate")
    add("--refinement", type=float, default=1.0, metavar="FACTOR", help="divide the cells' sizes by this")
    add("--onto", metavar="MFSIM", help="write arrays for the grid of your own simulation, named by its mfsim.nam")
    add("--layers", type=int, nargs="+", metavar="N", help="the layers of that model, from 1, that the aquifer is")
