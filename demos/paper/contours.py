"""Talbot's contours for three times, and how fast each shape of contour converges."""

import numpy as np
from setting import panels, print_row, save

import thtlaplace as tht


def main() -> dict[str, float]:
    """Returns the factor by which each point lowers the error in exp(-λt), over all λ."""
    figure, (*plots, convergence) = panels(3)
    for axes, points in zip(plots, (20, 40), strict=True):
        for minutes in (1, 5, 20):
            shifts, _ = tht.contour(60 * minutes, tht.Solver(contour_points=points))
            axes.plot(shifts.real, shifts.imag, ".-", label=f"{minutes} min")
        axes.set(title=f"{points} points", xlabel="Re z (1/s)", ylabel="Im z (1/s)")
        axes.legend()
    counts, decays, rates = np.arange(8, 24, 2), np.append(0, np.geomspace(1e-4, 1e4, 200)), {}
    for shape in ("talbot", "hyperbola", "parabola"):
        rules = [tht.contour(1, tht.Solver(contour=shape, contour_points=count)) for count in counts.tolist()]
        errors = [abs((w @ (1 / (z[:, None] + decays))).real - np.exp(-decays)).max() for z, w in rules]
        rates[shape] = float(np.exp(-np.polyfit(counts, np.log(errors), 1)[0]))
        convergence.semilogy(counts, errors, ".-", label=shape)
        print_row(shape, f"{rates[shape]:.2f}")
    convergence.set(xlabel="Points", ylabel="Largest error in exp(-λt)")
    convergence.legend()
    save(figure, "contours")
    return rates


if __name__ == "__main__":
    main()
