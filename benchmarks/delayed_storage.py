"""What storage that answers late costs: a whole forward run, over the same run without it.

Five wells pump in turn in uneven ground, and twenty are read at 30 times over four decades. Each time is the least of
three.
"""

import time

import numpy as np

import thtlaplace as tht

BLOCKS = {"delayed_storativity": lambda x, y: 5e-3 * np.exp(np.cos(x / 11)), "delay": 3000.0}
KINDS = {
    "Lumped blocks": BLOCKS,
    "Slabs": BLOCKS | {"delay_shape": "slab"},
    "An aquitard with storage": {"leakage_resistance": 1e7, "aquitard_storativity": 1e-3},
    "Lumped, with a delay that varies sevenfold": BLOCKS | {"delay": lambda x, y: 3000 * np.exp(np.sin(y / 17))},
}


def seconds(study: tht.Study) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        tht.simulate(study)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    wells = [tht.Well(f"W{i}", 15 * (i % 5), 15 * (i // 5)) for i in range(25)]
    pumping = [tht.Pumping(well.name, well.name, 0, 0.002) for well in wells[::6]]
    survey = tht.Survey(
        wells,
        pumping,
        [tht.Readings(p.test, w.name, np.geomspace(10, 1e5, 30)) for p in pumping for w in wells if w.name != p.well],
    )
    ground = {"transmissivity": lambda x, y: 1e-3 * np.exp(np.sin(x / 9) * np.cos(y / 13)), "storativity": 1e-4}
    domains = {"graded": tht.Domain(), "301²": tht.Domain(x=(-120, 180), y=(-120, 180), nodes=(301, 301))}
    for mesh, domain in domains.items():
        plain = seconds(tht.Study(survey, aquifer=tht.Aquifer(**ground), domain=domain))
        print(f"On the {mesh} mesh a plain run takes {plain:.2f} s")
        for kind, values in KINDS.items():
            print(
                f"  {kind}: "
                f"{seconds(tht.Study(survey, aquifer=tht.Aquifer(**ground, **values), domain=domain)) / plain:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
