"""A plain solver for what FloPy reads of a confined MODFLOW 6 simulation. It shares no code with the product."""

import flopy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def heads_of(folder, coarsening):
    """The times, and the heads by observation. For speed, a method of second order takes so many steps at once."""
    simulation = flopy.mf6.MFSimulation.load(sim_ws=folder, verbosity_level=0)
    model = simulation.get_model()
    grid, shape = model.modelgrid, model.modelgrid.shape
    number = np.arange(np.prod(shape)).reshape(shape)
    sizes = np.broadcast_arrays(-np.diff(grid.top_botm, axis=0), grid.delc[:, None], grid.delr)
    volumes, k = np.prod(sizes, axis=0), model.npf.k.array
    active = np.ones(shape, bool) if model.dis.idomain.array is None else model.dis.idomain.array > 0
    assert not model.npf.angle1.has_data()
    assert not model.npf.icelltype.array.any()
    stiffness = sparse.diags_array(1.0 * ~active.ravel())
    faces = model.hfb.stress_period_data.get_data(0) if model.get_package("hfb") else ()
    resistances = {tuple(sorted((number[first], number[second]))): 1 / each for first, second, each in faces}
    for axis, array in enumerate((model.npf.k33, model.npf.k22, model.npf.k)):
        half = np.where(active, sizes[axis] ** 2 / 2 / volumes / (array.array if array.has_data() else k), np.inf)
        low, high = (np.delete(number, end, axis).ravel() for end in (-1, 0))
        cells = sparse.eye_array(number.size, format="csr")
        drops = cells[low] - cells[high]
        walls = [resistances.get(pair, 0.0) for pair in zip(low.tolist(), high.tolist(), strict=True)]
        total = half.ravel()[low] + half.ravel()[high] + walls * (sizes[axis] / volumes).ravel()[low]
        stiffness += drops.T @ sparse.diags_array(1 / total) @ drops
    for package in (each for each in model.packagelist if each.package_type == "ghb"):
        entries = package.stress_period_data.get_data(0)
        assert not entries["bhead"].any()
        stiffness += sparse.diags_array(
            np.bincount([number[c] for c in entries["cellid"]], entries["cond"], number.size)
        )
    storage = sparse.diags_array((model.sto.ss.array * volumes).ravel())
    (observed,) = (each for each in model.packagelist if each.filename == "aquifer.obs")
    places = {name.upper(): number[cell] for name, _, cell, *_ in observed.continuous.get_data("heads.csv")}
    head, times, rows = model.ic.strt.array.ravel(), [0.0], [np.zeros(len(places))]
    for period, (length, steps, growth) in enumerate(simulation.tdis.perioddata.array):
        if (wells := model.wel.stress_period_data.get_data(period)) is not None:
            rates = np.bincount([number[cell] for cell in wells["cellid"]], wells["q"], number.size)
        ends = np.cumsum(growth ** np.arange(steps))
        for step in np.diff(np.unique(np.append(0, ends[::-coarsening])) * length / ends[-1]):
            if model.sto.steady_state.get_data(period):
                head = splu(sparse.csc_array(stiffness)).solve(rates)
            else:  # two stages of one matrix, which are of second order and damp like backward Euler (Alexander 1977)
                part = 1 - 0.5**0.5
                solve = splu(
                    sparse.csc_array(storage / (part * step) + stiffness),
                    "MMD_AT_PLUS_A",
                    0,
                    options={"SymmetricMode": True},
                ).solve
                stage = solve(storage @ head / (part * step) + rates)
                head = solve(storage @ (head + (1 - part) / part * (stage - head)) / (part * step) + rates)
            times.append(times[-1] + step)
            rows.append(head[list(places.values())])
    return np.array(times), dict(zip(places, np.transpose(rows), strict=True))
