"""Hands a workspace T1D-UOM's files as they would have stood on an earlier day."""

from __future__ import annotations

import csv
import re
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

Row = tuple[datetime, list[str]]


class Feed:
    """The participants took part at different dates, so days count back from each one's own last reading."""

    def __init__(self, data: Path, wearables: bool = True) -> None:
        self._files: dict[str, dict[Path, tuple[list[str], list[Row]]]] = {}
        self._ends: dict[str, datetime] = {}
        for path in sorted(data.rglob("UoM*.csv")):
            if not wearables and re.search("activity|sleep", path.name, re.IGNORECASE):
                continue
            participant, (header, rows) = re.sub(r"\D", "", path.stem), _read(path)
            self._files.setdefault(participant, {})[path.relative_to(data)] = header, rows
            if path.name.startswith("UoMGlucose"):
                self._ends[participant] = max(time for time, _ in rows)
        if not self._ends:
            raise SystemExit(f"{data} holds no UoMGlucose*.csv: name the folder of T1D-UOM.")

    def end(self, days_back: int) -> datetime:
        return max(self._ends.values()) - timedelta(days=days_back)

    def write(self, source: Path, days_back: int, since_days_back: int | None = None) -> None:
        for participant in self._ends:
            end = self._ends[participant]
            first = end - timedelta(days=since_days_back) if since_days_back else datetime.min
            for name, (header, rows) in self._files[participant].items():
                (source / name).unlink(missing_ok=True)
                if sent := [cells for time, cells in rows if first < time <= end - timedelta(days=days_back)]:
                    (source / name).parent.mkdir(parents=True, exist_ok=True)
                    with (source / name).open("w", encoding="utf-8", errors="surrogateescape", newline="") as file:
                        csv.writer(file).writerows([header, *sent])


def _read(path: Path) -> tuple[list[str], list[Row]]:
    """A row without a readable time goes with the row before it."""
    with path.open(encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
        header, *lines = csv.reader(file)
    rows, time = [], datetime.min + timedelta(days=1)
    for cells in filter(None, lines):
        with suppress(ValueError):
            day, month, year, *clock = map(int, re.findall(r"\d+", cells[0]))
            time = datetime(year, month, day, *clock[:2])
        rows.append((time, cells))
    return header, rows
