"""Inputs from insulin and meals. Amounts are in this patient's usual doses and meals, so that people compare.

Where a log has been silent for days the inputs are NaN: no entry does not mean that nothing was taken.
"""

import numpy as np

from glucast.features import delivery
from glucast.features.curves import carbs_remaining, insulin_remaining
from glucast.features.lookback import LOOKBACK_DAYS, Clock, RunningTotal, ratio
from glucast.vocabulary.rows import LogRows, Rows
from glucast.vocabulary.units import DAY_MIN, HORIZONS_MIN, Floats

QUARTERS_MIN = tuple(range(15, 135, 15))  # `bolus_in_30` went in between 30 and 15 minutes ago
EFFECTS, RETROSPECT_MIN = "effect_", 30
_EDGES_MIN = np.array([*range(0, 60, 5), *range(60, 180, 15), *range(180, 361, 30)])
_AGES_MIN = (_EDGES_MIN[:-1] + _EDGES_MIN[1:]) / 2
_MONTH_MIN = LOOKBACK_DAYS * DAY_MIN
_SILENCE_MIN = 3 * DAY_MIN
_LONG_AGO_MIN = 720.0
_SMALLEST_DOSE_U = 0.5  # a closed loop's tiny corrections and a long bolus's pulses are not doses that a person chose

_QUARTERS = {f"in_{end}": (end - 15 < _AGES_MIN) & (end > _AGES_MIN) for end in QUARTERS_MIN}
_INSULIN_WEIGHTS = {
    "on_board": insulin_remaining(_AGES_MIN),
    "fast_on_board": insulin_remaining(_AGES_MIN, 45),
    "next_30": insulin_remaining(_AGES_MIN, 55) - insulin_remaining(_AGES_MIN + 30, 55),
    "acted": 1 - insulin_remaining(_AGES_MIN),
    "last_5": _AGES_MIN < 5,
}
_CARB_WEIGHTS = {
    "on_board": carbs_remaining(_AGES_MIN),
    "fast_on_board": carbs_remaining(_AGES_MIN, 60),
    "slow_on_board": carbs_remaining(_AGES_MIN, 330),
    "next_30": carbs_remaining(_AGES_MIN, 120) - carbs_remaining(_AGES_MIN + 30, 120),
    "last_5": _AGES_MIN < 5,
}
_INSULIN_EFFECTS, _CARB_EFFECTS = (
    np.array([abs(left(_AGES_MIN) - left(_AGES_MIN + span)) for span in (-RETROSPECT_MIN, *HORIZONS_MIN)])
    for left in (insulin_remaining, carbs_remaining)
)


class Given:
    """A log's insulin and carbohydrate on a clock, worked out once for all inputs."""

    def __init__(self, log: LogRows, clock: Clock) -> None:
        self.clock, self.boluses, pulses = clock, delivery.boluses(log.insulin), delivery.pump_basal(log.insulin)
        self.bolus, self.basal = clock.total(*self.boluses), clock.total(*pulses)
        self.carbs = clock.total(log.meals.times, log.meals["carbs_g"])
        self.has_pump, self.pump_logs = len(pulses[0]) > 0, np.isfinite(clock.mean(*pulses, 120)[0])
        self.usual_basal_u_h = np.full(len(clock.origins), np.nan)  # unless the pump has logged lately
        if self.has_pump:
            hour_ends = 60 * (np.floor(np.ceil(pulses[0]) / 60) + 1)
            logged_hours = clock.total(hour_ends[np.diff(hour_ends, prepend=-np.inf) > 0])
            usual_u_h = ratio(self.basal.last(7 * DAY_MIN), logged_hours.last(7 * DAY_MIN) + 1)
            self.usual_basal_u_h = np.where(self.pump_logs & (usual_u_h > 0), usual_u_h, np.nan)


def bolus_inputs(clock: Clock, times: Floats, units: Floats, total: RunningTotal) -> dict[str, Floats]:
    chosen = units >= _SMALLEST_DOSE_U
    usual_u = np.fmax(clock.mean(times[chosen], units[chosen], _MONTH_MIN)[0], _SMALLEST_DOSE_U)
    columns = _amount_inputs("bolus", total, usual_u, _INSULIN_WEIGHTS | _QUARTERS)
    return columns | _last_event("bolus", clock, times[chosen], units[chosen], usual_u, columns["bolus_logged"])


