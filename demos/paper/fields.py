"""The two fields, the drawdown curve at (70, 70), and the sensitivity in a uniform aquifer."""

import numpy as np
from setting import draw_map, log_transmissivity, panels, print_row, save, study

import thtlaplace as tht


def main(nodes: int = 101) -> float:
    """Returns the sensitivity's departure from symmetry about the line through its two wells."""
    figure, (*maps, curve) = panels(3)
    minutes = np.union1d(np.geomspace(0.1, 60, 60), [1, 5, 20])
    for axes, field in zip(maps, ("random", "Franke"), strict=True):
        logs = log_transmissivity(field, nodes)
        draw_map(axes, logs, f"ln T, {field}")
        drawdown = tht.simulate(study(logs, [(70, 70)], 60 * minutes)).drawdown
        curve.plot(minutes, drawdown, "s-", markevery=np.isin(minutes, [1, 5, 20]).tolist(), label=field)
    curve.set(title="At (70, 70)", xlabel="Time (min)", ylabel="Drawdown (m)")
    curve.legend()
    save(figure, "fields")

    found = tht.sensitivity(study(np.full((nodes, nodes), np.log(1e-4)), [(40, 50)], [300]))
    relative = found.jacobian["transmissivity"][0] / found.drawdown[0]
    figure, (axes,) = panels(1)
    limit = 0.3 * abs(relative).max()
    draw_map(axes, relative, "∂ ln s / ∂ ln T at 5 min", cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.set(xlim=(25, 65), ylim=(30, 70))
    save(figure, "sensitivity")
    asymmetry = float(abs(relative - relative[::-1]).sum() / abs(relative).sum())
    print_row("asymmetry of the sensitivity", asymmetry)
    return asymmetry


if __name__ == "__main__":
    main()
