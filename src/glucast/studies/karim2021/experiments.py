"""Trains all of one patient's networks, a stack for each horizon, and scores their curves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from glucast.evaluation.metrics import mae, rmse
from glucast.models.linear import fit_ridge
from glucast.studies.karim2021 import samples, splits
from glucast.studies.karim2021.samples import HORIZONS_MIN, VERSIONS, Meals
from glucast.studies.karim2021.settings import Budget
from glucast.studies.karim2021.splits import FOLDS, LIMITED, MAIN, Split
from glucast.studies.patients import Patient
from glucast.studies.prospective import Baselines, forecast_rows
from glucast.studies.stacked import Lesson, Shape, fit_stack
from glucast.studies.stacked_optimisers import QuasiNewton
from glucast.vocabulary.units import MGDL_PER_MMOL, Floats, Ints

PUBLISHED, PROSPECTIVE = PROTOCOLS = ("as published", "prospective")
PROPOSED = "AUC-DFB"
NEW_VERSIONS = ("AUC", "DFB", PROPOSED)
HYBRID = "hybrid"
LINEAR = {version: f"linear {version}" for version in VERSIONS}  # ridge on the same five inputs
MID_TERM_MIN = (120, 180)
CURVE, LAST_HOUR, END = "whole curve", "last hour", "end point"  # which outputs a score pools
_SHAPE = Shape((20, 60), "tanh", "none")
_HANDOVER_MIN = 60
_LINEAR_ALPHA = 1.0

Plans = Mapping[str, Mapping[str, Split]]  # by protocol and experiment


class Key(NamedTuple):
    protocol: str
    experiment: str
    model: str
    horizon_min: int


@dataclass(frozen=True, eq=False)
class Outcome:
    scores: pd.DataFrame  # the fields of `Key`, and patient, run, span, rmse, mae (mmol/L) and meals
    summary: dict[str, str | int]  # a row of the table of meals
    on_injections: bool
    predictions: pd.DataFrame


def run_patient(patient: Patient, budget: Budget, seed: int) -> Outcome:
    meals = {PUBLISHED: samples.as_published(patient), PROSPECTIVE: samples.prospective(patient)}
    plans = {
        PUBLISHED: splits.as_published(len(meals[PUBLISHED].origins), seed),
        PROSPECTIVE: splits.prospective(patient, meals[PROSPECTIVE], seed),
    }
    minutes, origins = meals[PROSPECTIVE].minutes, meals[PROSPECTIVE].origins[plans[PROSPECTIVE][MAIN].test]
    optimiser = QuasiNewton(budget.iterations, memory=budget.iterations)  # forgetting no step makes it full BFGS
    runs = [_all_curves(meals, plans, optimiser, seed + run) for run in range(budget.runs)]

    baselines = Baselines.fit([patient], minutes.astype(float))
    start_mmol = meals[PUBLISHED].inputs[["SBGL"]].to_numpy()[plans[PUBLISHED][MAIN].test]
    plain = {(PROSPECTIVE, model): mgdl / MGDL_PER_MMOL for model, mgdl in baselines.forecast(patient, origins).items()}
    plain[PUBLISHED, "persistence"] = start_mmol.repeat(len(minutes), axis=1)
    for protocol, (version, model) in product(PROTOCOLS, LINEAR.items()):
        plain[protocol, model] = _linear_curves(meals[protocol], plans[protocol][MAIN], version)
    plain_curves = {
        Key(protocol, MAIN, model, horizon): curve[:, minutes <= horizon]
        for ((protocol, model), curve), horizon in product(plain.items(), HORIZONS_MIN)
    }

    served = {"karim2021": _shortest_that_reaches(runs[0], minutes) * MGDL_PER_MMOL}
    return Outcome(
        pd.DataFrame(chain(_scores(meals, plans, runs), _scores(meals, plans, [plain_curves]))).assign(
            patient=patient.name
        ),
        _summary(patient, meals[PUBLISHED], plans),
        bool(meals[PUBLISHED].inputs["DfB"].notna().mean() >= 0.5),
        forecast_rows(patient, origins, minutes, served, baselines),
    )


def _all_curves(meals: Mapping[str, Meals], plans: Plans, optimiser: QuasiNewton, seed: int) -> dict[Key, Floats]:
    curves: dict[Key, Floats] = {}
    for horizon in HORIZONS_MIN:
        curves |= _network_curves(meals, plans, horizon, optimiser, seed)
    return curves | _hybrids(curves)


def _network_curves(
    meals: Mapping[str, Meals],
    plans: Plans,
    horizon: int,
    optimiser: QuasiNewton,
    seed: int,
) -> dict[Key, Floats]:
    wanted = [*product([MAIN], VERSIONS), *product([LIMITED], NEW_VERSIONS)]
    wanted += product(FOLDS, [PROPOSED]) if horizon in MID_TERM_MIN else []
    lessons, questions = {}, {}
    for protocol, (experiment, version) in product(PROTOCOLS, wanted):
        key, split, rows = Key(protocol, experiment, version, horizon), plans[protocol][experiment], meals[protocol]
        inputs = rows.inputs[VERSIONS[version]].to_numpy()
        lessons[key] = Lesson(
            inputs[split.training], rows.curves_mmol[split.training][:, rows.minutes <= horizon], seed
        )
        questions[key] = inputs[split.test]
    # A stack pads every network's rows to the longest, so those with few meals get a stack of their own.
    stacks = [[key for key in lessons if (key.experiment == LIMITED) == few] for few in (False, True)]
    return {
        key: np.where(np.isfinite(lessons[key].targets).any(axis=0), network.predict(questions[key]), np.nan)
        for keys in stacks
        for key, network in zip(keys, fit_stack([lessons[key] for key in keys], _SHAPE, optimiser), strict=True)
    }


def _linear_curves(meals: Meals, split: Split, version: str) -> Floats:
    """What a version's inputs are worth to a model that neither their units nor its first weights can upset."""
    inputs, curves = meals.inputs[VERSIONS[version]].to_numpy(), meals.curves_mmol[split.training]
    line = fit_ridge(inputs[split.training], curves, _LINEAR_ALPHA)
    return np.where(np.isfinite(curves).any(axis=0), line.predict(inputs[split.test]), np.nan)


