"""Follows each patient from night to night: which version served which readings, and how it did."""

from __future__ import annotations

from typing import Any

import numpy as np

from glucast.features.table import stack
from glucast.models.family import PERSISTENCE
from glucast.release import gate, outcomes
from glucast.release.concerns import MEMORY_DAYS, extended
from glucast.release.gate import SERVING
from glucast.release.recent import Recent
from glucast.release.state import Figures, Spell, State, Stretch
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.timeline import ROUNDING_MIN
from glucast.vocabulary.units import DAY_MIN, HORIZONS_MIN


def standing_track(state: State, newest: float) -> list[Stretch]:
    """Readings may have been withdrawn since."""
    return [each for each in state.track if each.through <= newest]


def unscored_from(state: State, newest: float) -> float:
    scored_through = max((each.through for each in standing_track(state, newest)), default=-np.inf)
    first = state.spells[0].after if state.spells else state.current.trained_through
    return max(scored_through, first, newest - MEMORY_DAYS * DAY_MIN) + ROUNDING_MIN


def score_served(recent: Recent, state: State) -> tuple[dict[str, Any], dict[str, float] | None]:
    """Takes the origins that are new since the last stretch, and whose targets have all had time to come in.

    Returns the state's fields that say how far it got, and the sums of `outcomes`, if there were enough.
    """
    through, alarms = recent.newest - max(HORIZONS_MIN), recent.workspace.settings.alarms
    start, track = unscored_from(state, recent.newest), standing_track(state, recent.newest)
    spells = state.spells or [Spell(after=0, version=state.serving)]
    ends = [*(spell.after for spell in spells[1:]), np.inf]
    kept, parts = {version.number for version in state.versions}, []
    for spell, end in zip(spells, ends, strict=True):
        since, until = max(start, spell.after + ROUNDING_MIN), min(through, end) + ROUNDING_MIN
        its_state = state.model_copy(update={"serving": spell.version})
        if since < until and spell.version in kept and (model := recent.working(its_state)):
            since = max(since, model.layer.trained_through)
            rows, said = recent.rows.since(since), recent.forecast(model, since, until)
            due = said.urgency[:, EVENTS.index("low")] >= model.layer.threshold("low", alarms.false_per_day)
            parts.append((rows.take(rows.origins < until), said.mgdl, said.lower, said.upper, due))
    if not parts:
        return {"track": track}, None
    tables, *curves = zip(*parts, strict=True)
    whole = outcomes.Said(stack(tables), *map(np.concatenate, curves))
    if not (figures := gate.measure(whole.rows, {SERVING: whole.mgdl})):
        return {"track": track}, None
    earlier = [each for each in state.low_alarms if each < start]
    sums, low_alarms = outcomes.tally(whole, recent.rows, earlier, alarms.snooze_min)
    open_spells = [spell for spell, end in zip(spells, ends, strict=True) if end > through]
    track = extended(track, stretch_of(through, figures, SERVING))
    return {"track": track, "spells": open_spells, "low_alarms": low_alarms}, sums


def stretch_of(through: float, figures: Figures, name: str) -> Stretch:
    ratio = figures.error[name] / figures.error[PERSISTENCE]
    return Stretch(through=through, origins=figures.origins, ratio=round(ratio, 5))
