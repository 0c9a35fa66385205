"""The experiments' scores, and the paper's own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from glucast.studies.annuzzi2023.experiments import Experiment, Outcome
from glucast.studies.annuzzi2023.samples import GLUCOSE_ALONE, HORIZONS_MIN, Filter
from glucast.studies.statistics import paired_t_p
from glucast.vocabulary.units import Floats

PROTOCOLS: dict[str, Filter] = {"as published": "centred", "prospective": "causal"}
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


@dataclass(frozen=True, eq=False)
class Results:
    """An experiment that could not run has no scores."""

    outcomes: Mapping[Experiment, Outcome]

    @property
    def has_meals(self) -> bool:
        return any(experiment.at_meals for experiment in self.outcomes)

    def by_fold(
        self, experiment: Experiment, horizon_min: int, model: str = GLUCOSE_ALONE, score: str = "rmse"
    ) -> Floats:
        if experiment not in self.outcomes:
            return np.empty(0)
        scores = self.outcomes[experiment].scores
        return scores.loc[(scores["model"] == model) & (scores["horizon_min"] == horizon_min), score].to_numpy(float)

    def mean(self, experiment: Experiment, horizon_min: int, model: str = GLUCOSE_ALONE, score: str = "rmse") -> float:
        values = self.by_fold(experiment, horizon_min, model, score)
        return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan

    def gain(self, experiment: Experiment, horizon_min: int, scenario: str) -> float:
        """How much lower a scenario's RMSE is than that from glucose alone."""
        return self.mean(experiment, horizon_min) - self.mean(experiment, horizon_min, scenario)

    def p(self, experiment: Experiment, horizon_min: int, scenario: str) -> float:
        """The paired t-test of a scenario against glucose alone."""
        return paired_t_p(self.by_fold(experiment, horizon_min, scenario), self.by_fold(experiment, horizon_min))
