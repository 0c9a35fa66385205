"""Nightscout's profiles: the patient's time zone, and the scheduled basal rate, which no treatment logs."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from glucast.readers.formats.devices.basal import Rates
from glucast.readers.formats.devices.records import Record, zone_named
from glucast.vocabulary.units import DAY_MIN, Floats

Daily = list[tuple[float, float]]  # minutes after local midnight, and the rate from then

_UNTOUCHED = [(0.0, 0.1)]  # the schedule that a new site has, and that pen users never change


@dataclass(frozen=True)
class Switch:
    """A `Profile Switch` treatment. Times are minutes since 1970."""

    start: float
    end: float  # infinite if it has no duration
    name: str
    profile_json: str
    share: float
    shift_min: float  # how much later in the day each rate starts


class Profiles:
    def __init__(self, documents: Sequence[Record]) -> None:
        usable = [each for each in documents if isinstance(each.get("store"), dict) or "basal" in each]
        self._documents = sorted(usable, key=_start_min)
        self._starts = [_start_min(document) for document in self._documents]

    def zone(self) -> str | None:
        """The newest that names a place. Loop writes a fixed offset, and UTC is what a new site has."""
        zones = [zone for each in reversed(self._documents) if (zone := _zone(_profile(each, "")))]
        places = (zone for zone in zones if "/" in zone and not zone.startswith("Etc/"))
        return next(places, zones[0] if zones else None)

    def schedule(self, switches: Sequence[Switch], spans: Sequence[tuple[float, float]], zone: str) -> Rates:
        """The scheduled rate within the `spans`. `switches` are in order of time."""
        switch_starts = [switch.start for switch in switches]
        lasting = [switch for switch in switches if math.isinf(switch.end)]
        lasting_starts = [switch.start for switch in lasting]
        changes = np.unique([*self._starts, *switch_starts, *(switch.end for switch in switches)])
        steps: list[tuple[float, float]] = []
        for first, last in spans:
            within = changes[np.searchsorted(changes, first, "right") : np.searchsorted(changes, last)]
            for start, end in pairwise([first, *within, last]):
                switch = _latest(switches, switch_starts, start)
                if switch and switch.end <= start:
                    switch = _latest(lasting, lasting_starts, start)
                document = _latest(self._documents, self._starts, start) or {}
                if switch and switch.start < _start_min(document):  # a newer document ends every switch
                    switch = None
                profile = _carried(switch) or _profile(document, switch.name if switch else "")
                steps += _steps(_daily(profile, switch), start, end, _zone(profile) or zone)
            steps.append((last, np.nan))
        table: Floats = np.array(steps, float).reshape(-1, 2)
        return Rates.of(table[:, 0], table[:, 1])


def _latest(items: Sequence[Any], starts: Sequence[float], moment: float) -> Any:
    return items[place - 1] if (place := bisect_right(starts, moment)) else None


def _start_min(document: Record) -> float:
    try:
        start = datetime.fromisoformat(document.get("startDate") or document["created_at"])
        return start.replace(tzinfo=start.tzinfo or UTC).timestamp() / 60
    except (KeyError, TypeError, ValueError, OverflowError):
        return 0.0


def _profile(document: Record, name: str) -> Record:
    if not isinstance(store := document.get("store"), dict):
        return document  # the oldest sites have a single profile
    profile = store.get(name) or store.get(str(document.get("defaultProfile"))) or next(iter(store.values()), None)
    return profile if isinstance(profile, dict) else {}


def _carried(switch: Switch | None) -> Record:
    try:
        profile = orjson.loads(switch.profile_json) if switch else None
    except orjson.JSONDecodeError:
        return {}
    return profile if isinstance(profile, dict) and "basal" in profile else {}


def _zone(profile: Record) -> str | None:
    return zone_named(profile["timezone"]) if profile.get("timezone") else None


def _daily(profile: Record, switch: Switch | None) -> Daily:
    try:
        daily = sorted((_minute_of_day(entry), float(entry["value"])) for entry in profile["basal"])
    except (KeyError, TypeError, ValueError, AttributeError):
        return []
    usable = all(0 <= minute < DAY_MIN for minute, _ in daily) and any(rate > 0 for _, rate in daily)
    if not usable or daily == _UNTOUCHED:
        return []
    share, shift_min = (switch.share, switch.shift_min) if switch else (1, 0)
    return sorted(((minute + shift_min) % DAY_MIN, rate * share) for minute, rate in daily)


def _minute_of_day(entry: Record) -> float:
    if "time" not in entry:
        return float(entry["timeAsSeconds"]) / 60
    hour, minute = entry["time"].split(":")[:2]
    return int(hour) * 60 + int(minute)


def _steps(daily: Daily, start: float, end: float, zone: str) -> Iterator[tuple[float, float]]:
    """The rate at `start`, and each scheduled one after it until `end`."""
    local = ZoneInfo(zone)
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    midnight = datetime.combine((epoch + timedelta(minutes=start)).astimezone(local), time(), local)
    steps = [
        ((midnight + timedelta(days=day, minutes=minute)).timestamp() / 60, rate)
        for day in range(-1, int((end - start) / DAY_MIN) + 2)
        for minute, rate in daily
    ]
    yield start, next((rate for at, rate in reversed(steps) if at <= start), np.nan)
    yield from (step for step in steps if start < step[0] < end)