def _hybrids(curves: Mapping[Key, Floats]) -> dict[Key, Floats]:
    """The first hour from the 60-minute ABS network, and the rest from AUC-DFB."""
    hybrids = {}
    for protocol, horizon in product(PROTOCOLS, HORIZONS_MIN):
        early, late = curves[Key(protocol, MAIN, "ABS", _HANDOVER_MIN)], curves[Key(protocol, MAIN, PROPOSED, horizon)]
        hybrids[Key(protocol, MAIN, HYBRID, horizon)] = np.hstack([early, late[:, early.shape[1] :]])
    return hybrids


def _shortest_that_reaches(curves: Mapping[Key, Floats], minutes: Ints) -> Floats:
    """One prospective curve, with each minute from the shortest hybrid that has it."""
    horizons = np.array(HORIZONS_MIN)[np.searchsorted(HORIZONS_MIN, minutes)]
    return np.column_stack([curves[Key(PROSPECTIVE, MAIN, HYBRID, h)][:, place] for place, h in enumerate(horizons)])


def _scores(
    meals: Mapping[str, Meals], plans: Plans, runs: Sequence[Mapping[Key, Floats]]
) -> Iterator[dict[str, object]]:
    """Each run is scored alone. Averaging their forecasts would make a better model than the paper's."""
    for (run, curves), key in product(enumerate(runs), runs[0]):
        forecast, rows = curves[key], meals[key.protocol]
        outputs = forecast.shape[-1]
        actual = rows.curves_mmol[plans[key.protocol][key.experiment].test, :outputs]
        for span, after_min in {CURVE: 0, LAST_HOUR: key.horizon_min - 60, END: key.horizon_min - 1}.items():
            inside = rows.minutes[:outputs] > after_min
            pair = actual[:, inside], forecast[:, inside]
            scored = np.isfinite(np.add(*pair)).any(axis=1).sum()
            yield key._asdict() | {"run": run, "span": span, "rmse": rmse(*pair), "mae": mae(*pair), "meals": scored}


def _summary(patient: Patient, meals: Meals, plans: Plans) -> dict[str, str | int]:
    return {
        "Patient": patient.name,
        "Sensor step (min)": patient.step_min,
        "Meals": len(meals.origins) + sum(meals.excluded.values()),
        **{f"Excluded: {reason}": count for reason, count in meals.excluded.items()},
        **{
            f"Training and test, {protocol}": f"{len(plan[MAIN].training)} and {len(plan[MAIN].test)}"
            for protocol, plan in plans.items()
        },
    }
