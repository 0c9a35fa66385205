"""Units, thresholds and array types that every step shares. Glucose is mg/dL inside."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
GlucoseUnit = Literal["mg/dL", "mmol/L"]

MGDL_PER_MMOL = 18.016
LOW_MGDL = 70.0
HIGH_MGDL = 180.0
VERY_HIGH_MGDL = 250.0
HORIZONS_MIN = (15, 30, 45, 60, 90, 120, 180)
BAND_MISS_RATE = 0.1  # bands are meant to hold 90%
DAY_MIN = 1440.0

NOT_A_DEVICE = "glucast is a research tool, not a medical device. Do not base a dose on it."


def shown(mgdl: float, unit: GlucoseUnit) -> str:
    return f"{mgdl:.0f}" if unit == "mg/dL" else f"{mgdl / MGDL_PER_MMOL:.1f}"
