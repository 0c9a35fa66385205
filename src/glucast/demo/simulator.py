"""Made-up patients for the demo and the tests. A rough sketch of the physiology, never evidence about people."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from glucast.vocabulary.logs import PatientLog, make_table
from glucast.vocabulary.units import Floats
from glucast.workspace.storage import atomic_folder

DEMO_SOURCE = "simulated"
_STEP_MIN = 5
_STEPS_A_DAY = 24 * 60 // _STEP_MIN
_MEALS = (("breakfast", 7.5, 45), ("lunch", 12.75, 60), ("dinner", 19.0, 70))  # name, usual hour, usual grams


def simulate(
    patient: str, seed: int, days: int = 21, sensor_step_min: int = 5, start: str | pd.Timestamp = "2025-01-06"
) -> PatientLog:
    """Someone on injections who misjudges meals, walks, has lows and treats them, and wears a noisy sensor."""
    rng = np.random.default_rng(seed)
    length = days * _STEPS_A_DAY
    times = pd.date_range(pd.to_datetime(start, utc=True), periods=length, freq=f"{_STEP_MIN}min")
    grams_per_unit, mgdl_per_unit = rng.uniform(8, 14), rng.uniform(38, 55)
    carbs, bolus, steps, names = _plan_days(rng, days, grams_per_unit)
    glucose = _live(rng, carbs, bolus, steps, mgdl_per_unit / grams_per_unit, mgdl_per_unit)

    read = np.arange(length) % (sensor_step_min // _STEP_MIN) == 0
    for gap in rng.integers(0, length, days // 4):
        read[gap : gap + rng.integers(4, 36)] = False
    noise = np.convolve(rng.normal(0, 2.5, length), 0.6 ** np.arange(12))[:length]
    sensor = np.clip(np.round(glucose + noise), 40, 400)
    eaten, dosed = np.flatnonzero(carbs), np.flatnonzero(bolus)
    nightly = times[22 * 60 // _STEP_MIN :: _STEPS_A_DAY]
    doses = pd.concat(
        [
            pd.DataFrame({"time": times[dosed], "kind": "bolus", "units": bolus[dosed]}),
            pd.DataFrame({"time": nightly, "kind": "long_acting", "units": float(rng.integers(14, 28))}),
        ]
    )
    meals = {
        "time": times[eaten],
        "carbs_g": carbs[eaten],
        "name": [names.get(at, "low treatment") for at in eaten.tolist()],
    }
    for nutrient, share in (("protein_g", 0.4), ("fat_g", 0.3), ("fibre_g", 0.1)):
        meals[nutrient] = np.round(carbs[eaten] * share * rng.uniform(0.3, 1.7, len(eaten)))
    return PatientLog(
        patient=patient,
        timezone="UTC",
        glucose=make_table("glucose", {"time": times[read], "mgdl": sensor[read]}),
        insulin=make_table("insulin", doses.sort_values("time", kind="stable")),
        meals=make_table("meals", meals),
        activity=make_table("activity", {"time": times, "duration_min": _STEP_MIN, "steps": steps}),
        source=DEMO_SOURCE,
        simulated=True,
    )


def as_plain_table(log: PatientLog) -> pd.DataFrame:
    """The log in the layout of the plain-table reader: a row a time."""
    doses = log.insulin.pivot_table(index="time", columns="kind", values="units", aggfunc="sum").add_suffix("_u")
    parts = [
        log.glucose.set_index("time")["mgdl"].rename("glucose_mgdl"),
        doses,
        log.meals.set_index("time")[["carbs_g", "protein_g", "fat_g", "fibre_g"]],
        log.activity.set_index("time")["steps"],
    ]
    return pd.concat(parts, axis=1, sort=True).rename_axis(index="time", columns=None).reset_index()


def write_demo(raw: Path) -> int:
    """Writes the demo's source, and returns its number of patients. One has a slow sensor and one logs no meals."""
    tables = {
        "ash": as_plain_table(simulate("ash", seed=1, days=28)),
        "birch": as_plain_table(simulate("birch", seed=2, days=28)),
        "cedar": as_plain_table(simulate("cedar", seed=3, days=28, sensor_step_min=15)),
        "elm": as_plain_table(simulate("elm", seed=4, days=28))[["time", "glucose_mgdl"]].dropna(),
    }
    with atomic_folder(raw / DEMO_SOURCE) as folder:
        (folder / "source.yaml").write_text("simulated: true\npatient_per_file: true\ntimezone: UTC\n")
        for name, table in tables.items():
            table.to_csv(folder / f"{name}.csv", index=False, float_format="%g")
    return len(tables)


def _plan_days(
    rng: np.random.Generator, days: int, grams_per_unit: float
) -> tuple[Floats, Floats, Floats, dict[int, str]]:
    carbs, bolus, steps = np.zeros((3, days * _STEPS_A_DAY))
    names = {}
    for day in range(days):
        midnight = day * _STEPS_A_DAY
        for name, hour, grams in _MEALS:
            at = midnight + int(np.clip(rng.normal(hour, 0.6), 5, 22) * 60 / _STEP_MIN)
            carbs[at], names[at] = round(grams * rng.uniform(0.5, 1.5)), name
            bolus[at + rng.integers(-2, 2)] = round(2 * carbs[at] / grams_per_unit * rng.lognormal(0, 0.25)) / 2
        steps[midnight + 84 : midnight + 264] = rng.poisson(12, 180)
        if rng.random() < 0.5:
            walk = midnight + rng.integers(108, 228)
            steps[walk : walk + 8] += 500
    return carbs, bolus, steps, names


def _live(
    rng: np.random.Generator, carbs: Floats, bolus: Floats, steps: Floats, mgdl_per_gram: float, mgdl_per_unit: float
) -> Floats:
    """True glucose. Treatments of lows and corrections of highs are added to `carbs` and `bolus` as they happen."""
    glucose = np.empty(len(carbs))
    level, drift, last_reaction = 130.0, 0.0, -100
    stomach = gut = depot = plasma = 0.0
    for at in range(len(carbs)):
        if at - last_reaction > 6 and level < 62 and not carbs[at]:
            carbs[at], last_reaction = 15, at
        elif at - last_reaction > 36 and level > 260 and not bolus[at]:
            bolus[at], last_reaction = round((level - 170) / mgdl_per_unit), at
        absorbed, acted = gut * _STEP_MIN / 35, plasma * _STEP_MIN / 55
        stomach, gut = stomach * (1 - _STEP_MIN / 25) + carbs[at], gut + stomach * _STEP_MIN / 25 - absorbed
        depot, plasma = depot * (1 - _STEP_MIN / 55) + bolus[at], plasma + depot * _STEP_MIN / 55 - acted
        drift = 0.93 * drift + rng.normal(0, 0.45)
        dawn = 0.6 * np.exp(-(((at % _STEPS_A_DAY) - 66) ** 2) / 300)
        uptake = (acted * mgdl_per_unit + steps[at] * 0.006) * min(1.0, level / 90) ** 2
        level = max(35.0, level + absorbed * mgdl_per_gram - uptake + drift + dawn + 0.012 * (125 - level))
        glucose[at] = level
    return glucose
