"""The hierarchical product on ever more scattered points: its error, time and memory."""

import resource
import sys
import time

import numpy as np
from scipy.spatial.distance import cdist

import thtlaplace as tht
from thtlaplace.geostat.covariance.hierarchical import HierarchicalCovariance


def main(dimensions: int) -> None:
    random = np.random.default_rng(0)
    for count in (25_000, 50_000, 100_000, 200_000):
        points, rows = random.uniform(0, 100, (count, dimensions)), random.normal(size=(10, count))
        start = time.perf_counter()
        covariance = HierarchicalCovariance(tht.Prior(variance=1, length=20), points)
        built = time.perf_counter()
        product = covariance.times(rows)[:, :100]
        build, apply = built - start, time.perf_counter() - built
        del covariance
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        dense = rows @ np.exp(-cdist(points, points[:100]) / 20)
        error = np.linalg.norm(product - dense) / np.linalg.norm(dense)
        print(f"{count:7,} points: build {build:.1f} s, 10 products {apply:.1f} s, {peak:.2f} GB, error {error:.0e}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2)
