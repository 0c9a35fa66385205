"""One glucast family with its default settings, learnt from all the job's patients as in the pipeline.

There is no Optuna study, personal layer or blend. Arguments: the job's JSON file, which `side_by_side` writes.
"""

import importlib
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from glucast.cohort.rows import weighted
from glucast.features.build import build_features
from glucast.models.family import Effort, find_family
from glucast.vocabulary.logs import timestamps
from glucast.vocabulary.units import HORIZONS_MIN
from glucast.workspace.log_store import load_log
from glucast.workspace.settings import Settings

from .meter import Meter

_IMPORTED_WHILE_FITTING = {"lstm": "glucast.models.network_training"}
_EFFORT = Effort(Settings().train.epochs, Settings().seed)


def main(job):
    family, meter, forecasts = find_family(job["model"]), Meter(), []
    importlib.import_module(_IMPORTED_WHILE_FITTING.get(job["model"], "glucast"))
    earlier, backtests = [], {}
    for patient in job["patients"]:
        log = load_log(Path(job["data"]) / patient)
        with meter.phase("features"):
            table = build_features(log)
            earlier.append(table.before(table.split.backtest_from))
            backtests[patient] = table.take(table.origins >= table.split.backtest_from)
    with meter.phase("training"):
        rows, earlier = weighted(earlier), None
        model = family.fit(rows, family.defaults, _EFFORT)
    for patient, backtest in backtests.items():
        with meter.phase("forecasts"):
            values = backtest.mgdl[:, None] + model.forecast(backtest).changes
        forecasts.append(_long_table(patient, backtest.origins, values))
    pd.concat(forecasts).to_parquet(job["forecasts"], index=False)
    meter.save(Path(job["costs"]))


def _long_table(patient, origins, values):
    origins, horizons = np.meshgrid(origins, HORIZONS_MIN, indexing="ij")
    columns = {"origin": timestamps(origins.ravel()), "horizon_min": horizons.ravel(), "forecast": values.ravel()}
    return pd.DataFrame(columns).assign(patient=patient)


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text()))
