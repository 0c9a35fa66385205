"""What `glucast inspect` and `glucast add` say about a file or folder."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glucast.readers.ingest.bundles import Source
from glucast.readers.ingest.reading import describe, nothing_read, read_source, source_at
from glucast.readers.ingest.wording import they_have
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.timeline import LONGEST_STEP_MIN, worn_days
from glucast.vocabulary.units import DAY_MIN

_CODES_BELOW_MGDL = 19  # a sensor's status, or 0 for a gap. Validation sets them aside.


def inspect_path(path: Path, timezone: str | None = None, default_zone: str = "UTC") -> dict[str, Any]:
    return inspect_source(source_at(path, timezone, default_zone))


def inspect_source(source: Source) -> dict[str, Any]:
    """`{format, patients, warnings}`. It is an error if nothing can be read."""
    reading, patients = read_source(source), []
    lacking: dict[str, list[str]] = defaultdict(list)
    for log in reading.logs():
        sensor = log.glucose[log.glucose["kind"] == "sensor"].drop_duplicates(["time", "mgdl"])
        if (codes := sensor["mgdl"] < _CODES_BELOW_MGDL).any():
            lacking[f"values under {_CODES_BELOW_MGDL} mg/dL, which are not counted as readings"].append(log.patient)
            sensor = sensor[~codes]
        about = _summary(log, sensor)
        if not len(log.glucose) and not len(log.insulin) and not len(log.meals) and len(reading.found) > 1:
            lacking["no CGM data, insulin or meals, and will be left out"].append(log.patient)
            continue
        patients.append(about)
        if not len(sensor):
            lacking["no CGM data: add a sensor's export under the same name to forecast"].append(log.patient)
        elif worn_days(minutes(sensor["time"])) < 1 - LONGEST_STEP_MIN / DAY_MIN:
            lacking["less than a day of readings, which is too short to train on"].append(log.patient)
    if not patients:
        raise nothing_read(reading)
    remarks = [remark for lack, names in lacking.items() for remark in they_have(names, lack)]
    problems = [describe(problem, source) for problem in reading.problems]
    return {
        "format": ", ".join(reading.formats()),
        "patients": patients,
        "warnings": problems + reading.warnings + remarks,
    }


def _summary(log: PatientLog, sensor: pd.DataFrame) -> dict[str, Any]:
    def local(time: pd.Timestamp) -> str | None:
        return time.tz_convert(log.timezone).tz_localize(None).isoformat(timespec="seconds") if len(sensor) else None

    def total(amounts: pd.Series) -> float:
        return round(float(np.nansum(amounts)), 3)

    doses, meals = log.insulin.drop_duplicates(), log.meals.drop_duplicates()  # as validation will
    return {
        "id": log.patient,
        "readings": len(sensor),
        "first": local(sensor["time"].min()),
        "last": local(sensor["time"].max()),
        "timezone": log.timezone,
        "mean_mgdl": round(float(sensor["mgdl"].mean()), 2) if len(sensor) else None,
        "bolus_u": total(doses["units"][doses["kind"] == "bolus"]),
        "long_acting_u": total(doses["units"][doses["kind"] == "long_acting"]),
        "carbs_g": total(meals["carbs_g"]),
    }
