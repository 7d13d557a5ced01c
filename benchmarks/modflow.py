"""The export, run by MODFLOW 6, against `predict`. The program `mf6` must be on the path.

With no arguments it tries each kind of physics that is carried over. Otherwise they are words in the names of some of
those, or a folder of results and a study. The figure is the largest difference in any series, over that series' peak.
"""

import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import thtlaplace as tht
from thtlaplace.estimation.posterior import Posterior
from thtlaplace.study.readings import series
from thtlaplace.study.study import lines_of

Heads = tuple[np.ndarray, dict[str, np.ndarray]]  # the times, and the heads by column


def run_modflow(folder: Path) -> Heads:
    run = subprocess.run(["mf6"], cwd=folder, capture_output=True, text=True, check=False)
    if run.returncode:
        raise RuntimeError(run.stdout[-2000:])
    columns = {}
    for path in folder.glob("*.csv"):  # a yield flows out of the model, and a stream's loss into it
        table = np.genfromtxt(path, delimiter=",", names=True, deletechars="", ndmin=1)
        suffix, sign = " (flow)" * (path.stem != "heads"), -1 if path.stem == "losses" else 1
        columns |= {name + suffix: sign * table[name] for name in table.dtype.names[1:]}
    return table["time"], columns


def differences(
    expected: object, account: dict, folder: Path, solve: Callable[[Path], Heads]
) -> dict[tuple[str, str], float]:
    """By test and well. A steady state is the last row."""
    found, readings = {}, expected.readings
    heads = {test: solve(folder / name) for test, name in account["tests"].items()}
    for test, well, rows in series(readings, with_steady=True):
        times, columns = heads[test]
        source, scale = well.removesuffix(" (flow)"), readings.flow_scale[rows[0]] or 1.0
        column = (account["columns"] | account.get("stream_columns", {}))[source] + well.removeprefix(source)
        drawdown = -scale * np.interp(readings.time[rows], times, columns[column])
        found[test, well] = abs(drawdown - expected.drawdown[rows]).max() / abs(expected.drawdown[rows]).max()
    return found


def as_estimate(study: tht.Study) -> Posterior:
    """A known aquifer, as if it had been estimated."""
    nothing = {}, {}, None, (), [], {}, np.empty((0, 0))
    return Posterior(
        study.aquifer, study.zones, study.domain, *nothing, True, layers=study.layers, lines=lines_of(study)
    )


