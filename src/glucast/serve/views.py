"""What the list of patients and one patient's view are made of. Glucose is in mg/dL, and times are UTC."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from glucast.errors import GlucastError, Refusal
from glucast.live.known import CLOCK_SLACK_MIN, clean_between
from glucast.serve.feed import Feed, Status
from glucast.serve.journal import Journal
from glucast.vocabulary.logs import moment_at
from glucast.vocabulary.rows import LogRows, Rows
from glucast.vocabulary.units import LOW_MGDL

SHOWN_MIN = 360.0
_EVENING_HOURS = (20, 2)
_EARLIER_HORIZON = 1  # the place of 30 minutes
_NOT_YET = Refusal("loading", "The logs are still being read.")


def patient_list(feeds: dict[str, Feed], now_min: float) -> list[dict[str, Any]]:
    """Whoever is most at risk comes first. A feed that has stopped comes straight after alarms and lows."""
    entries = [entry(name, feed.status, now_min) for name, feed in feeds.items()]
    order = {state: place for place, state in enumerate(("low_alarm", "low", "stopped", "high_alarm", "live", "idle"))}
    return sorted(entries, key=lambda each: (order[each["state"]], -(each["low_risk"] or 0), each["patient"]))


def entry(patient: str, status: Status | None, now_min: float) -> dict[str, Any]:
    status = status or Status(_NOT_YET, np.inf, was_live=False)
    (time, mgdl), answer = status.newest or (None, None), status.answer
    about = {
        "patient": patient,
        "simulated": status.simulated,
        "time": time and _time(time),
        "age_min": time and round(max(now_min - time, 0), 1),
        "glucose": mgdl,
    }
    if not isinstance(answer, Refusal) and now_min > status.stale_after:  # the loop has yet to come round
        answer = Refusal("stale_readings", "The newest reading is too old to forecast from.")
    if isinstance(answer, Refusal):
        state = "stopped" if status.was_live else "idle"
        return about | {"state": state, "low_risk": None, "alarm": False, "rise_15": None, **answer.as_json()}
    states = {
        "low_alarm": answer.alarm,
        "low": answer.glucose < LOW_MGDL,
        "high_alarm": answer.high_alarm,
        "live": True,
    }
    risk = {"low_risk": answer.low_risk, "alarm": answer.alarm, "rise_15": status.rise_15}
    return about | {"state": next(name for name, holds in states.items() if holds), **risk, "version": answer.version}


def patient_view(feed: Feed, journal: Journal, now: pd.Timestamp) -> dict[str, Any]:
    """`at` is minutes from now."""
    now_min, status = now.timestamp() / 60, feed.status
    view = entry(feed.patient, status, now_min) | {"now": _time(now_min), "readings": [], "events": []}
    view |= {"forecast": None, "tonight": None, "timezone": "UTC"}
    if status and "refused" not in view:
        view["forecast"] = status.answer.as_json()
    with suppress(GlucastError, OSError):  # the status names the cause
        logs, soon = feed.raw.read(), now + pd.Timedelta(minutes=CLOCK_SLACK_MIN)
        view |= _past(clean_between(logs.log, now_min - SHOWN_MIN, soon, feed.live.settings), now_min)
        hour = now.tz_convert(logs.log.timezone).hour
        if view["forecast"] and (hour >= _EVENING_HOURS[0] or hour < _EVENING_HOURS[1]):
            view["tonight"] = feed.live.tonight(feed.live.moment(logs, now=now)).as_json()
    made = journal.forecasts(feed.patient, now_min - SHOWN_MIN)
    earlier = ((origin + points[_EARLIER_HORIZON][0], points[_EARLIER_HORIZON][1]) for origin, points in made.items())
    view["earlier"] = [{"at": round(time - now_min, 2), "mgdl": mgdl} for time, mgdl in earlier if time <= now_min]
    alarms = journal.alarms(feed.patient, now_min - SHOWN_MIN)
    view["events"] = [*view["events"], *({"at": round(time - now_min, 2), "kind": event} for time, event in alarms)]
    return view


def _past(log: LogRows, now_min: float) -> dict[str, Any]:
    def rows(table: Rows, name: str) -> zip[tuple[float, float]]:
        return zip((table.times - now_min).round(2).tolist(), table[name].round(2).tolist(), strict=True)

    events = [{"at": at, "kind": "meal", "amount": grams, "unit": "g"} for at, grams in rows(log.meals, "carbs_g")]
    for kind in ("bolus", "long_acting", "unknown"):
        doses = rows(log.insulin.take(log.insulin.labelled("kind", kind)), "units")
        events += [{"at": at, "kind": kind, "amount": units} for at, units in doses if units > 0]
    readings = [{"at": at, "mgdl": mgdl} for at, mgdl in rows(log.glucose, "mgdl")]
    return {"timezone": log.timezone, "readings": readings, "events": events}


def _time(minutes_since_1970: float) -> str:
    return moment_at(minutes_since_1970).isoformat().replace("+00:00", "Z")
