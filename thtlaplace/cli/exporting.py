"""The command that hands an estimate on to a flow model."""

import math
from argparse import Namespace

from thtlaplace.cli.wording import say
from thtlaplace.io.read.study_file import read_study
from thtlaplace.io.write.modflow.export import export
from thtlaplace.parallel.communicator import Communicator

_MANY_CELLS = 200_000


def write_export(options: Namespace, comm: Communicator) -> None:
    with comm.failing_together():
        study = read_study(options.study)
    choices = {key: getattr(options, key) for key in ("to", "realization", "refinement", "onto", "layers", "overwrite")}
    account = export(options.results, study, options.output, comm=comm.mpi, **choices)
    cells, units = " × ".join(map(str, account["shape"])), f"{account['length_unit']} and {account['time_unit']}"
    if options.onto is None:
        first = options.output / next(iter(account["tests"].values()))
        lines = [
            f"Wrote a simulation of {cells} cells for each test, in {units}.",
            f"Run mf6 in a test's folder, such as {first}",
        ]
        if math.prod(account["shape"]) > _MANY_CELLS:
            lines.append(
                "MODFLOW may take many minutes for each. --refinement 0.5 is far quicker, and a few per cent off."
            )
    else:
        names = ", ".join(f"{name}.txt" for name in account["arrays"])
        lines = [
            f"The estimate covers {account['mapped_cells']:,} of the {cells} cells. The others keep their values.",
            f"Wrote {names} in {units}, into {options.output}",
        ]
    say(comm, lines)
