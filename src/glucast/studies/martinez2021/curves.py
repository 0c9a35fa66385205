"""The paper's absorption curves: the response to one event, by minutes since it. Each is scaled by its peak.

The paper gives most of them only as figures, so the formulas follow the authors' published code, also where its text
gives other times: see departures.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from glucast.features.curves import summed_response
from glucast.vocabulary.units import Floats

STEP_MIN = 5.0
_LONGEST_MIN = 1080.0
_LINEAR_FLOOR = 0.25


@dataclass(frozen=True, eq=False)
class Events:
    times: Floats  # minutes
    amounts: Floats  # units or kcal


def exponential(since_min: Floats, onset_min: float, peak_min: float, duration_min: float) -> Floats:
    """Rises a hundredfold to 1 and falls back. The peak and the duration count from the onset."""
    t = since_min - onset_min
    fall = np.where(t < peak_min, (peak_min - t) / (peak_min - 1), (t - peak_min) / (duration_min - peak_min - 1))
    return np.where((t >= 0) & (t < duration_min), 100.0**-fall, 0.0)


def raw(events: Events, at: Floats) -> Floats:
    """The amount in the step that ends at each time. Here and below, `at` is sorted."""
    return summed_response(events.times, events.amounts, at, np.ones_like, STEP_MIN)


def fast_exponential(doses: Events, at: Floats) -> Floats:
    return _summed(doses, at, partial(exponential, onset_min=15, peak_min=120, duration_min=300))


def slow_exponential(doses: Events, at: Floats) -> Floats:
    return _summed(doses, at, partial(exponential, onset_min=60, peak_min=360, duration_min=720))


def food_exponential(meals: Events, at: Floats) -> Floats:
    """A larger meal peaks later."""
    peaks_min = np.select([meals.amounts < 500, meals.amounts <= 900], [15, 30], 60)
    total = np.zeros(len(at))
    for peak_min in np.unique(peaks_min):
        alike = Events(meals.times[peaks_min == peak_min], meals.amounts[peaks_min == peak_min] / 100)
        total += _summed(alike, at, partial(exponential, onset_min=0, peak_min=peak_min, duration_min=240))
    return total


def fast_linear(doses: Events, at: Floats) -> Floats:
    """Wang and Li's lispro curve, which the paper calls Haiya et al. Its floor does not grow with the dose."""
    floor = _summed(Events(doses.times, np.full(len(doses.times), _LINEAR_FLOOR)), at, lambda t: (t <= 240) * 1.0)
    return floor + _summed(doses, at, lambda t: np.interp(t, [5, 30, 120], [0, 1, 0]))


def fast_profile(doses: Events, at: Floats) -> Floats:
    """Lispro."""
    return _summed(doses, at, lambda t: np.where(t < 240, 7 * _bell(t, 119.5, 30), 0))


def slow_profile(doses: Events, at: Floats) -> Floats:
    """NPH."""
    return _summed(
        doses, at, lambda t: np.where(t < 270, 4 * _bell(t, 269.5, 100), np.interp(t, [270, 720, 1080], [4, 2.5, 0]))
    )


def _bell(t: Floats, centre: float, width: float) -> Floats:
    return np.exp(-(((t - centre) / width) ** 2) / 2)


def _summed(events: Events, at: Floats, curve: Callable[[Floats], Floats]) -> Floats:
    return summed_response(events.times, events.amounts, at, curve, _LONGEST_MIN)
