"""Alarms scored by episode, beside two plain rules that get the same snooze and the same budget of false alarms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from glucast.features.table import FeatureTable
from glucast.training.alarms import count_false_alarms, raise_alarms, threshold_within
from glucast.training.layer import Layer
from glucast.vocabulary.episodes import (
    EARLIEST_WARNING_MIN,
    EVENTS,
    LATEST_WARNING_MIN,
    NIGHT_ENDS_HOUR,
    Event,
    find_episodes,
    is_due,
)
from glucast.vocabulary.timeline import LONGEST_STEP_MIN, ROUNDING_MIN, worn_days
from glucast.vocabulary.units import DAY_MIN, LOW_MGDL, VERY_HIGH_MGDL, Bools, Floats, Ints
from glucast.workspace.settings import AlarmSettings

MODEL = "model"
INPUTS = ("rise_15", "clock_hour")
_BUDGETS_PER_DAY = (0.25, 0.5, 1.0, 2.0, 4.0)
_RULES_AHEAD_MIN = {"threshold": 0, "trend": 30}  # how far the last quarter hour's slope is carried on
_PAST_LIMIT_MGDL = np.arange(-70.0, 71.0, 2.0)
_KEYS = ["event", "method", "budget_per_day"]


def score_alarms(
    rates: Floats, backtest: FeatureTable, urgency: Floats, layer: Layer, settings: AlarmSettings
) -> tuple[pd.DataFrame, dict[Event, Ints]]:
    """A row for each event, method, budget and part of the day; and the model's alarms at the user's budget.

    `rates` are the plain rules', from `rule_rates`. Of the inputs, `backtest` needs only INPUTS.
    """
    rows, raised = [], {}
    for index, event in enumerate(EVENTS):
        episodes = find_episodes(backtest.origins, np.where(backtest.trusted, backtest.mgdl, np.nan), event)
        for budget in sorted({*_BUDGETS_PER_DAY, settings.false_per_day}):
            at_risk = {MODEL: urgency[:, index] >= layer.threshold(event, budget)}
            for (name, ahead_min), own in zip(_RULES_AHEAD_MIN.items(), rates[index], strict=True):
                at_risk[name] = _past_limit(backtest, event, ahead_min) >= threshold_within(
                    budget, _PAST_LIMIT_MGDL, own
                )
            for method, risky in at_risk.items():
                alarms = raise_alarms(backtest.origins, risky, settings.snooze_min)
                key = dict(zip(_KEYS, (event, method, budget), strict=True))
                rows += [key | part for part in _by_part(backtest, alarms, *episodes)]
                if method == MODEL and budget == settings.false_per_day:
                    raised[event] = alarms
    return pd.DataFrame(rows), raised


def rule_rates(earlier: FeatureTable, snooze_min: float) -> Floats:
    """False alarms a day on rows before the backtest: events by rules by levels."""
    counts = [
        [
            count_false_alarms(earlier.origins, _past_limit(earlier, event, ahead), due, _PAST_LIMIT_MGDL, snooze_min)
            for ahead in _RULES_AHEAD_MIN.values()
        ]
        for event, due in zip(EVENTS, earlier.events.T, strict=True)
    ]
    return np.array(counts) / max(worn_days(earlier.origins), 1e-3)


def warnings_min(alarms: Floats, starts: Floats) -> Floats:
    """How long before each episode the first alarm in time came, or NaN if none did."""
    first = np.append(alarms, np.inf)[np.searchsorted(alarms, starts - EARLIEST_WARNING_MIN - ROUNDING_MIN)]
    return np.where(starts - first >= LATEST_WARNING_MIN - ROUNDING_MIN, starts - first, np.nan)


def summarise_alarms(scores: pd.DataFrame) -> pd.DataFrame:
    """Pooled over the patients. False alarms are counted per 24 hours of wear, also by day and by night."""
    groups, rows = defaultdict(list), []
    for row in scores.itertuples(index=False):
        for part in ("all", row.part):
            groups[row.event, row.method, row.budget_per_day, part].append(
                (row.episodes, row.false_alarms, row.days, row.warning_min)
            )
    for key, group in sorted(groups.items(), key=lambda item: item[0][-1] != "all"):
        *counts, warnings = zip(*group, strict=True)
        (episodes, false_alarms, days), warned = map(sum, counts), np.concatenate(warnings)
        figures = {
            "episodes": episodes,
            "caught": len(warned) / episodes if episodes else np.nan,
            "false_per_day": false_alarms / days if days else np.nan,
            "median_warning_min": np.median(warned) if len(warned) else np.nan,
        }
        rows.append(dict(zip([*_KEYS, "part"], key, strict=True)) | figures)
    return pd.DataFrame(rows)


def _by_part(rows: FeatureTable, alarms: Ints, starts: Floats, ends: Floats) -> Iterator[dict[str, object]]:
    night: Bools = rows.column("clock_hour") < NIGHT_ENDS_HOUR
    worn = np.diff(rows.origins, prepend=rows.origins[0]).clip(max=LONGEST_STEP_MIN) / DAY_MIN
    warned, false = warnings_min(rows.origins[alarms], starts), ~is_due(rows.origins[alarms], starts, ends)
    for part, within in (("day", ~night), ("night", night)):
        own = warned[within[np.searchsorted(rows.origins, starts)]]
        yield {
            "part": part,
            "episodes": len(own),
            "warning_min": own[np.isfinite(own)],
            "false_alarms": int(false[within[alarms]].sum()),
            "days": worn[within].sum(),
        }


def _past_limit(rows: FeatureTable, event: Event, ahead_min: float) -> Floats:
    expected = rows.mgdl + rows.column("rise_15") * ahead_min / 15
    return LOW_MGDL - expected if event == "low" else expected - VERY_HIGH_MGDL
