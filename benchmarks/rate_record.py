"""A logged record of 1,000 rates against a constant rate: the whole of `simulate` and of `sensitivity`."""

from functools import partial

import numpy as np
from harness import timed
from threadpoolctl import threadpool_limits

import thtlaplace as tht


def study(steps: int) -> tht.Study:
    """Eight wells, each read 40 times from 10 s to 10,000 s. The rate is logged every 10 s, with 5 % of scatter."""
    rates = np.random.default_rng(0).normal(0.01, 0.0005, steps)
    wells = [tht.Well(f"O{i}", (8 + 4 * i) * np.cos(i), (8 + 4 * i) * np.sin(i)) for i in range(8)]
    pumping = [tht.Pumping("T", "P", 10 * i, rate) for i, rate in enumerate(rates)]
    readings = [tht.Readings("T", well.name, np.geomspace(10, 1e4, 40)) for well in wells]
    survey = tht.Survey([tht.Well("P", 0, 0), *wells], pumping, readings)
    aquifer = tht.Aquifer(transmissivity=lambda x, y: 1e-3 * np.exp(np.sin(x / 9) * np.cos(y / 13)), storativity=1e-4)
    return tht.Study(survey, aquifer=aquifer)


def main() -> None:
    threadpool_limits(1)
    for work in (tht.simulate, tht.sensitivity):
        runs = [[timed(partial(work, study(steps)))[0] for steps in (1, 1000)] for _ in range(2)]
        constant, logged = np.min(runs, axis=0)
        print(f"{work.__name__}: {constant:.2f} s constant, {logged:.2f} s logged, ratio {logged / constant:.2f}")


if __name__ == "__main__":
    main()
