"""What borehole logs add to a 3D map, and what one wrong log takes away.

The argument is a case's folder, with a study.toml and a truth.npz that has `log_value` on `x`, `y` and `z`. Each
borehole gets a conductivity for every metre, from the truth with 30 % of noise. The error is the RMS in ln K within the
box round the wells.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from campaigns import Case, score

import thtlaplace as tht


def logs_of(study: tht.Study, truth: dict[str, np.ndarray]) -> list[tht.Log]:
    random, logs = np.random.default_rng(0), []
    for (x, y), name in {(well.x, well.y): well.name for well in study.survey.wells}.items():
        column = truth["log_value"][:, np.argmin(abs(truth["y"] - y)), np.argmin(abs(truth["x"] - x))]
        for top in np.arange(0, truth["z"].min(), -1.0):
            value = random.normal(column[(truth["z"] <= top) & (truth["z"] > top - 1)].mean(), 0.3)
            logs.append(tht.Log(name, top, top - 1, property="conductivity", value=np.exp(value)))
    return logs


def main(folder: Path, names: list[str]) -> None:
    study, truth = tht.read_study(folder / "study.toml"), dict(np.load(folder / "truth.npz"))
    points = np.stack(np.meshgrid(*(truth[axis] for axis in "zyx"), indexing="ij")[::-1], axis=-1)
    wells = np.array([(well.x, well.y) for well in study.survey.wells])
    inside = ((points[..., :2] >= wells.min(axis=0)) & (points[..., :2] <= wells.max(axis=0))).all(axis=-1)
    sound = logs_of(study, truth)
    wrong = [log.model_copy(update={"value": log.value / 100}) if log.well == sound[0].well else log for log in sound]
    variants = {
        "none": [],
        "sound": sound,
        "wrong": wrong,
    }  # in the last, one whole borehole is a hundred times too low
    for name in names or variants:
        found = score(Case(replace(study, logs=variants[name]), points[inside], truth["log_value"][inside]))
        aside = len(found.result.findings.wrong_logs)
        print(
            f"{name}: error {found.error:.3f}, {aside} of {len(variants[name])} set aside, converged {found.converged}",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
