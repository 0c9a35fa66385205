"""The steps from a source's files to patients' logs, which `ingest`, `inspect` and live forecasts all take."""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from glucast.errors import GlucastError
from glucast.readers.files.problems import Problem, explain
from glucast.readers.files.raw import RawFile
from glucast.readers.formats import posted
from glucast.readers.formats.base import EVERY_GROUP, Context
from glucast.readers.formats.plain import table as plain
from glucast.readers.formats.plain.layout import NO_COLUMNS
from glucast.readers.formats.registry import READERS, reader_named
from glucast.readers.formats.source_settings import SourceSettings
from glucast.readers.ingest.merge import Export, merge
from glucast.vocabulary.logs import PatientLog

Recency = tuple[float, int, list[int], str]


@dataclass(frozen=True)
class Source:
    name: str
    path: Path  # a folder, or for `inspect` one file
    settings: SourceSettings
    default_zone: str

    def note(self, file: str, message: str) -> str:
        where = file if self.path.is_file() else f"{self.name}/{file}".rstrip("/")
        return f"{where or self.name}: {message.rstrip('.')}."

    def finish(self, patient: str, exports: Sequence[Export]) -> PatientLog:
        """The patient's whole log, from their exports in order of `recency`."""
        log = merge(exports)
        return replace(
            log,
            patient=patient,
            timezone=log.timezone or self.default_zone,
            source=self.name,
            simulated=self.settings.simulated,
            in_cohort=self.settings.cohort,
        )

    def zone_warning(self) -> str:
        remedy = "if that is wrong, give `--timezone` or set `timezone` in source.yaml"
        return self.note("", f"its time zone is not known, so {self.default_zone} is used; {remedy}")


def recognise(source: Source, file: RawFile) -> str | Problem:
    """The name of the file's format."""
    try:
        if file.kind == "text" and not file.head.strip():
            raise GlucastError("it is empty: copy or export it again, or remove it")
        if posted.READER.recognises(file):  # whatever source.yaml says of the others
            return posted.READER.name
        told = reader_named(source.settings.format) if source.settings.format else None
        if not told and plain.has_columns(file, source.settings.columns):
            return plain.READER.name
        for reader in (told, *READERS) if told else READERS:
            if reader.recognises(file):
                return (told or reader).name
        if told or (source.settings.columns and file.rows):
            return (told or plain.READER).name
        if not file.rows:
            raise GlucastError("it is in no format that glucast knows: export it as CSV, or remove it")
        raise GlucastError(f"it is in no format that glucast knows and has {NO_COLUMNS}, or remove the file")
    except Exception as error:
        return Problem(source.name, file.name, explain(error))


@dataclass(frozen=True)
class Bundle:
    """Files that are read together."""

    source: Source
    format: str
    files: tuple[RawFile, ...]

    @property
    def names(self) -> list[str]:
        return [file.name for file in self.files]

    @property
    def label(self) -> str:
        """The file's name, or the folder or archive that holds the files."""
        group = reader_named(self.format).group
        return posixpath.commonpath([file.name for file in self.files if group(file) != EVERY_GROUP]) or self.names[0]

    def read(self, notes: list[str]) -> Iterator[PatientLog]:
        """Each person's log, named by their id within the source. `notes` gets the warnings at the end."""
        reader, settings = reader_named(self.format), self.source.settings
        context = Context(settings, self.source.default_zone, reader.timezone)
        context.file, found = self.label, False
        try:
            for log in reader.read(self.files, context):
                if any(len(table) for table in log.tables.values()):
                    found = True
                    own_id = log.patient or (_stem(PurePosixPath(self.label).name) if settings.patient_per_file else "")
                    yield replace(log, patient=own_id, test_from=log.test_from if settings.own_split else None)
            if not found and not context.passed_over:
                context.file = self.label
                raise GlucastError("it holds no readings, doses or meals: export it again, or remove it")
        except Exception as error:
            raise Unreadable(Problem(self.source.name, context.file, explain(error))) from None
        loading = [(file.name, note) for file in self.files for note in file.notes]
        notes += dict.fromkeys(self.source.note(*note) for note in loading + context.notes())

    def recency(self, last_reading_s: float) -> Recency:
        """Sorts exports: the later one reaches further, or else was saved later, or else has the later name."""
        saved_s = max(int(file.path.stat().st_mtime) for file in self.files)
        return (
            last_reading_s,
            saved_s,
            [int(digits[:30]) for digits in re.findall(r"\d+", self.label)],
            _stem(self.label),
        )

    @property
    def own_id(self) -> str:
        """The id that it gets where a folder turns out to hold several people."""
        return _stem(self.label).replace("/", "-")


class Unreadable(Exception):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem


def make_bundles(source: Source, formats: Mapping[RawFile, str]) -> list[Bundle]:
    groups: dict[tuple[str, str], list[RawFile]] = defaultdict(list)
    for file, name in formats.items():
        groups[name, reader_named(name).group(file)].append(file)
    return [
        Bundle(source, name, (*files, *groups.get((name, EVERY_GROUP), ())))
        for (name, group), files in groups.items()
        if group != EVERY_GROUP
    ]


def last_time_s(log: PatientLog) -> float:
    """How far an export reaches. Readings decide, because typed-in events can have a wrong year."""
    return next(table["time"].max().timestamp() for table in log.tables.values() if len(table))


def lacks_zone(exports: Iterable[tuple[Bundle, str]]) -> bool:
    """Whether the default zone has stood in for a patient's. What is posted has offsets, so it needs none itself."""
    zones = [(bundle.format == posted.READER.name, zone) for bundle, zone in exports]
    return not any(zone for _, zone in zones) or not all(is_posted or zone for is_posted, zone in zones)


def several_people_warning(source: Source) -> str:
    return source.note(
        "",
        "its files cover the same days with different glucose traces, so each is taken as a patient of its own; "
        "set `patient_per_file: true` in source.yaml to confirm that (or `timezone`, if they are of one person)",
    )


def _stem(name: str) -> str:
    return re.sub(r"(?i)\.(csv|tsv|txt|json|xml|xls[xmb]?|ods|parquet|pq|zip)(\.gz)?$", "", name)
