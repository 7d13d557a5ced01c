"""A study on disk, for tests to edit."""

import numpy as np
from references import theis


class StudyFolder:
    """A small study of an exact Theis aquifer, with T = 0.002 m²/s and S = 0.0003, for tests to edit."""

    def __init__(self, folder):
        self.folder, self.study, self.output = folder, folder / "study.toml", folder / "out"
        times = np.array([30, 90, 300, 1200, 1500, 2400])
        rows = [
            f"T1,{well},{time},{drawdown:.6f}\n"
            for well, distance in (("A", 10), ("B", 25))
            for time, drawdown in zip(times, theis(distance, times, 2e-3, 3e-4, [(0, 0.006), (1200, 0)]), strict=True)
        ]
        self.write("wells.csv", "well,x,y,radius\nP,0,0,0.1\nA,10,0,\nB,-15,20,\n")
        self.write("pumping.csv", "test,well,start_time_s,rate_m3_s\nT1,P,0,0.006\nT1,P,1200,0\n")
        self.write("observations.csv", "test,well,time_s,drawdown_m\n" + "".join(rows))
        self.write("study.toml", '[data]\nwells = "wells.csv"\npumping = "pumping.csv"\n')
        self.add('observations = "observations.csv"')

    def read(self, name):
        return (self.folder / name).read_text()

    def write(self, name, text, encoding="utf-8"):
        (self.folder / name).write_bytes(text.encode(encoding))

    def edit(self, name, old, new):
        assert old in self.read(name)
        self.write(name, self.read(name).replace(old, new, 1))

    def add(self, *lines):
        self.write("study.toml", self.read("study.toml") + "\n".join(lines) + "\n")
