"""What a live forecast returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from glucast.vocabulary.points import Point
from glucast.vocabulary.units import NOT_A_DEVICE


@dataclass(frozen=True)
class Forecast:
    """Glucose is in mg/dL. A risk is the chance that an episode is under way or starts within 45 minutes."""

    patient: str
    origin: datetime  # of the newest reading, in UTC
    version: int  # of the model; 0 is a candidate that no night has released
    glucose: float  # the reading at the origin
    points: tuple[Point, ...]
    low_risk: float
    alarm: bool  # a low alarm is due, whatever the snooze
    high_risk: float
    high_alarm: bool  # never, unless `alarms.high` is set
    notes: tuple[str, ...]  # what a reader of this forecast should know

    def as_json(self) -> dict[str, Any]:
        """What `glucast forecast --json` prints."""
        plain = {"points": [asdict(point) for point in self.points], "notes": list(self.notes)}
        origin = self.origin.isoformat().replace("+00:00", "Z")
        return vars(self) | plain | {"origin": origin, "notice": NOT_A_DEVICE}
