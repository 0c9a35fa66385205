"""Warnings about a served patient: their data has stopped, or their model has got worse."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from glucast.models.family import PERSISTENCE
from glucast.release.gate import SERVING
from glucast.release.state import State, Stretch
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace.settings import NightlySettings

RECENT_DAYS = 3
MEMORY_DAYS = 90
_FEWEST_ORIGINS = 150  # on each side: a day and a half of a 15-minute sensor


def extended(track: Sequence[Stretch], stretch: Stretch) -> list[Stretch]:
    return [*(each for each in track if each.through > stretch.through - MEMORY_DAYS * DAY_MIN), stretch]


def drift(track: Sequence[Stretch]) -> float | None:
    """The share by which the error of each of the last days exceeds that of the days before: one odd day is no drift.

    Errors are relative to persistence, which takes out how hard the days were. The gate's figures would not do: most
    of a night's gate rows were the last night's too, and the serving model was chosen on them.
    """
    recent = [each for each in track if each.through > track[-1].through - (RECENT_DAYS - 0.5) * DAY_MIN]
    sides = recent, track[: len(track) - len(recent)]
    if any(sum(each.origins for each in side) < _FEWEST_ORIGINS for side in sides):
        return None
    before = np.average([np.log(each.ratio) for each in sides[1]], weights=[each.origins for each in sides[1]])
    return float(min(each.ratio for each in recent) / np.exp(before) - 1)


def concerns(patient: str, state: State, age_days: float | None, settings: NightlySettings) -> list[str]:
    """`age_days` is that of the newest reading."""
    if age_days is not None and age_days > settings.stale_days:
        return [f"{patient}: data has stopped arriving; the newest reading is {age_days:.1f} days old."]
    found = []
    if (rise := drift(state.track)) is not None and rise > settings.drift:
        found.append(f"{patient}: the serving model's error has drifted up by {rise:.0%}, relative to persistence.")
    last = state.decisions[-1] if state.decisions else None
    if last and last.outcome != "promoted" and last.figures and SERVING in last.figures.error:
        excess = last.figures.error[SERVING] / last.figures.error[PERSISTENCE] - 1
        if excess > last.figures.margin:
            found.append(f"{patient}: the serving model's error is {excess:.0%} above persistence's: check their data.")
    return found
