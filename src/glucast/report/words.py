"""Figures as a reader should see them. What is unknown is a dash, never `nan`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import date

from glucast.vocabulary.units import MGDL_PER_MMOL, GlucoseUnit

UNKNOWN = "–"


@dataclass(frozen=True)
class Unit:
    """Shows mg/dL in the unit that the user chose."""

    name: GlucoseUnit

    @property
    def mgdl(self) -> float:
        """How many mg/dL one of it is."""
        return 1.0 if self.name == "mg/dL" else MGDL_PER_MMOL

    @property
    def digits(self) -> int:
        return 0 if self.name == "mg/dL" else 1

    def as_json(self) -> dict[str, object]:
        return {"name": self.name, "mgdl": self.mgdl, "digits": self.digits}

    def level(self, mgdl: float | None) -> str:
        return UNKNOWN if mgdl is None else number(mgdl / self.mgdl, self.digits)

    def error(self, mgdl: float | None) -> str:
        """One digit finer than a level, because models differ by little."""
        return UNKNOWN if mgdl is None else number(mgdl / self.mgdl, self.digits + 1)


def known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def number(value: float | None, digits: int = 0) -> str:
    return f"{value:z,.{digits}f}".replace("-", "−") if known(value) else UNKNOWN


def percent(share: float | None, digits: int = 0) -> str:
    return f"{share:z.{digits}%}".replace("-", "−") if known(share) else UNKNOWN


def counted(count: float, noun: str) -> str:
    """`1 patient`, `1,200 patients`."""
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def day(moment: date) -> str:
    return f"{moment.day} {moment:%b %Y}"


def ahead(horizon_min: int) -> str:
    return "One hour ahead" if horizon_min == 60 else f"{horizon_min} minutes ahead"
