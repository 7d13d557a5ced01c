"""Small studies that have every kind of physics between them."""

from dataclasses import replace

import numpy as np

import thtlaplace as tht
from thtlaplace.aquifer.setup import Setup
from thtlaplace.parallel.communicator import alone
from thtlaplace.study.grids import Map

PROPERTIES = {"transmissivity": 1e-3, "storativity": 2e-4}
BOX = tht.Domain(x=(0, 60), y=(0, 40), nodes=(19, 13), no_flow=["west"])
# Two wells pump at once, one is read while it pumps, one lies on a fixed head, and one reading is at t = 0.
SURVEY = tht.Survey(
    [tht.Well("A", 20.4, 18.7, radius=0.5), tht.Well("B", 41, 25), tht.Well("C", 33, 9), tht.Well("D", 60, 20)],
    [tht.Pumping("1", "A", 0, 0.01), tht.Pumping("1", "A", 60, 0), tht.Pumping("1", "B", 20, 0.004)],
    [tht.Readings("1", well, [0, 15, 61, 200]) for well in "ACD"],
)
PLANE = PROPERTIES | {"leakage_resistance": 3e5, "horizontal_ratio": 0.4, "horizontal_direction": 25.0}
SOLID = {"conductivity": 1e-4, "specific_storage": 2e-5, "specific_yield": 0.01, "vertical_ratio": 0.5}
RIVER = tht.Domain(x=(0, 60), y=(0, 40), nodes=(10, 8), river=["south"])


def with_wells(**columns):
    wells = [well.model_copy(update=columns.get(well.name, {})) for well in SURVEY.wells]
    return tht.Survey(wells, SURVEY.pumping, SURVEY.readings, initial={"1": lambda x, y: 0.1 * np.sin(x / 20)})


CASED = {"radius": 0.1, "casing_radius": 0.08, "skin": 1.5}
STUDIES = {
    "graded": tht.Study(SURVEY, aquifer=tht.Aquifer(**PLANE), domain=tht.Domain(refinement=0.5)),
    "ideal": tht.Study(with_wells(A={"skin": 2.0}), aquifer=tht.Aquifer(**PLANE, bed_conductance=1e-4), domain=RIVER),
    "cased": tht.Study(with_wells(A=CASED, C=CASED), aquifer=tht.Aquifer(**PROPERTIES), domain=BOX),
    "solid": tht.Study(
        with_wells(A=CASED | {"z_top": -2.0, "z_bottom": -7.0}, C={"z_top": -3.0, "z_bottom": -3.0}),
        aquifer=tht.Aquifer(**SOLID, thickness=10, leakage_resistance=3e5, horizontal_ratio=2, bed_conductance=1e-4),
        domain=RIVER.model_copy(update={"nodes": (10, 8, 4)}),
    ),
}
CHANGED = {kind: [*Setup(study, alone()).medium.names, "skin"] for kind, study in STUDIES.items()}
# One pumped well, which is read too, and a steady reading.
LONE = tht.Survey(SURVEY.wells[::2], SURVEY.pumping[:2], [tht.Readings("1", w, [15, 61, "steady"]) for w in "AC"])
SMALL = tht.Domain(x=(0, 60), y=(0, 40), nodes=(7, 5))
LATE = {
    "blocky": PROPERTIES | {"delayed_storativity": 2e-3, "delay": 40.0, "well_loss": 1e4},
    "aquitard": PROPERTIES | {"leakage_resistance": 3e5, "aquitard_storativity": 1e-3},
    "draining": SOLID | {"thickness": 10, "drainage_times": [10, 100]},
    "blocky solid": SOLID | {"thickness": 10, "delayed_specific_storage": 2e-4, "delay": 40.0},
}
for kind, values in LATE.items():
    domain = SMALL.model_copy(update={"nodes": (7, 5, 3)}) if "thickness" in values else SMALL
    STUDIES[kind] = tht.Study(LONE, aquifer=tht.Aquifer(**values), domain=domain)
# A map makes the elements those of a plan on layers.
LEVELS = Map((np.linspace(0, 60, 5), np.linspace(0, 40, 4), np.linspace(-10, 0, 3)), np.full((3, 4, 5), -9.0), -9.0)
STUDIES["layered"] = replace(
    STUDIES["solid"],
    aquifer=STUDIES["solid"].aquifer.model_copy(update={"conductivity": LEVELS}),
    domain=tht.Domain(x=(0, 60), y=(0, 40), river=["south"], refinement=0.5),
)
CHANGED |= {
    "layered": ["conductivity", "vertical_ratio", "specific_storage", "specific_yield", "horizontal_ratio", "skin"],
    "blocky": ["transmissivity", "delayed_storativity", "delay", "well_loss"],
    "aquitard": ["leakage_resistance", "aquitard_storativity"],
    "draining": ["specific_yield", "drainage_times[1]"],
    "blocky solid": ["delayed_specific_storage", "delay"],
}
