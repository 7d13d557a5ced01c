"""Facies against the smooth map, on made-up ground of two or three facies and on Gaussian fields.

Both inversions get the three tables and nothing else, but for the number of facies. Errors are root mean squares in
ln T or ln K within the box round the wells. Arguments name the campaigns, and `--seed N` draws other grounds and wells.
"""

import argparse
import logging
from functools import partial

import grounds
import numpy as np
from campaigns import Campaign, Case, gaussian, make, score
from scipy.interpolate import RegularGridInterpolator

import thtlaplace as tht

_IN_3D = {"times": 5, "noise": (3e-4, 0.02), "solid": True}
CAMPAIGNS = {  # each with its number of facies
    "channels-30": (2, Campaign(partial(grounds.channels, contrast=30, width=16), 12, 6, times=6)),
    "channels-100": (2, Campaign(partial(grounds.channels, contrast=100, width=18), 12, 5, times=6)),
    "channels-10": (2, Campaign(partial(grounds.channels, contrast=10, width=14), 16, 5, times=6)),
    "channels-eight": (2, Campaign(partial(grounds.channels, contrast=30, width=20), 8, 8, times=6)),
    "patches-30": (2, Campaign(partial(grounds.patches, contrast=30, length=25, share=0.5), 12, 6, times=6)),
    "patches-10": (2, Campaign(partial(grounds.patches, contrast=10, length=20, share=0.3), 14, 5, times=6)),
    "patches-shared": (2, Campaign(partial(grounds.patches, contrast=50, length=30, share=0.7), 10, 5, shared=0.03)),
    "fault": (2, Campaign(partial(grounds.fault, throw=30, seal=1), 10, 5, times=6)),
    "lenses-10": (3, Campaign(partial(grounds.lenses, contrast=10, size=25), 14, 6, times=6)),
    "lenses-30": (3, Campaign(partial(grounds.lenses, contrast=30, size=30), 12, 5, times=6)),
    "patches-3d": (2, Campaign(partial(grounds.patches, contrast=20, length=14, share=0.5), 3, 5, **_IN_3D)),
    "patches-3d-thin": (2, Campaign(partial(grounds.patches, contrast=10, length=10, share=0.3), 3, 5, **_IN_3D)),
    "gaussian-1": (2, Campaign(gaussian(1, 20), 12, 5, times=6)),
    "gaussian-2": (2, Campaign(gaussian(2, 25, "matern"), 12, 6, times=6)),
    "gaussian-0.3": (2, Campaign(gaussian(0.3, 30, "gaussian"), 10, 5, times=6)),
}


def judged(case: Case, result: object) -> tuple[np.ndarray, np.ndarray]:
    """At each point, the probability of the likelier of two facies, and whether it is the true one."""
    low, high = np.quantile(case.truth, [0.005, 0.995])
    truth = np.argmin(abs(case.truth[:, None] - [low, high]), axis=1)
    axes = next(iter(result.maps.values())).axes[::-1]
    probability = RegularGridInterpolator(axes, np.moveaxis(result.facies.probability, 0, -1))(case.points[:, ::-1])
    return probability.max(axis=1), probability.argmax(axis=1) == truth


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=list(CAMPAIGNS))
    parser.add_argument("--seed", type=int, default=0)
    options, ratios, bands = parser.parse_args(), [], []
    logging.getLogger("thtlaplace").setLevel(logging.ERROR)
    print("campaign         smooth facies ratio  time right  said proved evidence")
    for name in options.names:
        count, campaign = CAMPAIGNS[name]
        case = make(campaign, 100 * options.seed + list(CAMPAIGNS).index(name))
        key = "conductivity" if campaign.solid else "transmissivity"
        smooth, sharp = score(case), score(case, estimate={key: tht.Prior(facies=count)})
        if sharp.result.facies is None:
            print(f"{name:16} The smooth stage did not converge.")
            continue
        right, band = np.nan, np.full(2, np.nan)  # of three facies, the box may not hold all
        if count == 2:
            said, is_right = judged(case, sharp.result)
            right, band = is_right.mean(), np.array([said, is_right])[:, (said > 0.8) & (said < 0.95)].mean(axis=1)
        if not name.startswith("gaussian"):
            ratios.append(sharp.error / smooth.error)
            bands.append(band)
        print(
            f"{name:16} {smooth.error:6.3f} {sharp.error:6.3f} {sharp.error / smooth.error:5.2f} "
            f"{sharp.seconds / smooth.seconds:5.1f} {right:5.2f} {band[0]:5.2f} {band[1]:6.2f} "
            f"{sharp.result.facies.evidence:8.0f}",
            "" if sharp.converged else "NOT CONVERGED",
            flush=True,
        )
    if ratios:
        print(f"Error over the smooth map's: median {np.median(ratios):.2f}, worst {np.max(ratios):.2f}")
        print("Points given 80 to 95 %: {:.0%} on average, and {:.0%} were right".format(*np.nanmean(bands, axis=0)))


if __name__ == "__main__":
    main()
