"""What each budget of false alarms buys, for the model and for two plain rules."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from glucast.evaluation.alarms import MODEL
from glucast.report.charts import Axis, Chart, Series, axis_from_zero
from glucast.report.words import counted, known, number, percent
from glucast.vocabulary.episodes import EVENTS, Event
from glucast.vocabulary.units import LOW_MGDL, VERY_HIGH_MGDL
from glucast.workspace.settings import AlarmSettings

_METHODS = {
    "threshold": ("Glucose threshold", "plain", "square"),
    "trend": ("Straight-line trend", "second", "diamond"),
    MODEL: ("glucast", "main", "circle"),
}
_PARTS = {"all": "", "day": "by day", "night": "by night"}


def shown_events(settings: AlarmSettings) -> tuple[Event, ...]:
    return EVENTS if settings.high else ("low",)


@dataclass(frozen=True, eq=False)
class Alarms:
    summary: pd.DataFrame  # of `summarise_alarms`
    event: Event
    budget_per_day: float

    @property
    def limit_mgdl(self) -> float:
        return LOW_MGDL if self.event == "low" else VERY_HIGH_MGDL

    def at_budget(self, method: str = MODEL, part: str = "all") -> dict[str, Any]:
        return next(row for row in self._curve(method, part) if row["budget_per_day"] == self.budget_per_day)

    def rows(self) -> list[dict[str, Any]]:
        return [
            self.at_budget(method, part) | {"method": _METHODS[method][0], "part": name}
            for method in reversed(_METHODS)
            for part, name in _PARTS.items()
        ]

    def chart(self) -> Chart:
        series, most = [], 0.0
        for method, (name, look, marker) in _METHODS.items():
            false, share = zip(
                *sorted((row["false_per_day"], row["caught"]) for row in self._curve(method, "all")), strict=True
            )
            series.append(Series(name, look, false, share, marker))
            most = max(most, *false)
        own = self.at_budget()
        series.append(Series("Your setting", "chosen", [own["false_per_day"]], [own["caught"]], "halo", joined=False))
        caught = Axis(f"{self.event.capitalize()}s caught", 0, 1, {each / 4: percent(each / 4) for each in range(5)})
        description = f"The share of {self.event}s caught against false alarms a day"
        return Chart(description, axis_from_zero("False alarms a day", most), caught, series)

    def sentence(self) -> str:
        own = self.at_budget()
        false = f"{number(own['false_per_day'], 2)} false alarms a day" if own["false_per_day"] else "no false alarms"
        if not own["episodes"]:
            return f"The backtest held no {self.event}s to warn of, and {false}."
        caught = f"{number(own['caught'] * own['episodes'])} of {counted(own['episodes'], self.event)}"
        early = own["median_warning_min"]
        when = f", typically {number(early)} minutes ahead" if known(early) else ""
        return f"Alarms warned of {caught} ({percent(own['caught'])}){when}, with {false}."

    def _curve(self, method: str, part: str) -> list[dict[Any, Any]]:
        return [
            row for row in self._records if (row["event"], row["method"], row["part"]) == (self.event, method, part)
        ]

    @cached_property
    def _records(self) -> list[dict[Any, Any]]:
        return self.summary.to_dict("records")
