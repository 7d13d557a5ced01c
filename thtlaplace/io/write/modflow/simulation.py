"""One MODFLOW 6 simulation for each test. Its head is the negative of the drawdown, in metres and seconds."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.aquifer.blocks.model import BlockModel
from thtlaplace.aquifer.blocks.periods import Period, periods_of
from thtlaplace.aquifer.blocks.rim import turned
from thtlaplace.arrays import Floats
from thtlaplace.extras import optional
from thtlaplace.io.write.modflow.names import plain_names
from thtlaplace.log import warn

HEADS, YIELDS, LOSSES = "heads.csv", "yields.csv", "losses.csv"
OUTPUTS = (
    HEADS,
    YIELDS,
    LOSSES,
    "aquifer.hds",
    "aquifer.lst",
    "mfsim.lst",
    "aquifer.dis.grb",
)  # that a run of MODFLOW leaves

_MODEL = "aquifer"
_HEAD_TOLERANCE, _FLOW_TOLERANCE = 1e-7, 1e-6  # in metres, and as a share of the largest rate


class Simulations:
    """`columns` has the heading of each well in heads.csv and yields.csv, and `stream_columns` those in losses.csv."""

    def __init__(self, model: BlockModel, projection: str | None) -> None:
        """`projection` is the coordinate system in metres, as well-known text."""
        self._model, self._projection = model, projection
        self._mf6 = optional("flopy", "Exporting to MODFLOW 6").mf6
        names = plain_names((well.name for well in model.site.wells), taken=["time", "begin", "end"])
        self.columns = {name: plain.upper() for name, plain in names.items()}
        streams = plain_names(model.streams, taken=["time", "begin", "end"])
        self.stream_columns = {name: plain.upper() for name, plain in streams.items()}

    def write(self, test: str, folder: Path) -> None:
        mf6, periods = self._mf6, periods_of(self._model.site, test)
        simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
        settings = simulation.simulation_data
        settings.auto_set_sizes, settings.verify_data, settings.max_columns_user_set = False, False, True
        settings.float_precision, settings.float_characters = 12, 20  # or map coordinates and times lose digits
        settings.set_sci_note_upper_thres(1e-300)
        timing = [(period.length, period.steps, period.growth) for period in periods]
        mf6.ModflowTdis(simulation, time_units="seconds", nper=len(periods), perioddata=timing)
        flow = mf6.ModflowGwf(simulation, modelname=_MODEL, save_flows=True)
        is_symmetric = self._add_aquifer(flow, periods)
        held = {well for own, well in self._model.site.held if own == test}
        rates = (rate for period in periods for well, rate in period.rates.items() if well not in held)
        largest_rate = max(map(abs, rates), default=0.0)
        mf6.ModflowIms(
            simulation,
            linear_acceleration="CG" if is_symmetric else "BICGSTAB",
            outer_dvclose=10 * _HEAD_TOLERANCE,
            outer_maximum=100,
            inner_dvclose=_HEAD_TOLERANCE,
            inner_maximum=1000,
            rcloserecord=_FLOW_TOLERANCE * (largest_rate or 1e-3),
            relaxation_factor=0.97,
        )
        mf6.ModflowGwfic(flow, strt=_as_modflow(self._model.first_heads(test)))
        self._add_boundaries(flow)
        self._add_lines(flow)
        self._add_wells(flow, test, periods, held)
        saved = {len(periods) - 1: [("HEAD", "LAST")]}
        mf6.ModflowGwfoc(
            flow,
            head_filerecord=f"{_MODEL}.hds",
            saverecord=saved,
            printrecord={len(periods) - 1: [("BUDGET", "LAST")]},
        )
        simulation.write_simulation(silent=True)
        if self._projection:  # MODFLOW's own keyword for it would stop any version before 6.6.2
            (folder / f"{_MODEL}.prj").write_text(self._projection, encoding="utf-8")

    def _add_aquifer(self, flow: Any, periods: list[Period]) -> bool:
        """Every cell is confined, since the flow is linear. Returns whether the equations are symmetric."""
        mf6, grid, cells = self._mf6, self._model.grid, self._model.cells
        (layers, rows, columns), origin = grid.shape, turned(np.array([grid.x[0], grid.y[0]]), grid.angle)
        mf6.ModflowGwfdis(
            flow,
            length_units="meters",
            xorigin=origin[0],
            yorigin=origin[1],
            angrot=grid.angle or None,
            nlay=layers,
            nrow=rows,
            ncol=columns,
            delr=np.diff(grid.x),
            delc=np.diff(grid.y)[::-1],
            top=grid.z[-1],
            botm=grid.z[-2::-1].tolist(),
            idomain=None
            if self._model.active.all()
            else _as_modflow(np.broadcast_to(1 * self._model.active, grid.shape)),
        )
        arrays = {"k": cells.along} | ({"k33": cells.vertical} if layers > 1 else {})
        is_isotropic = np.allclose(cells.along, cells.across, atol=0)
        is_turned = not is_isotropic and bool(abs(cells.direction).max() > 1e-6)
        arrays |= {} if is_isotropic else {"k22": cells.across}
        arrays |= {"angle1": cells.direction} if is_turned else {}
        if is_turned:
            warn(
                "The zones' anisotropy has several directions. That needs XT3D, which is slow, and inexact "
                "in a pumped well."
            )
        given = {name: _as_modflow(values) for name, values in arrays.items()}
        mf6.ModflowGwfnpf(flow, icelltype=0, xt3doptions=is_turned or None, **given)
        steady = {number: True for number, period in enumerate(periods) if period.is_steady}
        mf6.ModflowGwfsto(
            flow,
            iconvert=0,
            ss=_as_modflow(cells.storage),
            sy=0.0,
            steady_state=steady or None,
            transient=None if 0 in steady else {0: True},
        )
        return not is_turned

    def _add_boundaries(self, flow: Any) -> None:
        for name, conductances in self._model.boundaries.items():
            conductances = _as_modflow(conductances, may_be_constant=False)
            entries = [(tuple(cell), 0.0, conductances[tuple(cell)]) for cell in np.argwhere(conductances).tolist()]
            self._mf6.ModflowGwfghb(
                flow, pname=name, filename=f"{name}.ghb", maxbound=len(entries), stress_period_data={0: entries}
            )

    def _add_lines(self, flow: Any) -> None:
        model, last = self._model, np.subtract(self._model.grid.shape, 1)
        if model.barriers:
            faces = [
                (*((int(last[0] - k), int(last[1] - j), i) for k, j, i in cells), conductance)
                for *cells, conductance in model.barriers
            ]
            self._mf6.ModflowGwfhfb(flow, maxhfb=len(faces), stress_period_data={0: faces})
        entries, used = [], []
        for name, column in self.stream_columns.items():
            conductances = _as_modflow(model.streams[name], may_be_constant=False)
            entries += [(tuple(c), 0.0, conductances[tuple(c)], column) for c in np.argwhere(conductances).tolist()]
            used += [(column, "GHB", column)] if conductances.any() else []
        if entries:
            self._mf6.ModflowGwfghb(
                flow,
                pname="streams",
                filename="streams.ghb",
                boundnames=True,
                maxbound=len(entries),
                stress_period_data={0: entries},
                observations={LOSSES: used},
            )

    def _add_wells(self, flow: Any, test: str, periods: list[Period], held: set[str]) -> None:
        def stresses(wells: Collection[str]) -> dict[str, Any]:
            by_period = {
                number: [(self._cell(well), -period.rates[well], self.columns[well]) for well in wells]
                for number, period in enumerate(periods)
                if not number or period.rates != periods[number - 1].rates
            }
            return {"boundnames": True, "maxbound": len(wells), "stress_period_data": by_period}

        if pumped := [well for well in periods[0].rates if well not in held]:
            self._mf6.ModflowGwfwel(flow, **stresses(pumped))
        if held:
            yields = [(self.columns[well], "CHD", self.columns[well]) for well in sorted(held)]
            self._mf6.ModflowGwfchd(flow, **stresses(sorted(held)), observations={YIELDS: yields})
        readings = self._model.site.readings
        if read := dict.fromkeys(readings.well[(readings.test == test) & (readings.flow_scale == 0)].tolist()):
            observed = [(self.columns[well], "HEAD", self._cell(well)) for well in read]
            self._mf6.ModflowUtlobs(flow, continuous={HEADS: observed})

    def _cell(self, well: str) -> tuple[int, int, int]:
        """At the middle of its screen, whose cells all have one head."""
        grid, site = self._model.grid, self._model.site
        layers, row, column = grid.cells_of(site, site.numbers[well])
        return grid.shape[0] - 1 - int(layers[len(layers) // 2]), grid.shape[1] - 1 - row, column


def _as_modflow(values: Floats | float, may_be_constant: bool = True) -> Any:
    """From the top down and from the north."""
    if np.ndim(values) == 0 or (may_be_constant and np.ptp(values) <= 1e-12 * np.max(np.abs(values))):
        return np.ravel(values)[0].item()
    return np.ascontiguousarray(np.asarray(values)[::-1, ::-1])
