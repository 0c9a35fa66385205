"""Insulin as units at the times that they went in, so that a rate or a long bolus is known only as far as it ran."""

import numpy as np

from glucast.vocabulary.rows import Rows
from glucast.vocabulary.units import DAY_MIN, Floats

_PULSE_MIN = 5.0
_LONGEST_RATE_MIN = DAY_MIN  # a pump log that has been silent for longer has stopped


def boluses(insulin: Rows) -> tuple[Floats, Floats]:
    """Sorted times (minutes) and units. An extended bolus comes in pulses."""
    times, units, duration = _of_kind(insulin, "bolus", "units", "duration_min")
    given = units > 0
    spread = given & (duration > _PULSE_MIN)
    pulses = _pulses(times[spread], times[spread] + duration[spread], units[spread] / duration[spread])
    return _merged((times[given & ~spread], units[given & ~spread]), pulses)


def pump_basal(insulin: Rows) -> tuple[Floats, Floats]:
    """Sorted times (minutes) and units of basal pulses. A suspended pump gives pulses of 0; an unknown rate none."""
    starts, rate_u_h, duration = _of_kind(insulin, "basal_rate", "rate_u_h", "duration_min")
    ends = np.minimum(starts + np.fmin(duration, _LONGEST_RATE_MIN), np.append(starts[1:], np.inf))
    times, units = _of_kind(insulin, "basal_dose", "units")
    return _merged((times, units), _pulses(starts, ends, rate_u_h / 60))


def long_acting(insulin: Rows) -> tuple[Floats, Floats]:
    """Sorted times (minutes) and units."""
    times, units = _of_kind(insulin, "long_acting", "units")
    return times[units > 0], units[units > 0]


def _of_kind(insulin: Rows, kind: str, *columns: str) -> list[Floats]:
    chosen = insulin.labelled("kind", kind)
    return [insulin.times[chosen], *(insulin[name][chosen] for name in columns)]


def _pulses(starts: Floats, ends: Floats, units_per_min: Floats) -> tuple[Floats, Floats]:
    """Each pulse is stamped at the end of the few minutes that it covers."""
    counts = np.ceil((ends - starts) / _PULSE_MIN).clip(min=0).astype(np.intp)
    span = np.repeat(np.arange(len(starts)), counts)
    begins = starts[span] + _PULSE_MIN * (np.arange(len(span)) - np.repeat(np.cumsum(counts) - counts, counts))
    times = np.minimum(begins + _PULSE_MIN, ends[span])
    return times, (times - begins) * units_per_min[span]


def _merged(*parts: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    times, units = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.argsort(times, kind="stable")
    return times[order], units[order]
