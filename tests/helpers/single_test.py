"""One pumping test in a uniform aquifer."""

import thtlaplace as tht

T, S = 2e-3, 3e-4
UNIFORM = tht.Aquifer(transmissivity=T, storativity=S)
STEP = [(0, 0.01)]


def one_test(source, points, times, steps=STEP, radius=None):
    """A survey with a well P, read at each point; a point at the source is P itself."""
    names = ["P" if tuple(point) == tuple(source) else f"O{i}" for i, point in enumerate(points)]
    wells = [tht.Well(name, *point) for name, point in zip(names, points, strict=True) if name != "P"]
    pumping = [tht.Pumping("T", "P", start, rate) for start, rate in steps]
    readings = [tht.Readings("T", name, times) for name in names]
    return tht.Survey([tht.Well("P", *source, radius=radius), *wells], pumping, readings)


def curves(survey, **parts):
    drawdown = tht.simulate(tht.Study(survey, **{"aquifer": UNIFORM, **parts})).drawdown
    return drawdown.reshape(len(set(survey.readings.well)), -1)
