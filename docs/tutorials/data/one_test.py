"""A day's pumping under a leaky clay, as two loggers recorded it. T is 350 m²/d, S 4e-4 and the resistance 400 d."""

import numpy as np
from sheets import write

import thtlaplace as tht

wells = [tht.Well("PW", 0, 0), tht.Well("OB1", 25, 0), tht.Well("OB2", 0, 70)]
pumping = [tht.Pumping("T1", "PW", 0, "30 m3/h"), tht.Pumping("T1", "PW", "24 h", 0)]
seconds = np.arange(-3600, 36 * 3600, 120)
survey = tht.Survey(wells, pumping, [tht.Readings("T1", name, seconds) for name in ("OB1", "OB2")])
aquifer = tht.Aquifer(transmissivity="350 m2/d", storativity=4e-4, leakage_resistance="400 d")
drawdown = tht.simulate(tht.Study(survey, aquifer=aquifer)).drawdown.reshape(2, -1)
levels = np.random.default_rng(0).normal([[8.42], [6.15]] - drawdown, 0.002).round(3)

write("wells.csv", "well,x (m),y (m)", [(well.name, well.x, well.y) for well in wells])
write("pumping.csv", "test,well,start (h),rate (m3/h)", [("T1", "PW", 0, 30), ("T1", "PW", 24, 0)])
stamps = np.char.replace((np.datetime64("2025-06-10T09:00:00") + seconds).astype(str), "T", " ")
for name, own in zip(("OB1", "OB2"), levels, strict=True):
    write(f"logger_{name}.csv", "Date/time,Water level (m)", zip(stamps, own, strict=True))
