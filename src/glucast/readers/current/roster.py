"""Who the workspace's patients are at this moment, and which files are theirs, before the next ingest too."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path, PurePosixPath
from stat import S_ISDIR

from glucast.errors import GlucastError, Refusal
from glucast.readers.current.files import open_source
from glucast.readers.files.folders import POSTED_FOLDER, SETTINGS_FILE
from glucast.readers.files.listing import list_files
from glucast.readers.ingest.forgotten import FORGOTTEN_FILE, forgotten_ids
from glucast.readers.ingest.names import name_patients, safe_name
from glucast.readers.ingest.reading import Reading
from glucast.readers.ingest.record import RECORD_FILE, PatientRecord, load_ingest_record
from glucast.workspace import Workspace
from glucast.workspace.storage import subfolders

State = tuple[int, int, int, int]
_Grounds = tuple[dict[str, State] | None, dict[str, PatientRecord], State | None]


@dataclass(frozen=True)
class Listed:
    """One patient. It differs once anything that their logs are read from does, but for what is posted."""

    about: PatientRecord  # its files are all that may be theirs
    ingested: Sequence[str]  # those that the last ingest read
    states: tuple[State | None, ...]  # of those files, and of source.yaml


class Roster:
    """Its patients share it, so that a source of a thousand is listed once."""

    def __init__(self, workspace: Workspace, looks_itself: bool = True) -> None:
        """Unless it `looks_itself`, it knows what the last `look` found, and so never keeps anyone waiting."""
        self.workspace, self._looks_itself = workspace, looks_itself
        self._forgotten = str(workspace.raw / FORGOTTEN_FILE)
        self._grounds: dict[str, _Grounds] = {}  # these three by source
        self._patients: dict[str, dict[str, Listed]] = {}
        self._ingested: dict[str, dict[str, PatientRecord]] = {}
        self._record_state: object = ()
        self._source_of: dict[str, str] = {}

    def sources(self) -> list[str]:
        self._follow_record()
        return sorted({*subfolders(self.workspace.raw), *self._ingested})

    def sources_for(self, patient: str) -> list[str]:
        """Those that may hold them."""
        if self._looks_itself:
            self._follow_record()
        if source := self._source_of.get(patient):
            return [source]
        return [name for name in self.sources() if f"{patient}-".startswith(f"{name}-") or safe_name(name) != name]

    def find(self, patient: str) -> Listed:
        """A name is only ever looked up, so it cannot lead to another path."""
        for source in self.sources_for(patient):
            if self._looks_itself:
                self.look(source)
            if listed := self.listed(source, patient):
                return listed
        close = get_close_matches(patient, {*self._source_of, *subfolders(self.workspace.raw)} - {patient})
        remedy = f"did you mean {' or '.join(close)}?" if close else "`glucast models` lists those with a model."
        raise Refusal("unknown_patient", f"There is no patient {patient!r}: {remedy}")

    def listed(self, source: str, patient: str) -> Listed | None:
        return self._patients.get(source, {}).get(patient)

    def file_count(self, source: str) -> int:
        return len(self._grounds[source][0] or ())

    def has_changed(self, source: str) -> bool:
        return self._grounds_of(source) != self._grounds.get(source)

    def look(self, source: str) -> dict[str, Listed]:
        if (grounds := self._grounds_of(source)) != self._grounds.get(source):
            self._patients[source] = self._list(source, grounds[1], grounds[0])
            self._source_of |= dict.fromkeys(self._patients[source], source)
            self._grounds[source] = grounds
        return self._patients[source]

    def _grounds_of(self, source: str) -> _Grounds:
        states = _folder_states(f"{self.workspace.raw}/{source}")
        return states, self._ingested.get(source, {}), file_state(self._forgotten)

    def _follow_record(self) -> None:
        if (state := file_state(self.workspace.ingested / RECORD_FILE)) != self._record_state:
            by_source: dict[str, dict[str, PatientRecord]] = defaultdict(dict)
            for patient, about in load_ingest_record(self.workspace.ingested).patients.items():
                by_source[about.source][patient] = about
                self._source_of[patient] = about.source
            self._ingested, self._record_state = dict(by_source), state

    def _list(
        self, name: str, ingested: dict[str, PatientRecord], states: dict[str, State] | None
    ) -> dict[str, Listed]:
        is_there, states = states is not None, states or {}
        people = {about.id: {_on_disk(file, states) for file in about.files} for about in ingested.values()}
        new = set(states).difference(*people.values(), [SETTINGS_FILE])
        if set(people) == {""}:
            people[""] |= new
        elif is_there:
            found, unread = self._discover(name, new, people)
            people = {own: people.get(own, set()) | found.get(own, set()) | unread for own in {*people, *found}}
            people = people or {"": new}  # no readings yet, but they may be posted
        before = {(name, about.id): patient for patient, about in ingested.items()}
        forgotten, listed = forgotten_ids(self.workspace).get(name, ()), {}
        for (_, own), patient in name_patients([(name, own) for own in people if own not in forgotten], before).items():
            files = sorted(file for file in people[own] if not file.startswith(f"{POSTED_FOLDER}/"))
            about = PatientRecord(name, own, [], files)
            listed[patient] = Listed(
                about,
                ingested[patient].files if patient in ingested else (),
                tuple(states.get(file) for file in (SETTINGS_FILE, *files)),
            )
        return listed

    def _discover(self, name: str, new: set[str], known: Container[str]) -> tuple[dict[str, set[str]], set[str]]:
        """The new files by whose they are, and those that may be anybody's because they gave nothing."""
        found: dict[str, set[str]] = {}
        wearers = set()
        with suppress(GlucastError, OSError):  # reading a patient's logs names the cause
            if new:
                source = open_source(self.workspace, name)
                reading = Reading(source)
                reading.add(list_files(source.path, name, only=new)[0])
                if known:
                    reading.split_by_file()
                reading.split_if_several()
                for own, exports in reading.found.items():
                    found[own] = {_on_disk(file, new) for bundle, _ in exports for file in bundle.names}
                    if own in known or any(len(log.glucose) for _, log in exports):
                        wearers.add(own)
        return {own: found[own] for own in wearers}, new.difference(*found.values())


def file_state(path: Path | str) -> State | None:
    """Differs once the file has been written, added or removed."""
    try:
        stat = os.stat(path)  # noqa: PTH116  (pathlib takes several times as long)
    except OSError:  # reading it names the cause
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns


def _folder_states(folder: str) -> dict[str, State] | None:
    """By the files' paths within it, or None if it is not there."""
    states, waiting, entered = {}, [(folder, "")], set()
    while waiting:
        path, within = waiting.pop()
        with suppress(OSError):
            stat = os.stat(path)  # noqa: PTH116
            if not S_ISDIR(stat.st_mode):
                states[within[1:]] = stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
            elif within != f"/{POSTED_FOLDER}" and (identity := (stat.st_dev, stat.st_ino)) not in entered:
                entered.add(identity)  # links can form a circle
                waiting += [(each.path, f"{within}/{each.name}") for each in os.scandir(path) if each.name[0] != "."]
    return states if entered else None


def _on_disk(name: str, files: Container[str]) -> str:
    """A reader names the members of an archive as if that were a folder."""
    return (
        name if name in files else next((str(each) for each in PurePosixPath(name).parents if str(each) in files), name)
    )
