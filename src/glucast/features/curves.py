"""How insulin and food act over time. The shapes are those of the Loop project."""

from collections.abc import Callable

import numpy as np

from glucast.vocabulary.units import Floats

INSULIN_DURATION_MIN = 360.0
_DELAY_MIN = 10.0


def insulin_remaining(since_min: Floats, peak_min: float = 75.0) -> Floats:
    """The share of a dose that is still to act."""
    duration = INSULIN_DURATION_MIN
    t = np.clip(since_min - _DELAY_MIN, 0, duration)
    tau = peak_min * (1 - peak_min / duration) / (1 - 2 * peak_min / duration)
    rise = 2 * tau / duration
    scale = 1 / (1 - rise + (1 + rise) * np.exp(-duration / tau))
    return 1 - scale * (1 - rise) * ((t**2 / (tau * duration * (1 - rise)) - t / tau - 1) * np.exp(-t / tau) + 1)


def carbs_remaining(since_min: Floats, absorption_min: float = 180.0) -> Floats:
    """The share of a meal that is still to be absorbed."""
    x = np.clip((since_min - _DELAY_MIN) / absorption_min, 0, 1)
    plateau = 2 / 1.35
    return 1 - np.select([x < 0.15, x < 0.5], [plateau * x**2 / 0.3, plateau * (x - 0.075)], 1 - plateau * (1 - x) ** 2)


def summed_response(
    event_min: Floats, amounts: Floats, at_min: Floats, curve: Callable[[Floats], Floats], duration_min: float
) -> Floats:
    """At each sorted time, the sum of amount × curve(minutes since) over the events of the last `duration_min`."""
    first = np.searchsorted(at_min, event_min)
    counts = np.searchsorted(at_min, event_min + duration_min) - first
    event = np.repeat(np.arange(len(event_min)), counts)
    reached = np.arange(len(event)) - np.repeat(np.cumsum(counts) - counts - first, counts)
    responses = np.nan_to_num(amounts)[event] * curve(at_min[reached] - event_min[event])
    return np.bincount(reached, responses, minlength=len(at_min)).astype(float)
