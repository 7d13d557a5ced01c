"""A whole `invert` on one thread, on two ranks, and as a plain command; and what that projects for more ranks.

It takes the path of a study. By default that is the case `beds` where it is at hand, and else the demo's campaign.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import xarray
from harness import BIN, ONE_THREAD, SYNTHETIC, THREAD_LIMITS, timed

PLAIN = {name: value for name, value in os.environ.items() if name not in THREAD_LIMITS}
BEDS = SYNTHETIC.parent / "beds" / "study.toml"


def run(command: list[str], launcher: list[str], environment: dict[str, str]) -> tuple[float, xarray.DataArray]:
    """The seconds, and the first map."""
    with tempfile.TemporaryDirectory() as folder:
        line = [*launcher, str(BIN / "thtlaplace"), *command, "-o", folder, "--overwrite", "--quiet"]
        seconds = timed(lambda: subprocess.run(line, env=environment, stdout=subprocess.DEVNULL, check=True))[0]
        fields = xarray.load_dataset(next(Path(folder).rglob("fields.nc")))
    return seconds, fields["log_conductivity" if "log_conductivity" in fields else "log_transmissivity"]


def main() -> None:
    study = sys.argv[1] if sys.argv[1:] else BEDS.is_file() and str(BEDS)
    command = ["invert", study] if study else ["demo"]
    alone, first_map = run(command, [], ONE_THREAD)
    print(f"One thread: {alone:.1f} s", flush=True)
    ways = {"A plain command": ([], PLAIN), "Two ranks": ([str(BIN / "mpiexec"), "-n", "2"], ONE_THREAD)}
    for name, way in ways.items():
        seconds, its_map = run(command, *way)
        difference = float(abs(its_map - first_map).max())
        print(f"{name}: {seconds:.1f} s, {alone / seconds:.2f} times as fast; the maps differ by {difference:.1g}")
    # Amdahl's law, solved for the share that does not shrink. It includes the waiting and the messages of two ranks.
    serial = max(0.0, 2 * seconds / alone - 1)
    gains = ", ".join(f"{1 / (serial + (1 - serial) / ranks):.1f} on {ranks}" for ranks in (4, 8, 16, 64))
    print(f"The serial share is {100 * serial:.0f} %, which projects speed-ups of at most {gains} ranks")


if __name__ == "__main__":
    main()
