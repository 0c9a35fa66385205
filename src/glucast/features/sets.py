"""The feature sets. A model names the one that it learnt from, and gets those values for as long as it exists.

So a released set never changes, and tests/features/test_sets.py pins each. To add, drop or redefine an input, add a
set at the end of the table: new models learn from the last.
"""

from collections.abc import Callable

import numpy as np

from glucast.errors import GlucastError
from glucast.features import body, glucose, lows, routine, treatments
from glucast.features.lookback import Clock
from glucast.features.treatments import Given
from glucast.vocabulary.rows import LogRows
from glucast.vocabulary.units import Floats

Inputs = Callable[[LogRows, Floats], dict[str, Floats]]  # from a log and its origins, a column for each name


def _v1(log: LogRows, origins: Floats, given: Given | None = None) -> dict[str, Floats]:
    given = given or Given(log, Clock(origins))
    clock, times, mgdl = given.clock, log.glucose.times, log.glucose["mgdl"]
    at = np.searchsorted(times, origins)
    return {
        **glucose.recent_history(times, mgdl, origins),
        **glucose.spacing(times, mgdl, origins),
        "reading_is_scan": log.glucose.labelled("kind", "scan")[at].astype(float),
        **glucose.traits(clock, times, mgdl, mgdl[at]),
        **routine.time_of_day(origins, log.timezone),
        **routine.usual_day(clock, times, mgdl, mgdl[at], {"bolus": given.bolus, "carbs": given.carbs}),
        **treatments.bolus_inputs(clock, *given.boluses, given.bolus),
        **treatments.meal_inputs(clock, log.meals, given.carbs),
        **treatments.basal_inputs(given, log.insulin),
        **body.activity_inputs(clock, log.activity),
        **body.sleep_inputs(clock, log.sleep),
    }


def _v2(log: LogRows, origins: Floats) -> dict[str, Floats]:
    given = Given(log, clock := Clock(origins))
    columns = _v1(log, origins, given)
    times, mgdl = log.glucose.times, log.glucose["mgdl"]
    return {
        **columns,
        **glucose.spacing_as_if_slower(times, origins, columns),
        **glucose.habits(clock, times, mgdl),
        **lows.past_lows(clock, times, mgdl),
        **lows.usual_night(clock, times, mgdl),
        **treatments.effects(given),
        **glucose.past_day(times, mgdl, origins),
    }


FEATURE_SETS: dict[str, Inputs] = {"v1": _v1, "v2": _v2}
SPECIAL = (treatments.EFFECTS, glucose.SEQUENCE)  # inputs that only some families read; they come last
ADDS_TO: dict[str, str] = {}  # a set that keeps every input of another, and so suits a base model of that one
UNNAMED_SET = "v1"  # of stores and models in format 1, which name none


def newest_set() -> str:
    return next(reversed(FEATURE_SETS))


def suits(feature_set: str, older: str) -> bool:
    return feature_set == older or (feature_set in ADDS_TO and suits(ADDS_TO[feature_set], older))


def inputs_of(feature_set: str) -> Inputs:
    if feature_set not in FEATURE_SETS:
        raise GlucastError(
            f"A model needs the feature set {feature_set!r}, which is from a later glucast: install that."
        )
    return FEATURE_SETS[feature_set]
