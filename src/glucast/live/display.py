"""A live forecast in the terminal and in words, in the user's unit and on the patient's clock."""

from __future__ import annotations

from glucast.live.moments import on_clock
from glucast.live.result import Forecast
from glucast.terminal.chart import chart, points_table
from glucast.terminal.console import out, printable, say
from glucast.vocabulary.episodes import EARLIEST_WARNING_MIN, Event
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.units import LOW_MGDL, VERY_HIGH_MGDL, GlucoseUnit, shown
from glucast.workspace.settings import Settings

_PAST_MIN = 180.0


def show(forecast: Forecast, known: PatientLog, settings: Settings) -> None:
    unit, zone = settings.unit, known.timezone
    model = f"model version {forecast.version}" if forecast.version else "candidate model"
    heading = f"{forecast.patient}: {shown(forecast.glucose, unit)} {unit} at {on_clock(forecast.origin, zone)}"
    out.print(printable(f"{heading} ({model})"), style="bold", soft_wrap=True)
    ago = minutes(known.glucose["time"])
    ago = ago - ago[-1]
    recent = ago >= -_PAST_MIN
    readings = list(zip(ago[recent], known.glucose["mgdl"].to_numpy()[recent], strict=True))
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
    for note in forecast.notes:
        say(note)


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
    percent = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
    return (
        f"the chance of being {side} {shown(limit, unit)} {unit} within {EARLIEST_WARNING_MIN:.0f} minutes is {percent}"
    )
