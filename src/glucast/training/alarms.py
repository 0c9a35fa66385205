"""From a risk at each origin to alarms, and the threshold that keeps false ones within the user's budget."""

import numpy as np

from glucast.vocabulary.timeline import JITTER_MIN, ROUNDING_MIN
from glucast.vocabulary.units import Bools, Floats, Ints

THRESHOLDS = np.linspace(-3.5, 4.0, 151)  # of urgency, which is on the scale of log-odds
_BUDGET_SHARE = 0.96  # the coming days will differ from those that the threshold was set on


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
