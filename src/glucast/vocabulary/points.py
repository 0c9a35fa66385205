"""A forecast's curve, as users get it."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Point:
    """One horizon of a forecast with its 90% band, in mg/dL."""

    horizon_min: int
    forecast: float
    lower: float
    upper: float


def make_points(
    horizons_min: Iterable[float], forecast: Iterable[float], lower: Iterable[float], upper: Iterable[float]
) -> tuple[Point, ...]:
    """Plain numbers, rounded as in the predictions table."""
    rows = zip(horizons_min, forecast, lower, upper, strict=True)
    return tuple(Point(int(horizon), *(round(float(each), 2) for each in mgdl)) for horizon, *mgdl in rows)
