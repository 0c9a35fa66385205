"""Picks records out of Apple Health's XML, a piece at a time.

No XML parser can: real exports have had a broken DTD, control characters and spaces in names. Nothing is expanded.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile

_WANTED = (
    re.compile(
        rb"HKQuantityTypeIdentifier(BloodGlucose|InsulinDelivery|StepCount"
        rb"|Dietary(?:Carbohydrates|Protein|FatTotal|Fiber))[\"']"
    ),
    re.compile(rb"<(Workout)\s"),
)
_OPENINGS = (b"<Record", b"<Workout ", b"<Workout\n")
_ATTRIBUTES = rb"""((?:[^>"']++|"[^"]*+"|'[^']*+')*+)>"""
_ELEMENT = re.compile(rb"<(?:Record|Workout)\s" + _ATTRIBUTES)
_METADATA = re.compile(rb"\s*+(?:</MetadataEntry>\s*+)?<MetadataEntry\s" + _ATTRIBUTES)
_ATTRIBUTE = re.compile(rb"""(\w++)\s*+=\s*+("[^"]*+"|'[^']*+')""")
_DEVICE_NAME = re.compile(rb"name:([^,]*)")
_KEPT_ATTRIBUTES = {"unit": b"unit", "value": b"value", "start": b"startDate", "end": b"endDate"}
_KEPT_METADATA = {
    "reason": b"HKInsulinDeliveryReason",
    "typed_in": b"HKWasUserEntered",
    "calibration": b"com.loudnate.GlucoseKit.HKMetadataKey.GlucoseIsDisplayOnly",  # Loop's
    "food": b"HKFoodType",
    "zone": b"HKTimeZone",
}
_COLUMNS = ["type", "source", *_KEPT_ATTRIBUTES, *_KEPT_METADATA]
_LONGEST_RECORD_BYTES = 2**20


def records(file: RawFile) -> Iterator[pd.DataFrame]:
    """Tables of strings, indexed by each record's line from 0. `source` is the app, with the device that it names."""
    rest, line, closed = b"", 0, False
    for piece in file.pieces():
        text = rest + piece
        closed = closed or b"</HealthData" in text
        last_piece_from = max(0, len(text) - _LONGEST_RECORD_BYTES)
        cut = max(last_piece_from, *(text.rfind(opening, last_piece_from) for opening in _OPENINGS))
        yield _table(text[:cut], line)
        rest, line = text[cut:], line + text.count(b"\n", 0, cut)
    if not closed:
        raise GlucastError("its XML is cut off: export or copy it again")
    yield _table(rest, line)


def _table(text: bytes, line: int) -> pd.DataFrame:
    rows, lines, counted_to = [], [], 0
    for at, kind in sorted((found.start(), found[1]) for pattern in _WANTED for found in pattern.finditer(text)):
        start = at if kind == b"Workout" else _opening(text, at)
        if start is not None:
            line, counted_to = line + text.count(b"\n", counted_to, at), at
            rows.append(_row(text, start, kind))
            lines.append(line)
    cells = zip(*rows, strict=True) if rows else [()] * len(_COLUMNS)
    columns = {name: _decoded(column) for name, column in zip(_COLUMNS, cells, strict=True)}
    return pd.DataFrame(columns, pd.Index(lines, "int64"))


def _opening(text: bytes, type_at: int) -> int | None:
    """Where the record starts whose type stands there. A workout's statistics name types too."""
    start = text.rfind(b"<Record", max(0, type_at - 4096), type_at)
    if start < 0 or not text[start:type_at].rstrip(b"\"'= ").endswith(b"type"):
        return None
    element = _ELEMENT.match(text, start)
    return None if element and element.end() < type_at else start


def _row(text: bytes, start: int, kind: bytes) -> tuple[bytes, ...]:
    element = _ELEMENT.match(text, start)
    own, metadata = _attributes(element), {}
    while element and (element := _METADATA.match(text, element.end())):
        entry = _attributes(element)
        metadata[entry.get(b"key")] = entry.get(b"value", b"")
    device = _DEVICE_NAME.search(own.get(b"device", b""))
    return (
        kind,
        own.get(b"sourceName", b"") + b" " + (device[1] if device else b""),
        *(own.get(name, b"") for name in _KEPT_ATTRIBUTES.values()),
        *(metadata.get(key, b"") for key in _KEPT_METADATA.values()),
    )


def _attributes(element: re.Match[bytes] | None) -> dict[bytes, bytes]:
    return {name: value[1:-1] for name, value in _ATTRIBUTE.findall(element[1])} if element else {}


def _decoded(cells: tuple[bytes, ...]) -> pd.api.extensions.ExtensionArray:
    return pd.array([cell.decode(errors="replace") for cell in cells], "str")
