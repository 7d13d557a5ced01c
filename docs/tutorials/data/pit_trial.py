"""A trial pumping inside a sheet-pile wall that cuts the upper of two aquifers.

The truth is 80 and 400 m²/d for the aquifers, 150 d for the clay between them, and 0.05 m/d for the wall.
"""

import numpy as np
from sheets import write

import thtlaplace as tht

places = {"PW": (20, 15, "upper"), "IN": (32, 15, "upper"), "OUT": (48, 15, "upper"), "DEEP": (26, 20, "lower")}
wells = [tht.Well(name, x, y, layer=layer) for name, (x, y, layer) in places.items()]
planned = [tht.Readings("trial", name, 60 * np.geomspace(2, 1440, 10).round()) for name in ("IN", "OUT", "DEEP")]
layers = [
    tht.Layer("upper", transmissivity="80 m2/d", storativity=2e-3),
    tht.Layer("clay", resistance="150 d"),
    tht.Layer("lower", transmissivity="400 m2/d", storativity=3e-4),
]
wall = tht.Barrier([[0, 0], [40, 0], [40, 30], [0, 30], [0, 0]], conductance="0.05 m/d", layers=["upper"])
survey = tht.Survey(wells, [tht.Pumping("trial", "PW", 0, "2 m3/h")], planned)
exact = tht.simulate(tht.Study(survey, layers=layers, barriers={"wall": wall}))
rows, read = exact.readings, np.random.default_rng(0).normal(exact.drawdown, 0.001).round(3)

write("wells.csv", "well,x (m),y (m),layer", [(name, *place) for name, place in places.items()])
write("pumping.csv", "test,well,start (min),rate (m3/h)", [("trial", "PW", 0, 2)])
write("observations.csv", "well,time (min),drawdown (m)", zip(rows.well, rows.time / 60, read, strict=True))
