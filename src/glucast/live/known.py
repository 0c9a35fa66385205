"""What was known at a moment, and whether that is enough to forecast from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from glucast.errors import Refusal
from glucast.features.lookback import MEMORY_MIN
from glucast.live.moments import LAST, duration, on_clock
from glucast.validation.clean import CopiedStretch, clean_rows
from glucast.vocabulary.logs import timestamps
from glucast.vocabulary.rows import FLAT_LINE, LogRows
from glucast.vocabulary.timeline import ROUNDING_MIN, lasts, worn_days
from glucast.vocabulary.units import DAY_MIN, Floats, shown
from glucast.workspace.settings import Settings

CLOCK_SLACK_MIN = 5.0  # a phone's clock may be this far ahead of ours
_FURTHEST_ZONE_MIN = 26 * 60.0
_SHORTEST_HISTORY_MIN = 60.0
_TREND_WINDOW_MIN, _TREND_READINGS, _TREND_SPAN_MIN = 65.0, 3, 15.0
_FEW_DAYS = 1.0


def present_moment(log: LogRows, now: pd.Timestamp) -> pd.Timestamp:
    """`now`, or the time of a reading just after it. Under a wrong time zone, old readings would pass for new."""
    ahead_min = log.glucose.times - now.timestamp() / 60
    early = ahead_min[(ahead_min > CLOCK_SLACK_MIN) & (ahead_min < _FURTHEST_ZONE_MIN)]
    if len(early) > 1:  # one alone is a slip
        raise Refusal(
            "future_readings",
            f"The readings of {log.patient} run {duration(early.max())} ahead of this computer's clock: "
            "check that clock, and the readings' time zone (`timezone` in source.yaml).",
        )
    return now + pd.Timedelta(minutes=ahead_min[ahead_min <= CLOCK_SLACK_MIN].max(initial=0))


def known_at(log: LogRows, moment: pd.Timestamp, settings: Settings, copied: Sequence[CopiedStretch] = ()) -> LogRows:
    """The clean rows that can bear on a forecast at `moment`. Later ones are gone before anything looks at them."""
    end = moment.timestamp() / 60
    known = clean_between(log, end - settings.forecast.max_age_min - MEMORY_MIN, moment, settings, copied)
    times = known.glucose.times
    _require_fresh(log, times if len(times) else log.glucose.times, end, settings.forecast.max_age_min)
    _require_history(known, times, settings)
    return known


def clean_between(
    log: LogRows, start: float, moment: pd.Timestamp, settings: Settings, copied: Sequence[CopiedStretch] = ()
) -> LogRows:
    end = moment.timestamp() / 60 + ROUNDING_MIN
    return clean_rows(log.take(lambda times: (times >= start) & (times <= end)), settings.validation, moment, copied)


def caveats(known: LogRows) -> Iterator[str]:
    """What weakens a forecast from the newest reading without ruling it out."""
    times = known.glucose.times
    if (days := worn_days(times)) < _FEW_DAYS:
        yield f"It rests on only {duration(days * DAY_MIN)} of readings, so it may miss by more than its band says."
    if known.glucose.labelled("flag", FLAT_LINE)[-1]:
        yield "The sensor has long been repeating one value, and may be stuck."
    if any(len(table) and table.times[-1] > times[-1] for table in (known.meals, known.insulin)):
        yield "Food or insulin that was logged after the newest reading counts only from the next one."


def _require_fresh(log: LogRows, times: Floats, end: float, max_age_min: float) -> None:
    earlier = times[times <= end + ROUNDING_MIN]
    if len(earlier) and (age_min := end - earlier.max()) > max_age_min + ROUNDING_MIN:
        newest = timestamps(earlier.max(keepdims=True))[0]
        raise Refusal(
            "stale_readings",
            f"The newest reading of {log.patient} ({on_clock(newest, log.timezone)}) is {duration(age_min)} old, and "
            f"the limit is {duration(max_age_min)}: add or pull newer readings, or replay that moment with "
            f"`--at {LAST}`, which is `--at {on_clock(newest.ceil('min'), 'UTC', '%Y-%m-%dT%H:%MZ')}`.",
        )


def _require_history(known: LogRows, times: Floats, settings: Settings) -> None:
    if not len(times):
        raise Refusal(
            "too_little_history",
            f"{known.patient} has no usable sensor reading up to that moment: choose a later one, or add readings.",
        )
    recent = times[times >= times[-1] - _TREND_WINDOW_MIN]
    if not lasts(worn_days(times) * DAY_MIN, _SHORTEST_HISTORY_MIN):
        lack = f"less than {duration(_SHORTEST_HISTORY_MIN)} of readings"
    elif len(recent) < _TREND_READINGS or not lasts(recent[-1] - recent[0], _TREND_SPAN_MIN):
        lack = "too few readings since a gap to show a trend"
    else:
        return
    newest = f"{shown(known.glucose['mgdl'][-1], settings.unit)} {settings.unit}"
    raise Refusal("too_little_history", f"{known.patient} has {lack} (the newest is {newest}): wait for more.")
