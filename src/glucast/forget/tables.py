"""Takes one patient's rows out of the files that all patients share."""

import json
from io import BytesIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq


def without_patient(content: bytes, patient: str) -> bytes:
    """A Parquet table with a column `patient`, or JSON with sections by patient. Anything else stays as it is."""
    if content.startswith(b"PAR1"):
        return _parquet(content, patient)
    try:
        about = json.loads(content)
    except ValueError:
        return content
    if not isinstance(about, dict) or "format_version" not in about or "families" in about:
        return content
    if not (sections := [each for each in about.values() if isinstance(each, dict) and patient in each]):
        return content
    for section in sections:
        del section[patient]
    return f"{json.dumps(about, indent=1)}\n".encode()


def _parquet(content: bytes, patient: str) -> bytes:
    try:
        file = pq.ParquetFile(BytesIO(content))
        if "patient" not in file.schema_arrow.names:
            return content
        table = file.read()
        others = table.filter(pc.not_equal(table["patient"].cast(pa.string()), patient).fill_null(True))
    except pa.ArrowException:
        return content
    if len(others) == len(table):
        return content
    pq.write_table(others, written := BytesIO(), compression="zstd")
    return written.getvalue()
