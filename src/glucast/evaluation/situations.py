"""Situations that are known at the origin. The band should hold in each, not only on average."""

from collections.abc import Callable

from glucast.features.table import FeatureTable
from glucast.vocabulary.episodes import NIGHT_ENDS_HOUR
from glucast.vocabulary.units import VERY_HIGH_MGDL, Bools

NEAR_LOW_MGDL, FAST_FALL_MGDL_MIN, AFTER_MEAL_MIN = 100, 2, 120

SITUATIONS: dict[str, Callable[[FeatureTable], Bools]] = {
    "under_100": lambda rows: rows.mgdl < NEAR_LOW_MGDL,
    "over_250": lambda rows: rows.mgdl > VERY_HIGH_MGDL,
    "falling_fast": lambda rows: rows.column("rise_15") <= -15 * FAST_FALL_MGDL_MIN,
    "after_a_meal": lambda rows: rows.column("carbs_age") ** 2 <= AFTER_MEAL_MIN,
    "at_night": lambda rows: rows.column("clock_hour") < NIGHT_ENDS_HOUR,
}
