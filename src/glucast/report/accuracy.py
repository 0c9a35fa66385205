"""How good the forecasts were, for one patient or for the means over all. Both have a row a model and horizon."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from glucast.evaluation.situations import AFTER_MEAL_MIN, FAST_FALL_MGDL_MIN, NEAR_LOW_MGDL, SITUATIONS
from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.report.charts import Axis, Chart, Series, glucose_axis
from glucast.report.words import Unit, ahead, known, percent
from glucast.vocabulary.episodes import NIGHT_ENDS_HOUR
from glucast.vocabulary.units import HORIZONS_MIN, VERY_HIGH_MGDL

_HEADLINE_MIN = 60
_LOOKS = {ENSEMBLE: ("main", "circle"), PERSISTENCE: ("plain", "square")}
_OTHER_LOOKS = (
    ("second", "diamond"),
    ("third", "up"),
    ("fourth", "down"),
    ("fifth", "cross"),
    ("sixth", "ring"),
    ("border", "speck"),
    ("chosen", "ring"),
)


@dataclass(frozen=True, eq=False)
class Accuracy:
    scores: pd.DataFrame
    unit: Unit

    @cached_property
    def horizon_min(self) -> int:
        """The one that the sentences speak of: an hour, unless no reading lay that far from another."""
        return int(min(self.scores["horizon_min"], key=lambda horizon: abs(horizon - _HEADLINE_MIN)))

    @cached_property
    def ranked(self) -> list[dict[Any, Any]]:
        """Each model's scores at that horizon, the best first."""
        return sorted(
            (row for row in self._records if row["horizon_min"] == self.horizon_min), key=lambda row: row["rmse"]
        )

    @cached_property
    def _records(self) -> list[dict[Any, Any]]:
        return self.scores.to_dict("records")

    @cached_property
    def errors(self) -> pd.DataFrame:
        """RMSE by horizon, with a column for each model, the best first."""
        errors = self.scores.pivot(index="horizon_min", columns="model", values="rmse")
        return errors[[row["model"] for row in self.ranked]]

    @property
    def horizon_heads(self) -> list[str]:
        return [f"{horizon} min" for horizon in self.errors.index]

    @cached_property
    def situations(self) -> list[tuple[str, int, dict[int, float]]]:
        """Each that came up: its name, its forecasts, and by horizon the share inside the ensemble's band."""
        level, scores = self.unit.level, self.of(ENSEMBLE)
        names = (
            f"Under {level(NEAR_LOW_MGDL)} {self.unit.name}",
            f"Over {level(VERY_HIGH_MGDL)} {self.unit.name}",
            f"Falling by {level(15 * FAST_FALL_MGDL_MIN)} or more in 15 minutes",
            f"Within {AFTER_MEAL_MIN // 60} hours of a logged meal",
            f"From 00:00 to {NIGHT_ENDS_HOUR:02}:00",
        )
        return [
            (name, rows, {horizon: each[f"inside_band_{key}"] for horizon, each in scores.items()})
            for key, name in zip(SITUATIONS, names, strict=True)
            if (rows := scores[self.horizon_min].get(f"rows_{key}"))
        ]

    def of(self, model: str) -> dict[int, dict[str, Any]]:
        """Its scores by horizon."""
        return {row["horizon_min"]: row for row in self._records if row["model"] == model}

    def chart(self, *models: str) -> Chart:
        errors = self.errors[list(models)] if models else self.errors
        others = dict(zip(sorted(set(errors) - set(_LOOKS)), cycle(_OTHER_LOOKS)))
        series = []
        for model in [*others, PERSISTENCE, ENSEMBLE]:  # the last lies on top
            look, marker = (_LOOKS | others)[model]
            series.append(Series(model, look, errors.index, errors[model], marker))
        minutes = Axis("Minutes ahead", 0, HORIZONS_MIN[-1] + 5, {each: str(each) for each in HORIZONS_MIN})
        rmse = glucose_axis("Error, RMSE", np.nanmax(errors.to_numpy()), self.unit)
        return Chart("The error of each model against the minutes ahead", minutes, rmse, series)

    def error_sentence(self, model: str, subject: str) -> str:
        scores = self.of(model)[self.horizon_min]
        sentence = (
            f"{ahead(self.horizon_min)}, {subject} off by {self.unit.error(scores['rmse'])} {self.unit.name} (RMSE)"
        )
        gain = 1 - scores["ratio"]
        if model == PERSISTENCE or not known(gain):
            return f"{sentence}."
        how = f"{percent(abs(gain))} {'less' if gain >= 0 else 'more'} than assuming that glucose stays where it is"
        if known(scores.get("gain_low")):
            ends = sorted(scores[end] * (1 if gain >= 0 else -1) for end in ("gain_low", "gain_high"))
            how += f" (95% interval {percent(ends[0])} to {percent(ends[1])})"
        return f"{sentence}, which is {how}."

    def band_sentence(self) -> str:
        scores = self.of(ENSEMBLE)[self.horizon_min]
        sentence = f"The 90% band held the real reading {percent(scores['inside_band'])} of the time"
        if known(scores["inside_band_low"]):
            sentence += f", and {percent(scores['inside_band_low'])} of the time when that reading was low"
        return f"{sentence}."
