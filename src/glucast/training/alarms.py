"""From a risk at each origin to alarms, and the threshold that keeps false ones within the user's budget."""

import numpy as np

from glucast.features.table import FeatureTable
from glucast.vocabulary.timeline import JITTER_MIN, ROUNDING_MIN
from glucast.vocabulary.units import LOW_MGDL, VERY_HIGH_MGDL, Bools, Floats, Ints

THRESHOLDS = np.linspace(-3.5, 4.0, 151)  # of urgency, which is on the scale of log-odds
_BUDGET_SHARE = 0.96  # the coming days will differ from those that the threshold was set on

_FEWEST_OF_A_FAST_SENSOR = 20  # readings in two hours
_HASTE_OF_A_SLOW_SENSOR = 0.6
_PATIENCE_PER_MGDL = 0.03
_SURE_LOG_ODDS = np.log(0.8 / 0.2)


def urgency(rows: FeatureTable, log_odds: Floats) -> Floats:
    """What an alarm is raised from, a column for each of EVENTS: the odds of an episode, and the cost of waiting.

    While glucose will still be far from the limit at the next reading, that reading can warn in time, and with more
    certainty. A slow sensor gives fewer such chances. Just past the limit it is too late to warn and many dips are
    brief, so there an alarm needs high odds.
    """
    slow = rows.column("reading_count_120") < _FEWEST_OF_A_FAST_SENSOR
    soon = rows.mgdl + rows.column("rise_15") * np.where(slow, 20, 10) / 15
    room = np.column_stack([soon - LOW_MGDL, VERY_HIGH_MGDL - soon]).clip(min=0)
    past_limit = np.column_stack([rows.mgdl < LOW_MGDL, rows.mgdl > VERY_HIGH_MGDL])
    weighed = log_odds + _HASTE_OF_A_SLOW_SENSOR * slow[:, None] - _PATIENCE_PER_MGDL * room
    return np.where(past_limit & (log_odds < _SURE_LOG_ODDS), -np.inf, weighed)


def snooze_ends(alarm_min: float | Floats, snooze_min: float) -> float | Floats:
    """From when on a reading may raise the next alarm. One that comes seconds early must not cost a whole step."""
    return alarm_min + snooze_min - JITTER_MIN + ROUNDING_MIN


def raise_alarms(origins: Floats, at_risk: Bools, snooze_min: float) -> Ints:
    """The rows at which an alarm sounds: those at risk, but none within the snooze after the one before."""
    candidates = np.flatnonzero(at_risk)
    times = origins[candidates]
    following = np.searchsorted(times, snooze_ends(times, snooze_min)).tolist()
    raised, at = [], 0
    while at < len(candidates):
        raised.append(at)
        at = following[at]
    return candidates[raised]


def count_false_alarms(origins: Floats, risk: Floats, due: Floats, thresholds: Floats, snooze_min: float) -> Floats:
    """For each threshold, the alarms with no episode under way or about to start."""
    return np.array([(due[raise_alarms(origins, risk >= each, snooze_min)] != 1).sum() for each in thresholds], float)


def threshold_within(budget_per_day: float, thresholds: Floats, false_per_day: Floats) -> float:
    """The lowest threshold from which on the false alarms stay within the budget; infinite if there is none."""
    too_many = np.flatnonzero(false_per_day > budget_per_day * _BUDGET_SHARE)
    return float(np.append(thresholds, np.inf)[too_many[-1] + 1 if len(too_many) else 0])
