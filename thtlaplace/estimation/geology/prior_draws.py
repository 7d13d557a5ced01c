"""Aquifers drawn from the prior alone, to see what it assumes before any run."""

import numpy as np
from scipy import special

from thtlaplace.aquifer.medium import log_parameter_at
from thtlaplace.arrays import Floats
from thtlaplace.estimation.geology.facies_map import USUAL_SPREAD, faint_prior, level_prior, standard_values
from thtlaplace.estimation.map_priors import assumed, by_label
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.geostat.bounds import log_bounds
from thtlaplace.geostat.covariance.fft import FftCovariance
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.study.geology.priors import bounds_of
from thtlaplace.study.grids import Map, grid_points


def prior_draws(problem: InverseProblem, count: int) -> tuple[str, list[Map]]:
    """Of the first property that is mapped, about its starting values. What the prior leaves open gets usual values."""
    name, values = next(iter(problem.priors)), problem.starts[0]
    axes, prior = problem.axes[: 2 + PROPERTIES[name].volumetric], assumed(name, problem.priors[name], problem)
    points, labels, priors = grid_points(axes), problem.medium.labels(name), by_label({name: prior})
    pieces, stated = problem.medium.pieces(name, points), problem.study.estimate.get(name, prior)
    random = np.random.default_rng(problem.study.inversion.seed)
    bounds, draws = bounds_of(name, prior), []

    def field(of: Prior) -> Floats:
        return FftCovariance(of, axes).draw(random)

    for _ in range(count):
        shared, logs = field(faint_prior(prior, stated) if stated.facies else prior), np.empty(len(points))
        for number, label in enumerate(labels):
            here, own = pieces == number, field(priors[label]) if number and label in priors else shared
            start = log_parameter_at(label, values.get(label, values[name]), points[here])
            if stated.facies and not number:
                facies = problem.facies[name]
                kinds = (special.ndtr(field(level_prior(prior, stated))[here]) * len(facies.names)).astype(int)
                usual = start.mean() + USUAL_SPREAD * standard_values(len(facies.names))
                start = np.array(facies.log_values or usual)[kinds]
            logs[here] = start + own[here] * (label in problem.free)
        logs = log_bounds(*bounds)(logs) if bounds else logs
        draws.append(Map(axes, logs.reshape([len(axis) for axis in axes[::-1]]), float(logs.mean())))
    return name, draws
