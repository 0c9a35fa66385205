"""Errors in the paper's unit, mmol/L, for each patient, run and experiment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from glucast.evaluation.metrics import rmse
from glucast.studies.martinez2021.inputs import EXPERIMENTS, WITHOUT_ACTIVITY, worn_throughout
from glucast.studies.martinez2021.protocols import Outcome
from glucast.studies.statistics import anova_p
from glucast.vocabulary.units import MGDL_PER_MMOL

UNIT = "mmol/L"
NUMBERED = [name for name in EXPERIMENTS if name != WITHOUT_ACTIVITY]


@dataclass(frozen=True, eq=False)
class Scores:
    runs: pd.DataFrame  # RMSE: a row for each patient and run, a column for each experiment and for persistence

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], worn_only: bool = False) -> Scores:
        errors = {}
        for outcome in outcomes:
            patient, rows = outcome.task.patient, outcome.rows
            actual = np.where(worn_throughout(patient)[rows] if worn_only else True, outcome.actual_mgdl, np.nan)
            forecasts = [*outcome.forecasts_mgdl.T, patient.mgdl[rows]]
            errors[patient.name, outcome.task.run] = [rmse(actual, each) / MGDL_PER_MMOL for each in forecasts]
        index = pd.MultiIndex.from_tuples(list(errors), names=["patient", "run"])
        return cls(pd.DataFrame(list(errors.values()), index, [*EXPERIMENTS, "persistence"]).dropna())

    @property
    def patients(self) -> pd.DataFrame:
        return self.runs.groupby("patient").mean()

    @property
    def mean(self) -> pd.Series:
        return self.patients.mean()

    def by_run(self, model: str) -> pd.DataFrame:
        """A row a patient, and a column a run."""
        return self.runs[model].unstack("run")

    def summary(self) -> pd.DataFrame:
        """The columns of the paper's Table 6."""
        lowest, highest = self.runs.groupby("patient").min(), self.runs.groupby("patient").max()
        columns = {"Mean": self.mean, "Mean of minima": lowest.mean(), "Minimum": lowest.min()}
        return pd.DataFrame(columns | {"Mean of maxima": highest.mean(), "Maximum": highest.max()})

    def anova(self) -> tuple[float, float]:
        """F and p across the seven experiments. As in the paper, each run of each patient counts as independent."""
        groups = self.runs[NUMBERED].to_numpy().T
        p = anova_p(*groups)
        return (np.nan if np.isnan(p) else float(stats.f_oneway(*groups).statistic)), p
