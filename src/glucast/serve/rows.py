"""The rows that may be posted, checked by the pipeline's own rules."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from glucast.errors import GlucastError
from glucast.live.known import CLOCK_SLACK_MIN
from glucast.readers.formats.posted import FIELDS, Fact
from glucast.validation.rules import EARLIEST_YEAR, LATEST_YEAR, RULES

_REMEDIES = {
    "extra_forbidden": f"it is no field: use time, {', '.join(FIELDS)}",
    "model_type": "it must be an object with a `time`",
}


def _with_offset(text: object) -> datetime:
    try:
        time = datetime.fromisoformat(text)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        time = None
    if time is None or time.tzinfo is None or not EARLIEST_YEAR <= time.year <= LATEST_YEAR:
        raise ValueError("it must be ISO 8601 with an offset, such as 2025-01-31T14:05:00+01:00")
    return time


def _within(table: str, column: str) -> Any:
    lowest, highest = RULES[table].ranges[column]
    return Field(default=None, ge=lowest, le=highest)


class Row(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    time: Annotated[datetime, BeforeValidator(_with_offset), Field(strict=False)]
    glucose_mgdl: float | None = _within("glucose", "mgdl")
    bolus_u: float | None = _within("insulin", "units")
    long_acting_u: float | None = _within("insulin", "units")
    carbs_g: float | None = _within("meals", "carbs_g")


class BadRow(GlucastError):
    def __init__(self, cause: str, row: int | None = None, field: str | None = None) -> None:
        """`row` counts from 0."""
        where = "The body" if row is None else f"Row {row} (counting from 0)" + (f", `{field}`," if field else "")
        super().__init__(f"{where} is wrong: {cause}. Nothing was stored.")
        self.row, self.field = row, field


_ROWS = TypeAdapter(list[Row])


def parse_rows(body: bytes, now_min: float) -> list[Fact]:
    try:
        rows = _ROWS.validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        if not first["loc"]:
            raise BadRow("it must be a JSON list of rows") from None
        cause = _REMEDIES.get(
            first["type"], first["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        )
        field = str(first["loc"][1])[:40] if len(first["loc"]) > 1 else None
        raise BadRow(cause.replace("Field required", "it is missing"), int(first["loc"][0]), field) from None
    facts = []
    for number, row in enumerate(rows):
        if (time := round(row.time.timestamp() * 1e6) / 60e6) > now_min + CLOCK_SLACK_MIN:
            raise BadRow("it lies in the future: check the offset, and both clocks", number, "time")
        facts += [(time, at, value) for at, field in enumerate(FIELDS) if (value := getattr(row, field)) is not None]
    return facts
