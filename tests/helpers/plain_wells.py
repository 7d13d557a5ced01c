"""Plain references for wells in layered ground. They share no code with the package."""

import numpy as np
from closed_forms import inverse
from scipy import linalg, sparse, special
from scipy.sparse.linalg import spsolve


def in_a_stack(distance, times, T, S, c, aquitard_storage, pumped, radius, casing):
    """(times, aquifers and then the well), at a unit rate. Aquitard i lies above aquifer i, and the base is closed."""
    T, count = np.array(T), len(T)

    def transform(z):
        x = np.sqrt(z * np.multiply(aquitard_storage, c)) + 1e-9
        own, other = x / np.tanh(x) / c, x / np.sinh(x.clip(max=500)) / c
        system = np.diag(z * np.array(S) + own + np.append(own[1:], 0)) - np.diag(other[1:], 1) - np.diag(other[1:], -1)
        rates, modes = linalg.eigh(system, np.diag(T))
        decays, is_open = np.sqrt(rates), np.isin(range(count), pumped)
        heads = modes * special.k0(decays * radius)
        flows = 2 * np.pi * T[:, None] * modes * decays * radius * special.k1(decays * radius)
        rows = np.column_stack([np.where(is_open[:, None], heads, flows), -1.0 * is_open])
        found = np.linalg.solve([*rows, [*flows.sum(axis=0), z * np.pi * casing**2]], np.eye(count + 1)[-1] / z)
        return np.append(modes @ (found[:-1] * special.k0(decays * distance)), found[-1])

    return inverse(transform, times)


def round_a_well(distance, depth, times, levels, K, Ss, screens, radius):
    """(times, the point and then the well), at a unit rate, by finite volumes in r and z. K and Ss are each layer's."""
    edges, heights, middles = np.geomspace(radius, 3e4, 130), np.diff(levels), (levels[1:] + levels[:-1]) / 2
    radii, areas = np.sqrt(edges[1:] * edges[:-1]), np.pi * np.diff(edges**2)

    def chain(conductances):
        slopes = sparse.eye_array(len(conductances), len(conductances) + 1, k=1) - sparse.eye_array(
            len(conductances), len(conductances) + 1
        )
        return slopes.T @ sparse.diags_array(conductances) @ slopes

    is_open = np.any([(middles < top) & (middles > bottom) for top, bottom in screens], axis=0)
    links = np.kron(np.eye(len(radii))[0], 2 * np.pi * K * heights * is_open / np.log(radii[0] / radius))
    stiffness = (
        sparse.kron(chain(2 * np.pi / np.diff(np.log(radii))), sparse.diags_array(K * heights))
        + sparse.kron(sparse.diags_array(areas), chain(2 / ((heights / K)[1:] + (heights / K)[:-1])))
        + sparse.diags_array(links)
    )

    def transform(z):
        heads = spsolve((stiffness + sparse.diags_array(z * np.kron(areas, Ss * heights))).tocsc(), links)
        level = 1 / (z * links @ (1 - heads))
        ring = [np.interp(depth, middles, each) for each in heads.reshape(len(radii), -1)]
        return level * np.array([np.interp(np.log(distance), np.log(radii), ring), 1])

    stehfest = np.array([-1, 145, -2718, 16394, -43130, 56190, -35840, 8960]) / 3  # few terms, as the solves round off
    return np.array([np.log(2) / t * stehfest @ [transform(k * np.log(2) / t) for k in range(1, 9)] for t in times])
