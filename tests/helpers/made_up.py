"""Small tomograms on map coordinates, for the tests of what is done with a result."""

from dataclasses import replace

import numpy as np

import thtlaplace as tht

EAST, NORTH = 512_000.0, 5_438_000.0  # of the site's south-west corner


def body(x, y):
    return np.exp(2 * np.exp(-((x - EAST - 27) ** 2 + (y - NORTH - 19) ** 2) / 60))


def tomogram(kind):
    places = [(12, 9), (13, 10), (27, 8), (11, 21), (29, 22), (20, 15)]
    box = {"x": (EAST, EAST + 40), "y": (NORTH, NORTH + 30)}
    if kind == "plane":
        wells = [tht.Well(f"Well {i + 1}", EAST + x, NORTH + y) for i, (x, y) in enumerate(places)]
        aquifer = tht.Aquifer(transmissivity=lambda x, y: 3e-4 * body(x, y), storativity=1e-3)
        domain, name, prior = tht.Domain(**box, nodes=(41, 31)), "transmissivity", tht.Prior(variance=1, length=8)
    else:
        wells = [
            tht.Well(f"B{i + 1}{level}", EAST + x, NORTH + y, z_top=top, z_bottom=top - 1.5)
            for i, (x, y) in enumerate(places[1:5])
            for level, top in (("a", 98.5), ("b", 95.5))
        ]
        solid = {"thickness": 6, "top": 100, "specific_storage": 1e-4}
        aquifer = tht.Aquifer(conductivity=lambda x, y, z: 5e-5 * body(x, y) ** ((z - 94) / 6), **solid)
        domain, name = tht.Domain(**box, nodes=(21, 16, 5)), "conductivity"
        prior = tht.Prior(variance=1, length=8, vertical_length=3)
    pumped = [wells[2], wells[5]] if kind == "solid" else wells[2:5]
    pumping = [
        tht.Pumping(f"test/{w.name}", w.name, start, rate) for w in pumped for start, rate in ((0, 5e-4), (600, 0))
    ]
    planned = [tht.Readings(p.test, w.name, [20, 150, 700]) for p in pumping[::2] for w in wells if w.name != p.well]
    study = tht.Study(tht.Survey(wells, pumping, planned), domain=domain, aquifer=aquifer, crs="EPSG:25832")
    study.survey.readings.drawdown[:] = tht.simulate(study).drawdown
    start = aquifer.model_copy(update={name: None})
    settings = {"noise": tht.Noise(absolute=0.002), "inversion": tht.Inversion(realizations=2)}
    return tht.invert(replace(study, aquifer=start, estimate={name: prior}, **settings))
