"""Three days at one reading a second in ten wells, as one table and as ten loggers' files.

`check` and `fit` each run in a process of their own. The fit is compared with the Theis aquifer that made the record.
With an argument, the record is that many times as long.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import special

TRANSMISSIVITY, STORATIVITY, RATE, NOISE = 2e-3, 3e-4, 0.006, 0.002
START = np.datetime64("2024-05-13T10:00:00")
WELLS = {f"W{i}": (10 + 8 * i) * np.exp(2.4j * i) for i in range(10)}


def write_study(folder: Path, days: int, as_loggers: bool) -> Path:
    places = "".join(f"{name},{place.real:.3f},{place.imag:.3f}\n" for name, place in WELLS.items())
    (folder / "wells.csv").write_text(f"well,x,y\nP,0,0\n{places}")
    (folder / "pumping.csv").write_text(f"test,well,start_time_s,rate_m3_s\nT1,P,0,{RATE}\n")
    seconds, random = np.arange(-600 if as_loggers else 1, days * 86_400 + 1), np.random.default_rng(0)
    stamps = np.char.replace((START + seconds).astype(str), "T", " ").tolist() if as_loggers else seconds.tolist()
    with (folder / "observations.csv").open("w") as table:
        table.write("test,well,time_s,drawdown_m\n")
        for name, place in WELLS.items():
            u = abs(place) ** 2 * STORATIVITY / (4 * TRANSMISSIVITY * np.maximum(seconds, 1e-9))
            drawdown = RATE / (4 * np.pi * TRANSMISSIVITY) * special.exp1(u) + random.normal(0, NOISE, len(u))
            rows = zip(stamps, drawdown.tolist(), strict=True)
            if as_loggers:
                lines = (f"{stamp},{9 - value:.3f}\n" for stamp, value in rows)
                (folder / f"log-{name}.csv").write_text("Date Time,Level (m)\n" + "".join(lines))
            else:
                table.writelines(f"T1,{name},{stamp},{value:.9f}\n" for stamp, value in rows)
    readings = f'[tests.T1]\nstart = {START}\n[[loggers]]\nfile = "log-{{well}}.csv"\n'
    readings = readings if as_loggers else 'observations = "observations.csv"\n'
    (folder / "study.toml").write_text(f'[data]\nwells = "wells.csv"\npumping = "pumping.csv"\n{readings}')
    return folder / "study.toml"


def measured(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak gigabytes of a command."""
    start = time.perf_counter()
    job = subprocess.Popen([sys.executable, "-m", "thtlaplace", *map(str, arguments), "-q"], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(job.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def main(factor: int) -> None:
    print("| Files | MB | check: s | GB | fit: s | GB | Error in T | In S |\n|---|---|---|---|---|---|---|---|")
    for as_loggers in (False, True):
        with tempfile.TemporaryDirectory() as name:
            study, output = write_study(Path(name), 3 * factor, as_loggers), Path(name) / "out"
            size = sum(path.stat().st_size for path in Path(name).iterdir()) / 1e6
            costs = [*measured("check", study), *measured("fit", study, "-o", output)]
            found = json.loads((output / "summary.json").read_text())["parameters"]
            errors = found["transmissivity"]["value"] / TRANSMISSIVITY, found["storativity"]["value"] / STORATIVITY
            cells = [f"{size:.0f}", *(f"{cost:.2g}" for cost in costs), *(f"{100 * (e - 1):+.2f} %" for e in errors)]
            print("|", " | ".join(["Ten loggers" if as_loggers else "One table", *cells]), "|", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1)
