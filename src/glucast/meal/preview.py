"""From a validated log and a planned meal to a curve, its band and its past error, or to a named refusal."""

from __future__ import annotations

import difflib
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from glucast.errors import Refusal
from glucast.meal.backtest import backtest_rows, beats_the_baselines, score
from glucast.meal.model import SENSOR_RANGE_MGDL, fit_meal_model
from glucast.meal.past_meals import NUTRIENTS, Meals, past_meals
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.points import Point, make_points
from glucast.vocabulary.units import HORIZONS_MIN, MGDL_PER_MMOL, NOT_A_DEVICE
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import subfolders

_OPTIONS = {
    "glucose_mgdl": "--glucose",
    "carbs_g": "--carbs",
    "bolus_u": "--bolus",
    "protein_g": "--protein",
    "fat_g": "--fat",
    "fibre_g": "--fibre",
}
_FAR_FACTOR, _LARGE_QUANTILE = 2.0, 0.95  # not the largest amount, which is often a typing slip


@dataclass(frozen=True)
class Plan:
    glucose_mgdl: float
    carbs_g: float
    bolus_u: float = 0.0
    protein_g: float | None = None
    fat_g: float | None = None
    fibre_g: float | None = None

    @property
    def given(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, eq=False)
class Preview:
    patient: str
    plan: Plan
    points: tuple[Point, ...]
    meals: int  # that it learnt from
    backtest: pd.DataFrame  # from `backtest_rows`, with the inputs that this plan gives
    notes: list[str]

    @property
    def scores(self) -> dict[str, float]:
        return score(self.backtest)

    @property
    def scores_by_horizon(self) -> dict[int, dict[str, float]]:
        """A horizon that no tested meal reached is missing."""
        return {int(horizon): score(rows) for horizon, rows in self.backtest.groupby("horizon_min")}

    def as_json(self) -> dict[str, Any]:
        backtest = [
            {"horizon_min": horizon} | {name: round(value, 2) for name, value in scores.items()}
            for horizon, scores in self.scores_by_horizon.items()
        ]
        return {
            "patient": self.patient,
            "points": [asdict(point) for point in self.points],
            "meals": self.meals,
            "backtest": backtest,
            "notes": self.notes,
            "notice": NOT_A_DEVICE,
        }


def validated_log(workspace: Workspace, patient: str) -> PatientLog:
    known = subfolders(workspace.validated)
    if patient not in known:
        alike = difflib.get_close_matches(patient, known, n=5, cutoff=0)
        remedy = f"choose one such as {', '.join(alike)}, or " if alike else ""
        raise Refusal(
            "unknown_patient",
            f"{patient!r} has no validated data: {remedy}add theirs with `glucast add PATH` and run `dvc repro`.",
        )
    return load_log(workspace.validated / patient, ("glucose", "insulin", "meals"))


def preview_meal(log: PatientLog, plan: Plan, min_meals: int) -> Preview:
    _check_plan(plan)
    meals = _enough_meals(log, min_meals)
    given = [name for name in NUTRIENTS if name in plan.given]
    nutrients = [name for name in given if (meals.plans[name] > 0).sum() >= min_meals / 2]
    for name in ("carbs_g", "bolus_u", *nutrients):
        _check_against_log(log.patient, name, plan.given[name], meals.plans[name])
    model, plans = fit_meal_model(meals, nutrients), pd.DataFrame([plan.given])
    curves, backtest = model.predict(plans), backtest_rows(meals, nutrients)
    notes = [f"{_OPTIONS[name]} was not used: too few logged meals have it." for name in given if name not in nutrients]
    if not meals.plans["bolus_u"].any():
        notes.append("The log has few or no meal boluses, so the curve includes whatever insulin is usually taken.")
    if model.beyond_familiar_g(plans)[0]:
        notes.append("Few logged meals are like this one: the curve may understate the change, so mind the band.")
    if not beats_the_baselines(backtest):
        notes.append("On this patient's past meals the curve did no better than a plain guess.")
    if log.simulated:
        notes.append("This patient is simulated.")
    points = make_points(HORIZONS_MIN, curves.forecast[0], curves.lower[0], curves.upper[0])
    return Preview(log.patient, plan, points, len(meals), backtest, notes)


def _enough_meals(log: PatientLog, min_meals: int) -> Meals:
    meals = past_meals(log)
    if len(meals) < min_meals:
        raise Refusal(
            "too_few_meals",
            f"{log.patient} has {len(meals)} logged meals with carbohydrate, bolus and sensor readings, and a preview "
            f"needs {min_meals} (`meal.min_meals`): log more meals, then run `dvc repro`.",
        )
    followed, needed = np.isfinite(meals.actual).sum(axis=0), math.ceil(min_meals / 4)
    if followed.min() < needed:
        raise Refusal(
            "too_few_meals",
            f"Only {followed.min()} of {log.patient}'s meals have a reading {HORIZONS_MIN[followed.argmin()]} minutes "
            f"later with nothing eaten in between, and a preview needs {needed}: log more meals, then run `dvc repro`.",
        )
    return meals


def _check_plan(plan: Plan) -> None:
    for name, value in plan.given.items():
        if not 0 <= value < math.inf:
            raise Refusal("invalid_amount", f"{_OPTIONS[name]} cannot be {value:g}: give a number that is 0 or more.")
    lowest, highest = SENSOR_RANGE_MGDL
    if not lowest <= plan.glucose_mgdl <= highest:
        raise Refusal(
            "glucose_out_of_range",
            f"--glucose {plan.glucose_mgdl:g} is outside the {lowest:g} to {highest:g} mg/dL that sensors read: check "
            f"the value, and multiply one in mmol/L by {MGDL_PER_MMOL:.0f}.",
        )


def _check_against_log(patient: str, name: str, amount: float, logged: pd.Series) -> None:
    """The message names no limit, which for insulin could be read as a dose."""
    amounts = logged[logged > 0]
    if amount > 0 and amounts.empty:
        raise Refusal(
            "unusual_amount",
            f"{patient}'s meals have too few logged amounts to show what {_OPTIONS[name]} does: leave that option out.",
        )
    if amount > _FAR_FACTOR * amounts.quantile(_LARGE_QUANTILE):
        raise Refusal(
            "unusual_amount",
            f"{_OPTIONS[name]} {amount:g} is far above what {patient} logs with a meal, so the log cannot show what "
            "would follow: check the amount.",
        )
