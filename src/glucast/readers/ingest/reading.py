"""Reads a source straight into memory, for `inspect`, `add` and live forecasts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from glucast.errors import GlucastError
from glucast.readers.files.folders import SETTINGS_FILE
from glucast.readers.files.listing import list_files
from glucast.readers.files.problems import Problem
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.source_settings import load_source_settings
from glucast.readers.ingest.bundles import (
    Bundle,
    Source,
    Unreadable,
    lacks_zone,
    last_time_s,
    make_bundles,
    recognise,
    several_people_warning,
)
from glucast.readers.ingest.merge import DifferentPeople, Export
from glucast.readers.ingest.names import name_patients
from glucast.vocabulary.logs import PatientLog
from glucast.workspace.settings import known_zone


@dataclass
class Reading:
    """All that some of a source's files hold. `found` has each id's exports, oldest first."""

    source: Source
    found: dict[str, list[tuple[Bundle, PatientLog]]] = field(default_factory=lambda: defaultdict(list))
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, files: Sequence[RawFile]) -> None:
        formats = {}
        for file in files:
            verdict = recognise(self.source, file)
            if isinstance(verdict, Problem):
                self.problems.append(verdict)
            else:
                formats[file] = verdict
        for bundle in make_bundles(self.source, formats):
            try:
                for log in list(bundle.read(self.warnings)):
                    self.found[log.patient].append((bundle, log))
            except Unreadable as unreadable:
                self.problems.append(unreadable.problem)
        for exports in self.found.values():
            exports.sort(key=lambda each: each[0].recency(last_time_s(each[1])))

    def exports(self, own_id: str) -> list[Export]:
        return [Export(bundle.label, bundle.format, log) for bundle, log in self.found.get(own_id, ())]

    def formats(self) -> list[str]:
        return sorted({bundle.format for exports in self.found.values() for bundle, _ in exports})

    def split_by_file(self) -> None:
        for bundle, log in self.found.pop("", ()):
            self.found[bundle.own_id].append((bundle, log))

    def split_if_several(self) -> None:
        try:
            if len(self.exports("")) > 1:
                self.source.finish("", self.exports(""))
        except DifferentPeople:
            self.warnings.append(several_people_warning(self.source))
            self.split_by_file()

    def logs(self) -> Iterator[PatientLog]:
        """Each patient's merged log. Problems and warnings are complete once these have been taken."""
        source = self.source
        self.split_if_several()
        if any(lacks_zone((bundle, log.timezone) for bundle, log in exports) for exports in self.found.values()):
            self.warnings.append(source.zone_warning())
        for (_, own_id), patient in name_patients([(source.name, own_id) for own_id in self.found], {}).items():
            try:
                yield source.finish(patient, self.exports(own_id))
            except DifferentPeople as conflict:
                self.problems.append(Problem(source.name, conflict.later, str(conflict)))


def source_at(path: Path, timezone: str | None = None, default_zone: str = "UTC") -> Source:
    """A folder, or one file with the source.yaml beside it. `timezone` overrules that file's."""
    if not path.exists():
        raise GlucastError(f"{path} does not exist: check the path.")
    settings = load_source_settings(path if path.is_dir() else path.parent)
    try:
        changes: dict[str, object] = {"timezone": known_zone(timezone)} if timezone is not None else {}
    except ValueError as error:
        raise GlucastError(f"{error}.") from None
    if not path.is_dir() and not path.name.lower().endswith(".zip"):
        changes["patient_per_file"] = False
    name = (
        (path.resolve() if path.name in ("", "..") else path).name if path.is_dir() else RawFile(path, path.name).stem
    )
    return Source(name, path, settings.model_copy(update=changes), default_zone)


def read_source(source: Source) -> Reading:
    files, problems = list_files(source.path, source.name)
    reading = Reading(source, problems=problems)
    reading.add(files)
    return reading


def describe(problem: Problem, source: Source) -> str:
    return str(Problem("", problem.file, problem.message) if source.path.is_file() else problem)


def nothing_read(reading: Reading) -> GlucastError:
    if not reading.problems:
        return GlucastError(
            f"{reading.source.path} holds no readings, doses or meals: name an export, or a folder with some."
        )
    others = len(reading.problems) - 1
    more = f" (nor could {others} other file{'s' * (others > 1)})." if others else "."
    cause, path = describe(reading.problems[0], reading.source).removesuffix("."), reading.source.path
    settings = (path if path.is_dir() else path.parent) / SETTINGS_FILE
    return GlucastError(cause.replace(f"in {SETTINGS_FILE}", f"in {settings}", 1) + more)


def read_path(path: Path, timezone: str | None = None) -> tuple[list[PatientLog], list[str]]:
    """The patients in a file or folder, and warnings, which name the files that could not be read."""
    reading = read_source(source_at(path, timezone))
    if not (logs := list(reading.logs())):
        raise nothing_read(reading)
    return logs, [describe(problem, reading.source) for problem in reading.problems] + reading.warnings
