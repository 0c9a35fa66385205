"""The made-up patient on whom each feature set is pinned. Never change them, and use no random generator.

To pin a new set: python -m tests.features.pinned_patient
"""

from pathlib import Path

import numpy as np
import pandas as pd

from glucast.features.build import build_features
from glucast.features.sets import FEATURE_SETS
from tests.made_up import DAY, table, validated_log

PINS = Path(__file__).with_name("pinned")
_DAYS = 40  # longer than any input looks back, and through a clock change


def pinned_log():
    """A 5-minute sensor that jitters, then a 15-minute one with scans, then a 1-minute one; gaps; every kind of row."""
    beat = np.arange(0, 30 * DAY, 5)
    scans = np.arange(30 * DAY + 7, 39 * DAY, 195)
    parts = beat + beat * 7 % 13 / 60, np.arange(30 * DAY, 39 * DAY, 15), scans, np.arange(39 * DAY, _DAYS * DAY)
    times = np.sort(np.concatenate(parts))
    times = times[(times % 3001 > 42) & (times % 7919 > 170)]
    mgdl = np.round(160 + 70 * np.sin(times / 229) + 40 * np.sin(times / 53) + 6 * np.sin(times / 3.1))

    def every(step, start=0, days=_DAYS):
        return np.arange(start, days * DAY, step)

    doses, long, rates, pulses = every(331, 20, 34), every(2003, 50), every(97, 3, 20), every(5, 25 * DAY, 28)
    insulin = [
        table("insulin", doses, kind="bolus", units=0.2 + doses % 7, duration_min=np.where(doses % 5, np.nan, 90)),
        table("insulin", long, kind="long_acting", units=14.0 + long % 5),
        table(
            "insulin", rates, kind="basal_rate", rate_u_h=rates % 4 / 2, duration_min=np.where(rates % 3, np.nan, 30)
        ),
        table("insulin", pulses, kind="basal_dose", units=pulses % 3 / 20),
        table("insulin", every(5003), kind="unknown", units=3.0),
    ]
    meals, moves, sleeps = every(347, 31, 35), every(15, 2 * DAY, 37), every(DAY + 11, 400, 36)
    nutrients = {"carbs_g": meals % 90, "protein_g": meals % 31, "fat_g": meals % 23, "fibre_g": meals % 7}
    body = {
        "steps": moves % 701,
        "met": 1 + moves % 11 / 4,
        "heart_rate_bpm": 55 + moves % 61,
        "acceleration": moves % 17 / 10,
        "exercise_min": np.where(moves % 1995, np.nan, 40),
    }
    log = validated_log(
        times,
        mgdl,
        timezone="Europe/London",
        insulin=pd.concat(insulin).sort_values("time", kind="stable", ignore_index=True),
        meals=table("meals", meals, **nutrients),
        activity=table("activity", moves, duration_min=15, **body),
        sleep=table("sleep", sleeps, duration_min=300 + sleeps % 200),
    )
    return log.with_tables({"glucose": log.glucose.assign(kind=np.where(np.isin(times, scans), "scan", "sensor"))})


def pin(rows):
    """For each input: figures over all origins, which a change to a few of them moves, and some of the values."""
    inputs = pd.DataFrame(rows.inputs.astype(float), columns=rows.names)
    figures = {"known": inputs.count(), "mean": inputs.mean(), "sd": inputs.std()}
    figures["weighted"] = inputs.mul(np.arange(len(inputs)) % 7, axis=0).mean()
    return pd.DataFrame(figures | {f"row_{row}": inputs.iloc[row] for row in (3, 4000, 8500, -1)})


if __name__ == "__main__":
    for name in FEATURE_SETS:
        if not (path := PINS / f"{name}.csv").exists():
            pin(build_features(pinned_log(), feature_set=name)).to_csv(path, index_label="input", float_format="%.6g")
