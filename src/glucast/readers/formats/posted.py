"""What `glucast serve` has been sent: for each patient a file a month, which only grows, of a JSON object a line.

The first line is `{"glucast_posted": 1, "id": …}`, with the format's version and the patient's id within the source.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

import numpy as np
import orjson

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.rows import CODES, Rows
from glucast.vocabulary.units import Floats

FORMAT_VERSION = 1
MARK = "glucast_posted"
FIELDS = ("glucose_mgdl", "bolus_u", "long_acting_u", "carbs_g")
TABLE_OF_FIELD = ("glucose", "insulin", "insulin", "meals")
_KIND_OF_FIELD = np.array([CODES[kind] for kind in ("sensor", "bolus", "long_acting", "")])
_VALUE_OF_TABLE = {"glucose": "mgdl", "insulin": "units", "meals": "carbs_g"}
Fact = tuple[float, int, float]  # minutes since 1970 UTC, a place in FIELDS, and the value


def whole_length(content: bytes) -> int:
    """Without what a kill has left of a last line, which was never accepted. An editor may drop just its end."""
    last_line = content.rfind(b"\n") + 1
    return len(content) if b"}" in content[last_line:] else last_line


def parse_lines(content: bytes, unread: list[int] | None = None) -> tuple[str | None, list[Fact]]:
    """The id, if its line is there, and the facts."""
    own_id, facts = None, []
    for number, line in enumerate(content[: whole_length(content)].splitlines()):
        try:
            row = orjson.loads(line.removeprefix(b"\xef\xbb\xbf"))
            if MARK not in row:
                time = _minutes(row.pop("time"))
                facts += [(time, FIELDS.index(field), float(value)) for field, value in row.items()]
            elif row[MARK] > FORMAT_VERSION:
                raise GlucastError(
                    f"it has format {row[MARK]}, and this glucast reads {FORMAT_VERSION}: upgrade glucast"
                )
            else:
                own_id = str(row["id"])
        except (ValueError, KeyError, TypeError, AttributeError):
            if line.strip() and unread is not None:
                unread.append(number)
    return own_id, facts


def as_lines(facts: Iterable[Fact]) -> bytes:
    rows = (
        {"time": f"{np.datetime64(round(time * 60e6), 'us')}Z".replace(".000000", ""), FIELDS[at]: value}
        for time, at, value in facts
    )
    return b"".join(orjson.dumps(row) + b"\n" for row in rows)


def rows_of(name: str, facts: Floats) -> Rows:
    """The named table, from an array with a row a fact."""
    times, field, values = facts[np.equal(TABLE_OF_FIELD, name)[facts[:, 1].astype(int)]].T
    return Rows.made(name, time=times, kind=_KIND_OF_FIELD[field.astype(int)], **{_VALUE_OF_TABLE[name]: values})


def _minutes(time: str) -> float:
    if (moment := datetime.fromisoformat(time)).tzinfo is None:
        raise ValueError
    return round(moment.timestamp() * 1e6) / 60e6


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    unread: list[int] = []
    own_id, facts = parse_lines(files[0].data(), unread)
    context.not_understood(unread)
    context.pass_over()
    rows = np.array(facts).reshape(-1, 3)
    yield context.log(own_id or "").with_tables(
        {name: rows_of(name, rows).as_table(name) for name in set(TABLE_OF_FIELD)}
    )


READER = Reader("posted", lambda file: file.head.startswith(f'{{"{MARK}"'), _read)
