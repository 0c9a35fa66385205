"""What a live forecast returns."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from glucast.vocabulary.points import Point
from glucast.vocabulary.units import NOT_A_DEVICE


@dataclass(frozen=True)
class Forecast:
    """Glucose is in mg/dL. A risk is the chance that an episode is under way or starts within 45 minutes."""

    patient: str
    origin: datetime  # of the newest reading, in UTC
    version: int  # of the model; 0 is a candidate, or the base, that no night has released
    glucose: float  # the reading at the origin
    points: tuple[Point, ...]
    low_risk: float
    alarm: bool  # a low alarm is due, whatever the snooze
    high_risk: float
    high_alarm: bool  # never, unless `alarms.high` is set
    notes: tuple[str, ...]  # what a reader of this forecast should know
    model: str = "ensemble"  # or base, or persistence

    def as_json(self) -> dict[str, Any]:
        """What `glucast forecast --json` prints."""
        return _as_json(self) | {"points": [dict(vars(point)) for point in self.points]}


@dataclass(frozen=True)
class Tonight:
    """The chance that a low starts within seven hours."""

    patient: str
    origin: datetime
    glucose: float
    risk: float
    usual_risk: float | None  # the share of `nights` that had a low in these hours; None with fewer than three
    nights: int  # of the last 28, those on which the sensor covered these hours
    notes: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        """What `glucast tonight --json` prints."""
        return _as_json(self)


def _as_json(result: Forecast | Tonight) -> dict[str, Any]:
    origin = result.origin.isoformat().replace("+00:00", "Z")
    return vars(result) | {"origin": origin, "notes": list(result.notes), "notice": NOT_A_DEVICE}
