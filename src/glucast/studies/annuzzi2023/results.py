"""The experiments' scores, and the paper's own."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from glucast.studies.annuzzi2023.experiments import Experiment, Outcome
from glucast.studies.annuzzi2023.samples import GLUCOSE_ALONE, HORIZONS_MIN
from glucast.studies.statistics import paired_t_p
from glucast.vocabulary.units import Floats

POOLING = {False: "within patient", True: "pooled"}

# RMSE (mg/dL) from glucose alone, by whether at meals and whether pooled: the paper's Tables 2, 4 and 5.
PAPER = {
    key: dict(zip(HORIZONS_MIN, errors, strict=True))
    for key, errors in {
        (False, False): (4.14, 8.30, 13.72, 16.69),
        (False, True): (4.63, 8.01, 14.20, 21.32),
        (True, False): (2.80, 8.66, 16.27, 24.02),
        (True, True): (3.04, 8.89, 16.70, 24.70),
    }.items()
}


class Results:
    """An experiment that could not run has no scores."""

    def __init__(self, outcomes: Mapping[Experiment, Outcome]) -> None:
        self.outcomes = outcomes
        self._scores = {
            (experiment, *key): rows
            for experiment, outcome in outcomes.items()
            for key, rows in outcome.scores.sort_values(["patient", "run"]).groupby(["horizon_min", "model"])
        }

    @property
    def has_meals(self) -> bool:
        return any(experiment.at_meals for experiment in self.outcomes)

    def by_run(
        self, experiment: Experiment, horizon_min: int, model: str = GLUCOSE_ALONE, score: str = "rmse"
    ) -> Floats:
        """A row a patient, and a column a run."""
        if experiment not in self.outcomes:
            return np.empty((0, 1))
        rows = self._scores[experiment, horizon_min, model]
        return rows[score].to_numpy(float).reshape(-1, rows["run"].iloc[-1] + 1)

    def by_patient(
        self, experiment: Experiment, horizon_min: int, model: str = GLUCOSE_ALONE, score: str = "rmse"
    ) -> Floats:
        return self.by_run(experiment, horizon_min, model, score).mean(axis=1)

    def mean(self, experiment: Experiment, horizon_min: int, model: str = GLUCOSE_ALONE, score: str = "rmse") -> float:
        values = self.by_patient(experiment, horizon_min, model, score)
        return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan

    def gain(self, experiment: Experiment, horizon_min: int, scenario: str) -> float:
        """How much lower a scenario's RMSE is than that from glucose alone."""
        return self.mean(experiment, horizon_min) - self.mean(experiment, horizon_min, scenario)

    def p(self, experiment: Experiment, horizon_min: int, scenario: str) -> float:
        """The paired t-test of a scenario against glucose alone."""
        return paired_t_p(self.by_patient(experiment, horizon_min, scenario), self.by_patient(experiment, horizon_min))
