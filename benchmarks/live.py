"""How long a live forecast takes: the command from a cold start, and the Python API once it is loaded.

Run: python -m benchmarks.live WORKSPACE [PATIENT]
"""

import argparse
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import print_table, timed
from glucast import Forecaster, Refusal
from glucast.features.store import Summary
from glucast.release.serving import patients_with_models
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log

_COLD_STARTS, _MOMENTS = 5, 50
_MONTH = pd.Timedelta(days=30)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path, help="one that has run `dvc repro`")
    parser.add_argument("patient", nargs="?", help="by default the one with the most readings")
    arguments = parser.parse_args()
    workspace = Workspace.find(arguments.workspace)
    patient = arguments.patient or max(
        patients_with_models(workspace), key=lambda name: Summary.load(workspace.features / name).readings
    )
    log = load_log(workspace.validated / patient)
    moments = log.glucose["time"].iloc[-1 : -1 - 7 * _MOMENTS : -7]
    forecaster, table = Forecaster(patient, workspace.root), _plain_table(log)
    answered = []
    for moment in moments:
        with suppress(Refusal):
            answered.append(forecaster.forecast(at=moment).origin)

    command = ["glucast", "forecast", patient, "--at", answered[0].isoformat()]
    cold = [timed(command, workspace.root) for _ in range(_COLD_STARTS)]
    with tempfile.TemporaryDirectory() as folder:
        table[table["time"] > answered[0] - 3 * _MONTH].to_csv(
            Path(folder, "export.csv"), index=False, float_format="%g"
        )
        command = ["glucast", "forecast", "--from", "export.csv", "--at", answered[0].isoformat()]
        outside = [timed(command, Path(folder)) for _ in range(_COLD_STARTS)]
    tables = [table[table["time"].between(moment - _MONTH, moment)] for moment in answered]
    from_files = [_milliseconds(forecaster, None, moment) for moment in answered]
    from_table = [_milliseconds(forecaster, *each) for each in zip(tables, answered, strict=True)]
    print(f"{patient}, {len(log.glucose):,} readings. The command peaks at {max(c.peak_mb for c in cold):.0f} MB.")
    rows = [
        _row("`glucast forecast`, a new process", [(each.wall_s, each.cpu_s) for each in cold], "{:.1f} s"),
        _row("`glucast forecast --from`, 90 days", [(each.wall_s, each.cpu_s) for each in outside], "{:.1f} s"),
        _row("`Forecaster.forecast`, files already read", from_files, "{:.1f} ms"),
        _row(f"`Forecaster.forecast`, a table of {len(tables[0]):,} rows", from_table, "{:.1f} ms"),
    ]
    print_table(["forecast", "median", "slowest", "median CPU time"], rows)


def _plain_table(log):
    """Readings, boluses and meals, as a program might hold them."""
    parts = (
        log.glucose[["time", "mgdl"]].rename(columns={"mgdl": "glucose_mgdl"}),
        log.insulin.loc[log.insulin["kind"] == "bolus", ["time", "units"]].rename(columns={"units": "bolus_u"}),
        log.meals[["time", "carbs_g"]],
    )
    return pd.concat(parts).sort_values("time", kind="stable", ignore_index=True)


def _milliseconds(forecaster, table, moment):
    wall, cpu = time.perf_counter(), time.process_time()
    forecaster.forecast(table, at=moment)
    return 1000 * (time.perf_counter() - wall), 1000 * (time.process_time() - cpu)


def _row(title, times, form):
    wall, cpu = np.transpose(times)
    return [title, *(form.format(each) for each in (np.median(wall), wall.max(), np.median(cpu)))]


if __name__ == "__main__":
    main()
