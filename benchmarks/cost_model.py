"""A model of an inversion's time, fitted on one rank by scaling.py, checked on two, and projected beyond.

Every group factorizes for itself, and the groups share the wells. So with W wells and P ranks in groups of g,

    time = F / s(g)  +  V ⌈W g / P⌉ / (W s(g))  +  O,

where F is the factorizing and assembling, V what is done for each well, and O the rest. The speed-up s(g) of
parallel MUMPS is assumed to be g^0.7: that, and all beyond two ranks, is a projection.
"""

import json
import math
from pathlib import Path

FITTED_WELLS, FITTED_NODES = 37, 318**2
ASSEMBLY = 0.7  # over the factorizing, in a profile of that run
BYTES_A_UNKNOWN = 4_500  # on a rank with a whole plane mesh of millions, before the wells' bases


def seconds(fit: dict, nodes: float, wells: int, ranks: int, group: int) -> float:
    size, once = nodes / FITTED_NODES, (1 + ASSEMBLY) * fit["factorizing"]
    each_well = (fit["iterating"] - once) / FITTED_WELLS * size
    rest = (fit["seconds"] - fit["iterating"]) * size
    return (once * size**1.2 + each_well * math.ceil(wells * group / ranks) + rest) / group**0.7


def main() -> None:
    runs = json.loads(Path("results/scaling.json").read_text())
    for name, nodes, ranks in ("two", FITTED_NODES, 2), ("coarse", 101**2, 1):
        expected = seconds(runs["one"], nodes, FITTED_WELLS, ranks, 1)
        print(f"Check, {nodes:,} nodes on {ranks}: model {expected:.1f} s, measured {runs[name]['seconds']:.1f} s")
    for ranks in (64, 1024):
        for nodes, wells in (1e6, 37), (1e6, 250), (16e6, 37):
            groups = [2**power for power in range(9) if 2**power <= ranks and nodes * BYTES_A_UNKNOWN / 2**power < 8e9]
            best = min(groups, key=lambda group: seconds(runs["one"], nodes, wells, ranks, group))
            gain = seconds(runs["one"], nodes, wells, 1, 1) / seconds(runs["one"], nodes, wells, ranks, best)
            print(
                f"Projection, {ranks} ranks of 8 GB, {nodes:,.0f} nodes, {wells} wells: groups of {best}, {gain:.0f}×"
            )


if __name__ == "__main__":
    main()
