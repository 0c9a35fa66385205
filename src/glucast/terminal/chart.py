"""A forecast as a chart and a table. Glucose comes in as mg/dL and is shown in the user's unit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from rich.table import Column, Table
from rich.text import Text

from glucast.terminal.console import out
from glucast.vocabulary.points import Point
from glucast.vocabulary.units import HIGH_MGDL, LOW_MGDL, GlucoseUnit, shown

_MOST_ROWS, _WIDEST, _NARROWEST, _LABEL_WIDTH = 18, 73, 25, 6
# Shape alone tells the marks apart. Each has a glyph, a stand-in for terminals without Unicode, and a style.
_MARKS = {
    "blank": (" ", " ", ""),
    "limit": ("┄", "-", "dim"),
    "band": ("░", ":", "dim cyan"),
    "reading": ("•", "o", ""),
    "forecast": ("◆", "*", "bold cyan"),
    "side": ("│", "|", "dim"),
    "floor": ("─", "-", "dim"),
    "tick": ("┬", "+", "dim"),
}


def points_table(points: Sequence[Point], unit: GlucoseUnit) -> Table:
    """A row a quantity and a column a horizon, so that it sits under the chart. Callers may add rows."""
    table = Table(Column(unit, overflow="fold"), box=None, pad_edge=False)
    for point in points:
        table.add_column(f"{point.horizon_min} min", justify="right", min_width=4, overflow="fold")  # never cut
    for label, name in (("band, top", "upper"), ("forecast", "forecast"), ("band, bottom", "lower")):
        values = (shown(getattr(point, name), unit) for point in points)
        table.add_row(label, *values, style="bold" if name == "forecast" else None)
    return table


def chart(
    readings: Sequence[tuple[float, float]],
    points: Sequence[Point],
    unit: GlucoseUnit,
    origin_label: str = "now",
    width: int | None = None,
) -> Text:
    """`readings` are (minutes from the origin, mg/dL), oldest first. The last is the origin's: `(0, mgdl)`."""
    first = math.floor(readings[0][0] / 60) * 60
    hours = math.ceil((points[-1].horizon_min - first) / 60)
    width = width or out.width
    room = min(max(width - _LABEL_WIDTH - 4, _NARROWEST), _WIDEST)
    per_hour = max((room - 1) // hours, 1)
    minutes = first + np.arange(hours * per_hour + 1) * 60 / per_hour
    seen = [mgdl for _, mgdl in readings]
    scale = _Scale.holding([*seen, *(edge for point in points for edge in (point.lower, point.upper))])

    grid = np.full((scale.rows, len(minutes)), "blank", dtype=object)
    grid[[scale.row(LOW_MGDL), scale.row(HIGH_MGDL)]] = "limit"
    knots = [0, *(point.horizon_min for point in points)]
    for column in np.flatnonzero((minutes > 0) & (minutes <= knots[-1])).tolist():
        top, middle, bottom = (
            scale.row(np.interp(minutes[column], knots, [seen[-1], *(getattr(point, name) for point in points)]))
            for name in ("upper", "forecast", "lower")
        )
        grid[top : bottom + 1, column] = "band"
        grid[middle, column] = "forecast"
    newest = {round((minute - first) * per_hour / 60): mgdl for minute, mgdl in readings}
    for column, mgdl in newest.items():
        grid[scale.row(mgdl), column] = "reading"

    lines = [
        Text(f"{label:>{_LABEL_WIDTH - 1}} ") + _marks("side", *row)
        for label, row in zip(scale.labels(unit), grid, strict=True)
    ]
    floor = ("floor" if column % per_hour else "tick" for column in range(len(minutes)))
    ticks = (f"{hour:+d}h" if hour else origin_label for hour in range(first // 60, first // 60 + hours + 1))
    lines.append(Text(" " * (_LABEL_WIDTH + 1)) + _marks(*floor))
    lines.append(Text(_spaced(ticks, per_hour)))
    lines += _legend(unit, width)
    return Text("\n", no_wrap=True, overflow="crop").join(lines)


@dataclass(frozen=True)
class _Scale:
    """Rows of equal height. The target range is a whole number of them, so both its limits lie on a row."""

    top_mgdl: float
    step_mgdl: float
    rows: int

    @classmethod
    def holding(cls, values: Sequence[float]) -> _Scale:
        for rows_in_range in range(11, 0, -1):
            step = (HIGH_MGDL - LOW_MGDL) / rows_in_range
            above = max(round((max(values) - HIGH_MGDL) / step), 0)
            below = max(round((LOW_MGDL - min(values)) / step), 1)
            if (rows := above + rows_in_range + below + 1) <= _MOST_ROWS:
                break
        return cls(HIGH_MGDL + above * step, step, rows)

    def row(self, mgdl: float) -> int:
        return min(max(round((self.top_mgdl - mgdl) / self.step_mgdl), 0), self.rows - 1)

    def labels(self, unit: GlucoseUnit) -> list[str]:
        high, low = self.row(HIGH_MGDL), self.row(LOW_MGDL)
        labelled = {low, *(row for row in range(high % 3, self.rows, 3) if abs(row - low) > 1), high}
        return [shown(self.top_mgdl - row * self.step_mgdl, unit) * (row in labelled) for row in range(self.rows)]


def _marks(*names: str) -> Text:
    glyph = 0 if out.encoding.startswith("utf") else 1
    return Text.assemble(*((_MARKS[name][glyph], _MARKS[name][2]) for name in names))


def _spaced(labels: Iterable[str], columns_apart: int) -> str:
    """Each label centred on its tick, and left out where it would touch the one before."""
    line = ""
    for index, label in enumerate(labels):
        start = _LABEL_WIDTH + 1 + index * columns_apart - len(label) // 2
        if start > len(line):
            line = line.ljust(start) + label
    return line


def _legend(unit: GlucoseUnit, width: int) -> list[Text]:
    meanings = {"reading": "reading", "forecast": "forecast", "band": "90% band", "limit": f"target range, {unit}"}
    lines: list[Text] = []
    for name, meaning in meanings.items():
        entry = _marks(name) + f" {meaning}"
        if lines and len(lines[-1]) + 3 + len(entry) <= width:
            lines[-1] += Text("   ") + entry
        else:
            lines.append(Text(" " * (_LABEL_WIDTH + 1)) + entry)
    return lines