def studies() -> Iterator[tuple[str, tht.Study]]:
    def survey(
        pumped: dict | None = None,
        screens: Sequence[dict] = ({},) * 3,
        steps: Sequence[tht.Pumping] = (),
        times: tuple = (30, 200, 1200, 1500),
        read: str = "AB",
        flows: Sequence[str] = (),
    ) -> tht.Survey:
        wells = [
            tht.Well("P", 3, 1, **(pumped or {}), **screens[0]),
            tht.Well("A", 13, 4, **screens[1]),
            tht.Well("B", -9, 17, **screens[2]),
        ]
        pumping = steps or [tht.Pumping("T", "P", 0, 3e-3), tht.Pumping("T", "P", 1200, 0)]
        rates = [tht.Flow("T", source, time) for source in flows for time in times]
        return tht.Survey(wells, pumping, [tht.Readings("T", well, times) for well in read], flows=rates)

    def uneven(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 1e-3 * np.exp(np.tanh((x - 8) / 8) + 0.5 * np.sin(y / 9) * np.exp(-(x**2 + y**2) / 3600))

    plane, box = {"transmissivity": uneven, "storativity": 1e-3}, {"x": (-30, 45), "y": (-20, 40)}
    yield "unbounded", tht.Study(survey(), aquifer=tht.Aquifer(**plane))
    well = {"radius": 0.1, "casing_radius": 0.15, "skin": 3}
    leaky = tht.Aquifer(**plane, leakage_resistance=1e6)
    yield "leaky, casing and skin", tht.Study(survey(well, read="PAB"), aquifer=leaky)
    yield "negative skin", tht.Study(survey({"radius": 0.1, "skin": -1.5}, read="PA"), aquifer=leaky)
    yield (
        "slug",
        tht.Study(
            survey(well, steps=[tht.Pumping("T", "P", 0, slug=1)], times=(2, 10, 60, 300), read="PA"), aquifer=leaky
        ),
    )
    swing = [tht.Pumping("T", "P", 0, amplitude=1e-3, period=600)]
    yield "oscillation", tht.Study(survey(steps=swing, times=tuple(np.linspace(100, 1200, 12))), aquifer=leaky)
    steady = survey(steps=[tht.Pumping("T", "P", 0, 3e-3)], times=(100, 900, np.inf))
    sides = tht.Domain(**box, no_flow=["south"], river=["east"])
    yield "sides, river, steady", tht.Study(steady, aquifer=tht.Aquifer(**plane, bed_conductance=1e-4), domain=sides)
    polygon = tht.Domain(
        outline=[[-30, -20], [35, -35], [50, 25], [-20, 45]], edges=["fixed", "river", "no_flow", "fixed"]
    )
    clay = {"clay": tht.Zone(outline=[[-5, 8], [9, 10], [7, 16], [-4, 13]], transmissivity=1e-4)}
    yield (
        "polygon and zone",
        tht.Study(steady, aquifer=tht.Aquifer(**plane, bed_conductance=1e-4), domain=polygon, zones=clay),
    )
    for direction in (0, 125):
        aquifer = tht.Aquifer(**plane, horizontal_ratio=0.3, horizontal_direction=direction)
        yield f"anisotropy at {direction}°", tht.Study(survey({"radius": 0.1}, read="PAB"), aquifer=aquifer)
    lines = {
        "barriers": {"wall": tht.Barrier([[9, -15], [8, 9], [-14, 12]], conductance=1e-5)},
        "streams": {"brook": tht.Stream([[-60, -40], [-5, -8], [20, -25], [90, -30]], bed_conductance=5e-5)},
    }
    yield "wall and stream", tht.Study(survey(flows=["brook"]), aquifer=tht.Aquifer(**plane), **lines)
    held = survey({"radius": 0.1}, steps=[tht.Pumping("T", "P", 0, held_drawdown=2)], flows=["P", "ditch"])
    joint, ditch = tht.Fracture([[-20, 12], [25, 0]], conductance=0.03), tht.Stream([[-25, -90], [-25, 90]])
    yield "held well and fracture", tht.Study(held, aquifer=leaky, fractures={"joint": joint}, streams={"ditch": ditch})
    stack = [
        tht.Layer("cover", resistance=2e6),
        tht.Layer("a", **plane),
        tht.Layer("clay", resistance=3e5, storativity=2e-3),
        tht.Layer("b", transmissivity=2e-3, storativity=2e-4),
        tht.Layer("silt", resistance=1e6),
        tht.Layer("c", transmissivity=1e-3, storativity=1e-4),
    ]
    window = {"window": tht.Zone(outline=clay["clay"].outline, layer="silt", resistance=5e4)}
    for name, pumped in ("stack", "b"), ("stack, two screens", ("a", "c")):
        layered = survey(well, [{"layer": each} for each in (pumped, "a", "c")], read="PAB")
        yield name, tht.Study(layered, layers=stack, zones=window)
    solid = {"thickness": 10, "top": 50, "conductivity": 2e-4, "specific_storage": 1e-4, "vertical_ratio": 0.3}
    screens = [{"z_top": top, "z_bottom": bottom} for top, bottom in ((45, 42), (48, 48), (46, 41))]
    layer = {"silt": tht.Zone(z_top=47, z_bottom=45.5, conductivity=2e-5)}
    yield (
        "3D, water table",
        tht.Study(survey(well, screens, read="PAB"), aquifer=tht.Aquifer(**solid, specific_yield=0.1), zones=layer),
    )
    hanging = {"wall": tht.Barrier(lines["barriers"]["wall"].line, conductance=1e-6, z_bottom=43)}
    yield (
        "3D, hanging wall",
        tht.Study(survey({}, screens), aquifer=tht.Aquifer(**solid), barriers=hanging, domain=tht.Domain(**box)),
    )
    parted = [{"z_top": 49, "z_bottom": 41, "blanks": [(47, 43)]}, *screens[1:]]
    yield (
        "3D, two screens",
        tht.Study(survey(well, parted, read="PAB"), aquifer=tht.Aquifer(**solid), domain=tht.Domain(**box)),
    )
    short = [{"z_top": 45, "z_bottom": 44.5}, *screens[1:]]
    yield (
        "3D, short screen",
        tht.Study(survey({"radius": 0.05}, short, read="PA"), aquifer=tht.Aquifer(**solid), domain=tht.Domain(**box)),
    )
    yield (
        "3D, leaky",
        tht.Study(survey({}, screens), aquifer=tht.Aquifer(**solid, leakage_resistance=1e6), domain=tht.Domain(**box)),
    )


def compare(name: str, estimate: object, study: tht.Study, expected: object) -> None:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        account = tht.export(estimate, study, folder)
        written = time.perf_counter()
        found = differences(expected, account, Path(folder), run_modflow)
    worst = max(found, key=lambda key: found[key])
    print(
        f"{name:24} {' × '.join(map(str, account['shape'])):16} worst {found[worst]:.2%} at {worst}, median "
        f"{np.median(list(found.values())):.2%}; written in {written - start:.1f} s, run in "
        f"{time.perf_counter() - written:.0f} s",
        flush=True,
    )


def main(arguments: list[str]) -> None:
    logging.getLogger("thtlaplace").setLevel(logging.WARNING)
    if is_stored := bool(arguments) and Path(arguments[0]).is_dir():
        posterior, study = tht.read_posterior(arguments[0]), tht.read_study(arguments[1])
        compare(arguments[0], posterior, study, tht.predict(posterior, study))
    for name, study in () if is_stored else studies():
        if arguments and not any(word in name for word in arguments):
            continue
        compare(name, as_estimate(study), replace(study, domain=tht.Domain()), tht.simulate(study))


if __name__ == "__main__":
    main(sys.argv[1:])
