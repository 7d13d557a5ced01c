"""Whole processes, from files to files, on one thread: Franke's field at 401² nodes, t = 5 min, time error 1e-3.

Both get the same triangles and cell values. OpenGeoSys is told that the problem is linear, takes the fewest
steps that meet the error, and is timed with the faster of its linear solvers.
"""

import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

import meshio
import numpy as np
from harness import BIN, ONE_THREAD, setting, timed

from thtlaplace import Raster
from thtlaplace.fem.mesh import tensor_mesh
from thtlaplace.io.read.spatial.ascii_grid import raster_text

NODES, COARSE, ERROR = int(sys.argv[1]) if len(sys.argv) > 1 else 401, 51, 1e-3
SOLVERS = {
    "SparseLU": "<solver_type>SparseLU</solver_type>",
    "CG": "<solver_type>CG</solver_type><precon_type>DIAGONAL</precon_type><error_tolerance>1e-6</error_tolerance>"
    "<max_iteration_step>99999</max_iteration_step>",
}
PLACES = setting.observation_wells()


def write_inputs(folder: Path, nodes: int) -> None:
    field = Raster(np.exp(setting.log_transmissivity("Franke", nodes - 1)), (0, 0), 100 / (nodes - 1))
    (folder / "T.asc").write_text(raster_text(field))
    (folder / "wells.csv").write_text(
        "well,x,y\nP,50,50\n" + "".join(f"W{i},{x},{y}\n" for i, (x, y) in enumerate(PLACES))
    )
    (folder / "pumping.csv").write_text(f"test,well,start_time_s,rate_m3_s\nT,P,0,{setting.RATE}\n")
    (folder / "observations.csv").write_text(
        "test,well,time_s\n" + "".join(f"T,W{i},300\n" for i in range(len(PLACES)))
    )
    mesh = tensor_mesh(*[np.linspace(0, 100, nodes)] * 2)
    points, values = np.pad(mesh.nodes, ((0, 0), (0, 1))), field(*mesh.nodes[mesh.cells].mean(axis=1).T)
    meshio.Mesh(points, [("triangle", mesh.cells)], cell_data={"T": [values]}).write(
        folder / "aquifer.vtu", compression=None
    )
    gaps = abs(mesh.nodes - 50).max(axis=1)
    for name, chosen in {"edge": np.flatnonzero(gaps == 50), "well": np.flatnonzero(gaps < 1e-9)}.items():
        vertices = [("vertex", np.arange(len(chosen))[:, None])]
        meshio.Mesh(points[chosen], vertices, {"bulk_node_ids": chosen.astype(np.uint64)}).write(folder / f"{name}.vtu")


def ours(folder: Path, nodes: int, tolerance: float) -> tuple[float, np.ndarray]:
    tables = "\n".join(f'{name} = "{name}.csv"' for name in ("wells", "pumping", "observations"))
    (folder / "study.toml").write_text(
        f'[data]\n{tables}\n[aquifer]\ntransmissivity = "T.asc"\nstorativity = {setting.STORATIVITY}\n'
        f"[domain]\nx = [0, 100]\ny = [0, 100]\nnodes = [{nodes}, {nodes}]\n[solver]\ntolerance = {tolerance}\n"
    )
    seconds = process(folder, "thtlaplace", "simulate", "study.toml", "-o", "out", "--overwrite", "--quiet")
    return seconds, np.loadtxt(folder / "out" / "drawdown.csv", delimiter=",", skiprows=1, usecols=3)


def theirs(folder: Path, nodes: int, steps: int, solver: str) -> tuple[float, np.ndarray]:
    blanks = {"storativity": setting.STORATIVITY, "rate": setting.RATE, "steps": steps, "step": 300 / steps}
    (folder / "flow.prj").write_text(
        Path(__file__).with_name("ogs_project.xml").read_text().format(**blanks, solver=SOLVERS[solver])
    )
    seconds = process(folder, "ogs", "flow.prj", "--log-level", "warn")
    i, j = np.rint(PLACES.T * (nodes - 1) / 100).astype(int)
    return seconds, meshio.read(folder / f"out_{steps}.vtu").point_data["drawdown"].reshape(nodes, nodes)[j, i]


def process(folder: Path, program: str, *arguments: str) -> float:
    line = [BIN / program, *arguments]
    return timed(lambda: subprocess.run(line, cwd=folder, env=ONE_THREAD, check=True, stdout=sys.stderr))[0]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name), COARSE)
        exact = ours(folder, COARSE, 1e-10)[1]
        steps = next(
            n for n in count(10, 5) if abs(theirs(folder, COARSE, n, "SparseLU")[1] - exact).max() < ERROR * exact.max()
        )
        write_inputs(folder, NODES)
        exact = ours(folder, NODES, 1e-10)[1]
        runs = {"thtlaplace": ours(folder, NODES, ERROR)} | {
            name: theirs(folder, NODES, steps, name) for name in SOLVERS
        }
    for name, (seconds, drawdown) in runs.items():
        print(f"{name}: {seconds:.1f} s, error {abs(drawdown - exact).max() / exact.max():.0e}")
    print(f"OpenGeoSys, with {steps} steps: {min(runs[name][0] for name in SOLVERS) / runs['thtlaplace'][0]:.1f} times")


if __name__ == "__main__":
    main()
