"""A live forecast in the terminal and in words, in the user's unit and on the patient's clock."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from glucast.errors import Refusal
from glucast.live.moments import on_clock
from glucast.live.result import Forecast, Tonight
from glucast.models.family import BASE
from glucast.terminal.chart import chart, points_table
from glucast.terminal.console import out, printable, say
from glucast.vocabulary.episodes import EARLIEST_WARNING_MIN, NIGHT_MIN, Event
from glucast.vocabulary.rows import LogRows
from glucast.vocabulary.units import LOW_MGDL, NOT_A_DEVICE, VERY_HIGH_MGDL, GlucoseUnit, shown
from glucast.workspace.settings import Settings

_PAST_MIN = 180.0


@dataclass(frozen=True)
class Screen:
    settings: Settings
    as_json: bool

    def forecast(self, forecast: Forecast, known: LogRows) -> None:
        self._show(forecast, partial(_draw, forecast, known, self.settings))

    def tonight(self, tonight: Tonight, zone: str) -> None:
        self._show(tonight, partial(_tell, tonight, self.settings.unit, zone))

    def refusal(self, refusal: Refusal) -> None:
        if self.as_json:
            print(json.dumps(refusal.as_json()), flush=True)
        else:
            say(f"No forecast. {refusal}")

    def _show(self, result: Forecast | Tonight, in_words: Callable[[], None]) -> None:
        if self.as_json:
            print(json.dumps(result.as_json()), flush=True)
            return
        in_words()
        for note in result.notes:
            say(note)
        out.print(NOT_A_DEVICE, style="dim", soft_wrap=True)


def _tell(tonight: Tonight, unit: GlucoseUnit, zone: str) -> None:
    _heading(tonight, unit, zone)
    until = on_clock(tonight.origin + timedelta(minutes=NIGHT_MIN), zone, "%H:%M")
    odds = f", or about 1 night in {1 / tonight.risk:.0f}" if 0.01 <= tonight.risk < 0.4 else ""
    low = f"a low (under {shown(LOW_MGDL, unit)} {unit})"
    say(f"The chance that {low} starts by {until} is {_percent(tonight.risk)}{odds}.")
    if tonight.usual_risk is None:
        say("There are too few earlier nights to say what is usual.")
    else:
        nights = f"{round(tonight.usual_risk * tonight.nights)} of the last {tonight.nights} nights"
        say(f"Usually it is {tonight.usual_risk:.0%}: these hours had a low on {nights}.")


def _heading(result: Forecast | Tonight, unit: GlucoseUnit, zone: str, aside: str = "") -> None:
    heading = f"{result.patient}: {shown(result.glucose, unit)} {unit} at {on_clock(result.origin, zone)}{aside}"
    out.print(printable(heading), style="bold", soft_wrap=True)


def _draw(forecast: Forecast, known: LogRows, settings: Settings) -> None:
    unit, zone = settings.unit, known.timezone
    unreleased = "base model" if forecast.model == BASE else "candidate model"
    _heading(forecast, unit, zone, f" ({f'model version {forecast.version}' if forecast.version else unreleased})")
    ago = known.glucose.times
    ago = ago - ago[-1]
    recent = ago >= -_PAST_MIN
    readings = list(zip(ago[recent], known.glucose["mgdl"][recent], strict=True))
    out.print(chart(readings, forecast.points, unit, on_clock(forecast.origin, zone, "%H:%M")))
    out.print()
    out.print(points_table(forecast.points, unit))
    out.print()
    events: tuple[Event, ...] = ("low", "high") if settings.alarms.high else ("low",)
    for event in events:
        if event in alarms_of(forecast):
            out.print(f"{event.upper()} ALARM: {_risk(forecast, event, unit)}.", style="bold red", soft_wrap=True)
        else:
            say(f"No {event} alarm: {_risk(forecast, event, unit)}.")


def alarms_of(forecast: Forecast) -> list[Event]:
    raised: dict[Event, bool] = {"low": forecast.alarm, "high": forecast.high_alarm}
    return [event for event, on in raised.items() if on]


def alarm_text(forecast: Forecast, event: Event, unit: GlucoseUnit, zone: str) -> str:
    soon = forecast.points[1]
    return (
        f"{event.capitalize()} alarm for {forecast.patient}: {shown(forecast.glucose, unit)} {unit} at "
        f"{on_clock(forecast.origin, zone, '%H:%M')}, and {shown(soon.forecast, unit)} expected in "
        f"{soon.horizon_min} minutes; {_risk(forecast, event, unit)}."
    )


def _risk(forecast: Forecast, event: Event, unit: GlucoseUnit) -> str:
    chance, side, limit = (
        (forecast.low_risk, "under", LOW_MGDL) if event == "low" else (forecast.high_risk, "over", VERY_HIGH_MGDL)
    )
    soon = f"within {EARLIEST_WARNING_MIN:.0f} minutes"
    return f"the chance of being {side} {shown(limit, unit)} {unit} {soon} is {_percent(chance)}"


def _percent(chance: float) -> str:
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
