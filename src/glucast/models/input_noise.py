"""How a network's inputs are blurred in training.

Slow inputs tell a network which day a row is from, and it then learns that day by heart. Noise hides the day.
"""

from collections.abc import Sequence

import numpy as np

from glucast.vocabulary.units import Bools, Floats

_SLOW_INPUTS = (
    *("trait_", "usual_", "night_", "lows_", "past_", "clock_weekend"),
    *("sleep_", "nutrient_", "basal_injection_", "activity_pulse_"),
)
_SLOW_ENDINGS = ("_usual", "_day", "_steps_720", "_exercise_360")
_SHARP_INPUTS = ("mgdl", "log_mgdl", "rise_", "step_", "bend_", "shape_now_", "reading_")
_SLOW_SD, _OTHER_SD = 1.0, 0.43

_GROUPS = (
    ("bolus_", "usual_bolus"),
    ("carbs_", "nutrient_", "usual_carbs"),
    ("basal_",),
    ("activity_", "sleep_"),
    ("usual_", "night_"),
    ("trait_",),
    ("clock_",),
)
_HIDDEN_SHARE = 0.1


def draw_noise(names: Sequence[str], rows: int, chance: np.random.Generator) -> Floats:
    return chance.standard_normal((rows, len(names)), np.float32) * np.array([*map(_sd, names)], np.float32)


def draw_hidden_groups(names: Sequence[str], rows: int, chance: np.random.Generator) -> Bools:
    """Each group of inputs is missing from some rows, as it is from some people's logs."""
    belongs = np.array([[name.startswith(group) for name in names] for group in _GROUPS])
    return (chance.random((rows, len(_GROUPS))) < _HIDDEN_SHARE) @ belongs


def _sd(name: str) -> float:
    if name.startswith(_SHARP_INPUTS):
        return 0.0
    return _SLOW_SD if name.startswith(_SLOW_INPUTS) or name.endswith(_SLOW_ENDINGS) else _OTHER_SD
