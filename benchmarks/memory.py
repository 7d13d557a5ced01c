"""The memory that `check` forecasts, against the peak of the run. The large jobs run only if they are named."""

import logging
import pickle
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import campaigns
import numpy as np
from harness import franke, measured, papers_inversion, report, run_apart, setting, timed

import thtlaplace as tht
from thtlaplace.parallel.communicator import alone
from thtlaplace.workflows.check import forecast


def every_well_pumps(nodes: int, times: int) -> tht.Study:
    wells = [tht.Well(f"W{i}", *place) for i, place in enumerate(setting.observation_wells())]
    pumping = [tht.Pumping(well.name, well.name, 0, setting.RATE) for well in wells]
    planned = [
        tht.Readings(p.test, w.name, np.geomspace(20, 1200, times)) for p in pumping for w in wells if w.name != p.well
    ]
    truth = setting.study(setting.log_transmissivity("random", 101), [(0, 0)], [1])
    study = replace(truth, survey=tht.Survey(wells, pumping, planned))
    return replace(
        measured(study, tht.simulate(study).drawdown), domain=tht.Domain(x=(0, 100), y=(0, 100), nodes=(nodes, nodes))
    )


def solid(nodes: tuple[int, int, int] | None, group_size: int = 1) -> tht.Study:
    screens = [(40, 50, -12), (55, 45, -6), (60, 62, -16)]
    wells = [tht.Well(f"W{i}", x, y, radius=0.05, z_top=z + 1, z_bottom=z - 1) for i, (x, y, z) in enumerate(screens)]
    survey = tht.Survey(
        wells, [tht.Pumping("T", "W0", 0, 1e-3)], [tht.Readings("T", w.name, [100, 1000]) for w in wells[1:]]
    )
    aquifer = tht.Aquifer(thickness=20, conductivity=1e-4, specific_storage=1e-4, specific_yield=0.1)
    domain = tht.Domain(x=(0, 100), y=(0, 100), nodes=nodes)
    return tht.Study(survey, aquifer=aquifer, domain=domain, solver=tht.Solver(group_size=group_size))


def large_campaign(boreholes: int, tests: int, times: int) -> tht.Study:
    """In beds under a water table. Its readings come from a coarse mesh, so it is fit to measure only the cost."""
    campaign = campaigns.bedded(1.5, 2, boreholes, tests, intervals=12, times=times, water_table=True)
    return campaigns.make(campaign, 0, is_coarse=True).study


JOBS = {
    "forward-401": lambda: franke(401, [300]),
    "forward-401-decades": lambda: franke(401, [1, 10, 100, 1000, 10000]),
    "forward-301-direct": lambda: franke(301, [300], tht.Solver(method="direct", contour_points=4)),
    "forward-3d-graded": lambda: solid(None),
    "forward-3d-100k": lambda: solid((61, 61, 27)),
    "invert-101": lambda: papers_inversion(101),
    "invert-201": lambda: papers_inversion(201),
    "invert-36-tests": lambda: every_well_pumps(81, 2),
    **{
        name: lambda name=name: campaigns.make(campaigns.CAMPAIGNS[name], 0).study
        for name in (
            "gaussian-1-five",
            "channels-30",
            "channels-10-forty",
            "gaussian-1-eighty",
            "layers-3d",
            "beds-confined",
        )
    },
}
LARGE = {
    "invert-million": lambda: papers_inversion(1001),
    "invert-20000-readings": lambda: every_well_pumps(318, 16),
    "invert-104000-readings": lambda: large_campaign(14, 78, 8),
}


def child(name: str, path: str) -> None:
    logging.basicConfig(format="%(relativeCreated)7d %(message)s")
    logging.getLogger("thtlaplace").setLevel(logging.INFO if name in LARGE else logging.ERROR)
    study = pickle.loads(Path(path).read_bytes())
    expected = forecast(study, alone())
    seconds, result = timed(lambda: getattr(tht, expected.command)(study))
    with tempfile.TemporaryDirectory() as folder:
        tht.write_results(result, folder)
    report(forecast=sum(expected.job.bytes(1).values()) / 1e9, seconds=seconds, readings=len(result.readings))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(*sys.argv[2:])
    else:
        for job in sys.argv[1:] or JOBS:
            with tempfile.NamedTemporaryFile() as file:  # the making of a study must not count towards its peak
                Path(file.name).write_bytes(pickle.dumps((JOBS | LARGE)[job]()))
                facts = run_apart(__file__, job, file.name)
            peak = facts["peak"]
            print(
                f"{job}: {peak:.2f} GB, forecast {facts['forecast'] / peak - 1:+.0%}, {facts['seconds']:.0f} s",
                flush=True,
            )