def meal_inputs(clock: Clock, meals: Rows, total: RunningTotal) -> dict[str, Floats]:
    times, grams = meals.times, meals["carbs_g"]
    eaten = grams > 0
    (usual_g,) = clock.mean(times[eaten], grams[eaten], _MONTH_MIN)
    columns = _amount_inputs("carbs", total, usual_g, _CARB_WEIGHTS | _QUARTERS)
    columns |= _last_event("carbs", clock, times[eaten], grams[eaten], usual_g, columns["carbs_logged"])
    for nutrient in ("protein", "fat", "fibre"):
        on_board = np.full(len(clock.origins), np.nan)
        if (meals[f"{nutrient}_g"] > 0).any():
            amounts = clock.total(times, meals[f"{nutrient}_g"])
            on_board = amounts.weighed(_CARB_WEIGHTS["slow_on_board"], _EDGES_MIN)
            on_board = np.where(amounts.last(_SILENCE_MIN) > 0, on_board, np.nan)
        columns[f"nutrient_{nutrient}_g"] = on_board
    return columns


def basal_inputs(given: Given, insulin: Rows) -> dict[str, Floats]:
    """A pump's delivery as a share of its usual rate, and the last long-acting dose."""
    clock, total, usual_u_h = given.clock, given.basal, given.usual_basal_u_h
    columns = {"basal_logged": given.pump_logs.astype(float)}
    for window in (15, 45, 120, 240):
        columns[f"basal_share_{window}"] = total.last(window) * 60 / window / usual_u_h
    on_board = total.weighed(_INSULIN_WEIGHTS["on_board"], _EDGES_MIN)
    columns["basal_on_board"] = on_board / usual_u_h
    times, units = delivery.long_acting(insulin)
    columns["basal_injection_age"], dose = clock.latest(times, units, 1.5 * DAY_MIN)
    columns["basal_injection_share"] = dose / clock.mean(times, units, _MONTH_MIN)[0]
    return columns


def effects(given: Given) -> dict[str, Floats]:
    """The units and grams that acted in the last half hour, and that will by each horizon. Nothing logged is 0.

    A pump's basal insulin counts as far as it differed from its usual rate.
    """
    units, grams = given.bolus.weighed(_INSULIN_EFFECTS, _EDGES_MIN), given.carbs.weighed(_CARB_EFFECTS, _EDGES_MIN)
    if given.has_pump:
        usual = _INSULIN_EFFECTS @ np.diff(_EDGES_MIN)[:, None] * given.usual_basal_u_h / 60
        units = units + np.nan_to_num(given.basal.weighed(_INSULIN_EFFECTS, _EDGES_MIN) - usual)
    return {
        f"{EFFECTS}{kind}_{span}": row
        for kind, amounts, steps in (("insulin", units, 64), ("carbs", grams, 8))  # rounded, they take less room
        for span, row in zip(("past", *HORIZONS_MIN), (amounts * steps).round() / steps, strict=True)
    }


def _amount_inputs(name: str, total: RunningTotal, usual: Floats, weights: dict[str, Floats]) -> dict[str, Floats]:
    logged = total.last(_SILENCE_MIN) > 1e-6
    usual = np.where(logged, usual, np.nan)
    sums = total.weighed(np.array(list(weights.values())), _EDGES_MIN) / usual.astype(np.float32)
    columns = {f"{name}_{part}": row for part, row in zip(weights, sums, strict=True)}
    day = total.last(DAY_MIN) / usual
    return columns | {f"{name}_logged": logged.astype(float), f"{name}_usual": np.log(usual), f"{name}_day": day}


def _last_event(
    name: str, clock: Clock, times: Floats, amounts: Floats, usual: Floats, logged: Floats
) -> dict[str, Floats]:
    since, amount = clock.latest(times, amounts, _LONG_AGO_MIN)
    unknown = np.where(logged > 0, 0, np.nan)
    return {
        f"{name}_age": np.sqrt(np.fmin(since, _LONG_AGO_MIN)) + unknown,
        f"{name}_last": np.nan_to_num(amount) / usual + unknown,
    }
