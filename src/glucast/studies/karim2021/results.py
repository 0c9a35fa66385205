"""A group of patients' scores, and the paper's own. Errors are in mmol/L, as in the paper."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from glucast.studies.karim2021.experiments import CURVE, Key, Outcome
from glucast.studies.karim2021.splits import MAIN
from glucast.studies.statistics import paired_t_p

UNIT = "mmol/L"
PAPER = {  # RMSE over the whole curve, by horizon: its Tables 1, 4, 5 and 6
    "ABS": {60: 1.12, 90: 1.62, 120: 1.76, 180: 2.18},
    "AUC": {60: 1.388, 120: 1.850, 180: 1.981},
    "DFB": {60: 1.321, 120: 1.773, 180: 2.233},
    "AUC-DFB": {60: 1.486, 90: 1.624, 120: 1.718, 180: 1.946},
}


class Group:
    def __init__(self, name: str, outcomes: Sequence[Outcome]) -> None:
        self.name, self.outcomes = name, outcomes
        self.on_injections = any(outcome.on_injections for outcome in outcomes)
        scores = pd.concat(outcome.scores for outcome in outcomes).set_index("patient")
        self._scores = dict(iter(scores.groupby([*Key._fields, "span"])))

    def patients(
        self, protocol: str, model: str, horizon_min: int, span: str = CURVE, experiment: str = MAIN
    ) -> pd.DataFrame:
        """A row a patient: rmse, mae and meals, with the runs' errors pooled."""
        runs = self._scores[protocol, experiment, model, horizon_min, span]
        means = runs.assign(rmse=runs["rmse"] ** 2).groupby("patient")[["rmse", "mae", "meals"]].mean()
        return means.assign(rmse=np.sqrt(means["rmse"]))

    def by_run(
        self, protocol: str, model: str, horizon_min: int, span: str = CURVE, experiment: str = MAIN
    ) -> pd.DataFrame:
        """RMSE: a row a patient, and a column a run."""
        return self._scores[protocol, experiment, model, horizon_min, span].pivot(columns="run", values="rmse")


def pooled(patients: pd.DataFrame, score: str = "rmse") -> float:
    """The paper's "all datasets". Every meal weighs the same, whatever the step of its patient's sensor."""
    scored, power = patients[patients["meals"] > 0], 2 if score == "rmse" else 1
    return float(np.average(scored[score] ** power, weights=scored["meals"]) ** (1 / power)) if len(scored) else np.nan


def p_value(first: pd.DataFrame, second: pd.DataFrame) -> float:
    """The paired t-test of patients' RMSEs."""
    return paired_t_p(first["rmse"], second["rmse"])
