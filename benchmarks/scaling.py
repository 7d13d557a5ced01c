"""An inversion against its own MUMPS calls, against a coarser mesh, and on two ranks; and `direct` on two ranks.

It writes results/scaling.json, from which cost_model.py projects.
"""

import json
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from harness import BIN, franke, papers_inversion, report, run_apart, timed

import thtlaplace as tht
from thtlaplace.estimation.inversion import posterior_aquifer
from thtlaplace.krylov.mumps import Factorization

FINE = 318
spent: Counter[str] = Counter()


def clock(owner: object, method: str, key: str, within: str | None = None) -> None:
    """Add the method's time to `spent`; if `within` is given, only while that is running."""
    original = getattr(owner, method)

    def clocked(*arguments: object) -> object:
        start, spent[f"in {key}"] = time.perf_counter(), 1
        result = original(*arguments)
        spent[key] += (time.perf_counter() - start) * (within is None or spent[f"in {within}"])
        spent[f"in {key}"] = 0
        return result

    setattr(owner, method, clocked)


def child(job: str, nodes: int) -> None:
    if job == "direct":
        study = franke(nodes, [300], tht.Solver(method="direct", contour_points=20))
        return report(seconds=timed(lambda: tht.simulate(study))[0])
    clock(posterior_aquifer, "fit_broad_features", "iterating")
    clock(posterior_aquifer, "fit_details", "iterating")
    clock(Factorization, "_run", "factorizing", within="iterating")
    clock(Factorization, "_solve_block", "solving", within="iterating")
    seconds, result = timed(lambda: tht.invert(papers_inversion(nodes)))
    report(seconds=seconds, iterations=result.iterations, **spent)


def main() -> None:
    coarse, fine, shared = (run_apart(__file__, "invert", n, ranks=r) for n, r in ((101, 1), (FINE, 1), (FINE, 2)))
    print(f"101²: {coarse['seconds']:.1f} s, {coarse['iterations']} iterations, {coarse['peak']:.2f} GB")
    print(f"{FINE}²: {fine['seconds'] / coarse['seconds']:.1f} times as long, {fine['peak']:.2f} GB")
    print(f"Its iterations over their MUMPS calls: {fine['iterating'] / (fine['factorizing'] + fine['solving']):.2f}")
    print(f"On two ranks: {fine['seconds'] / shared['seconds']:.2f} times as fast, {shared['peak']:.2f} GB a rank")
    one, two = (run_apart(__file__, "direct", 401, ranks=ranks)["seconds"] for ranks in (1, 2))
    print(f"direct on two ranks: {one / two:.2f} times as fast")
    lines = [sys.executable, "-c", "pass"], [BIN / "thtlaplace", "--help"]
    python, usage = (
        min(timed(lambda line=line: subprocess.run(line, capture_output=True))[0] for _ in range(9)) for line in lines
    )
    print(f"--help: {1e3 * usage:.0f} ms, and Python alone {1e3 * python:.0f} ms")
    Path("results").mkdir(exist_ok=True)
    Path("results/scaling.json").write_text(json.dumps({"one": fine, "two": shared, "coarse": coarse}))


if __name__ == "__main__":
    child(sys.argv[2], int(sys.argv[3])) if sys.argv[1:2] == ["--child"] else main()
