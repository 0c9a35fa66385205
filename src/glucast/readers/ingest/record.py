"""`data/ingested/ingest.json`: which files each patient was read from, and what went wrong."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from pathlib import Path

from glucast.readers.files.problems import Problem
from glucast.workspace.storage import read_json, write_json

FORMAT_VERSION = 1
RECORD_FILE = "ingest.json"


@dataclass(frozen=True)
class PatientRecord:
    source: str
    id: str  # within the source; empty where the whole source is one patient
    formats: list[str]
    files: list[str]
    kept_old_data: bool = False  # one of the files is among the problems


@dataclass(frozen=True)
class IngestRecord:
    patients: dict[str, PatientRecord] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    whole_bytes: dict[str, int] = field(default_factory=dict)  # of each "source/file" that ended with a line break

    def save(self, ingested: Path) -> None:
        write_json(ingested / RECORD_FILE, asdict(self), FORMAT_VERSION)


def load_ingest_record(ingested: Path) -> IngestRecord:
    """The record of the last ingest, given `workspace.ingested`. It is empty before the first."""
    if not (ingested / RECORD_FILE).is_file():
        return IngestRecord()
    content = read_json(ingested / RECORD_FILE, FORMAT_VERSION)
    return IngestRecord(
        patients={patient: PatientRecord(**about) for patient, about in content["patients"].items()},
        problems=[Problem(**problem) for problem in content["problems"]],
        warnings=content["warnings"],
        whole_bytes=content["whole_bytes"],
    )
