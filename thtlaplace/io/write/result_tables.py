"""The columns of the CSV files that a result has."""

from collections.abc import Sequence

import numpy as np

from thtlaplace.arrays import Numbers
from thtlaplace.study.readings import as_oscillations
from thtlaplace.workflows.results import Diagnosis, Fit, Plan, Prediction, Simulation, Tomogram, Validation

Columns = dict[str, Numbers]


def result_tables(result: Simulation) -> dict[str, Columns]:
    readings, timed = result.readings, result.readings.period == 0
    compared = isinstance(result, Fit | Validation | Diagnosis)
    columns: Columns = {"test": readings.test, "well": readings.well, "time_s": readings.time}
    columns |= (
        {"observed_m": readings.drawdown, "simulated_m": result.drawdown}
        if compared
        else {"drawdown_m": result.drawdown}
    )
    if isinstance(result, Prediction):
        columns |= {"std_m": result.std, "low_m": result.low, "high_m": result.high, "noise_m": result.noise}
    if isinstance(result, Validation):
        columns |= {"std_m": result.std, "uniform_m": result.uniform_drawdown}
    tables = {
        "fit.csv" if compared else "drawdown.csv": {heading: column[timed] for heading, column in columns.items()}
    }
    if swings := result.oscillations:
        headings = {"test": "test", "well": "well", "period_s": "period", "amplitude_m": "amplitude", "lag_deg": "lag"}
        tables["oscillations.csv"] = columns_of(swings, headings)
        if compared:
            observed = {"observed_amplitude_m": "amplitude", "observed_lag_deg": "lag"}
            tables["oscillations.csv"] |= columns_of(as_oscillations(readings, readings.drawdown), observed)
    if isinstance(result, Plan):
        keys = "kind", "rank", "name", "chosen", "variance_left"
        tables["design.csv"] = columns_of(result.choices, dict(zip(keys, keys, strict=True)))
    if isinstance(result, Tomogram) and (facies := result.facies):
        first, second = np.triu_indices(len(facies.wells), 1)
        wells, joined = np.array(facies.wells), facies.connection[first, second].round(3)
        tables["connections.csv"] = {"well": wells[first], "other_well": wells[second], "probability": joined}
    return tables


def columns_of(rows: Sequence[object], headings: dict[str, str]) -> Columns:
    """A column for each heading, from the rows' attribute of the name that it gives."""
    return {heading: np.array([getattr(row, key) for row in rows], dtype=object) for heading, key in headings.items()}
