"""The random field, recovered from Crank-Nicolson data with 2 % noise: 36 wells at 8, 10 and 20 minutes."""

from dataclasses import replace

import numpy as np
from setting import SIDE, draw_map, log_transmissivity, observation_wells, panels, print_row, save, study

import thtlaplace as tht

NOISES = {"R = 1e-7 I": tht.Noise(absolute=1e-7**0.5), "R from 2 %": tht.Noise(relative=0.02)}


def errors(estimate: np.ndarray, truth: np.ndarray) -> list[float]:
    """Relative, in ln T, in ln T less its mean, and in T."""
    pairs = (estimate, truth), (estimate - truth.mean(), truth - truth.mean()), (np.exp(estimate), np.exp(truth))
    return [float(np.linalg.norm(found - true) / np.linalg.norm(true)) for found, true in pairs]


def main(nodes: int, solver: tht.Solver) -> dict[str, list[float]]:
    """Returns the errors between the wells, for each choice of the noise's covariance."""
    truth, times = log_transmissivity("random", nodes), [480, 600, 1200]
    exact = study(truth, observation_wells(), times, tht.Solver(method="crank-nicolson", time_step=4))
    rows, drawdown = exact.survey.readings, tht.simulate(exact).drawdown
    noisy = drawdown * np.random.default_rng(0).normal(1, 0.02, len(drawdown))
    measured = replace(
        exact,
        survey=tht.Survey(
            exact.survey.wells, exact.survey.pumping, tht.Readings(rows.test, rows.well, rows.time, noisy)
        ),
        aquifer=tht.Aquifer(transmissivity=1e-4, storativity=exact.aquifer.storativity),
        estimate={"transmissivity": tht.Prior(variance=4, length=SIDE)},  # its samples vary by about 1.6
        solver=solver,
    )
    figure, plots = panels(3)
    scale, found = {"vmin": truth.min(), "vmax": truth.max()}, {}
    between = np.ix_(*[abs(np.linspace(0, SIDE, nodes) - 50) <= 30] * 2)
    draw_map(plots[0], truth, "True ln T", **scale)
    for axes, (name, noise) in zip(plots[1:], NOISES.items(), strict=True):
        try:
            result = tht.invert(replace(measured, noise=noise, inversion=tht.Inversion(max_iterations=8)))
        except tht.ConvergenceError as error:  # no sane field fits the data to a hundredth of their noise
            result = error.result
        estimate = result.maps["transmissivity"].log_value
        found[name] = errors(estimate[between], truth[between])
        print_row(
            f"{nodes}²",
            solver.method,
            name,
            result.iterations,
            result.converged,
            *found[name],
            *errors(estimate, truth),
        )
        draw_map(axes, estimate, f"Estimate, {name}", **scale)
        axes.plot(*observation_wells().T, "k.", markersize=2)
    save(figure, f"inversion-{nodes}")
    return found


if __name__ == "__main__":
    main(101, tht.Solver(method="flexible-gmres", contour_points=20, tolerance=1e-8, share_shifts=True))
    main(318, tht.Solver())
