"""The `ingest` stage: data/raw to one folder of typed Parquet for each patient."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from glucast.errors import GlucastError
from glucast.readers.files.problems import Problem
from glucast.readers.ingest.bundles import lacks_zone, several_people_warning
from glucast.readers.ingest.cache import keep_caches
from glucast.readers.ingest.names import Person, name_patients
from glucast.readers.ingest.record import IngestRecord, PatientRecord, load_ingest_record
from glucast.readers.ingest.settled import Settled, save_settled
from glucast.readers.ingest.storing import Job, Parts, ingredients, store_patient
from glucast.readers.ingest.survey import Survey, source_key
from glucast.readers.ingest.wording import condensed, they_have
from glucast.running.compute import open_executor
from glucast.running.executor import Executor, Failure
from glucast.terminal.console import say, warn
from glucast.workspace import Workspace
from glucast.workspace.storage import keep_only, recover, seal, stored_key, subfolders

_WARNINGS_SHOWN = 20


def run(workspace: Workspace) -> None:
    recover(workspace.ingested)
    before = load_ingest_record(workspace.ingested)
    keys_before = {patient: stored_key(workspace.ingested / patient) for patient in subfolders(workspace.ingested)}
    stored = {patient: about for patient, about in before.patients.items() if keys_before.get(patient)}
    with open_executor(workspace) as executor:
        survey = Survey(workspace, before, executor)
        ingest = _Ingest(workspace.ingested, replace(before, patients=stored), survey, executor)
        ingest.store_everyone()
    for cache in survey.caches.values():
        cache.save(survey.used_keys)
    keep_caches(workspace, survey.sources)
    record = ingest.record()
    for problem in record.problems:
        warn(str(problem))
    if not record.patients:
        replace(record, patients=stored).save(workspace.ingested)  # raw files on a disk that is away cost no data
        cause = "No file in data/raw gave sensor readings: mend the causes above, or" if survey.sources else None
        for warning in record.warnings:
            warn(warning)
        raise GlucastError(f"{cause or 'data/raw holds no sources:'} add data with `glucast add PATH`.")
    keep_only(workspace.ingested, record.patients)
    seal(workspace.ingested)
    record.save(workspace.ingested)
    save_settled(workspace, ingest.settled())
    _tell(record, before)
    changed = sum(stored_key(workspace.ingested / patient) != keys_before.get(patient) for patient in record.patients)
    say(f"{len(record.patients)} patient{'s' * (len(record.patients) > 1)} ingested, {changed} new or changed.")


def _tell(record: IngestRecord, before: IngestRecord) -> None:
    known = set(before.warnings)
    news = condensed(warning for warning in record.warnings if warning not in known)
    for warning in news[:_WARNINGS_SHOWN]:
        warn(warning)
    if len(record.warnings) > len(news[:_WARNINGS_SHOWN]):
        say(f"data/ingested/ingest.json has every warning ({len(record.warnings)}).")


class _Ingest:
    """The second half: decides who is a patient, and stores those whose files have changed."""

    def __init__(self, store: Path, before: IngestRecord, survey: Survey, executor: Executor) -> None:
        self._store, self._before, self._survey, self._executor = store, before, survey, executor
        self._names = {(about.source, about.id): patient for patient, about in before.patients.items()}
        self._patients: dict[str, PatientRecord] = {}
        self._without_glucose: dict[str, list[str]] = defaultdict(list)  # by source

    def store_everyone(self) -> None:
        survey = self._survey
        for name, settled in survey.settled.items():
            self._patients |= {patient: self._before.patients[patient] for patient in settled.patients}
            survey.warnings[name], self._without_glucose[name] = settled.warnings, settled.without_glucose
        for patient, about in self._before.patients.items():
            if (files := self._lost_files(about)) is not None:
                self._keep_old_data(patient, files)
        people: dict[Person, Parts] = {
            person: parts for person, parts in survey.people.items() if self._names.get(person) not in self._patients
        }
        simulated = {name for name, source in survey.sources.items() if source.settings.simulated}
        self._store_people({person: parts for person, parts in people.items() if person[0] not in simulated})
        if all(about.source in simulated for about in self._patients.values()):
            self._store_people({person: parts for person, parts in people.items() if person[0] in simulated})
        elif simulated:
            self._patients = {name: about for name, about in self._patients.items() if about.source not in simulated}
            survey.warnings[""].append("The simulated patients are left out, because there is real data.")
        left_out = sorted(chain.from_iterable(self._without_glucose.values()))
        survey.warnings[""] += they_have(left_out, "no CGM data and will be left out")

    def record(self) -> IngestRecord:
        survey = self._survey
        problems = sorted(set(survey.problems), key=str)
        warnings = sorted(set(chain.from_iterable(survey.warnings.values())))
        return IngestRecord(dict(sorted(self._patients.items())), problems, warnings, survey.whole_bytes)

    def settled(self) -> dict[str, Settled]:
        """A source with a problem is always tried again, and whether a simulated one counts depends on the others."""
        survey, keys = self._survey, defaultdict[str, dict[str, str | None]](dict)
        for patient, about in self._patients.items():
            keys[about.source][patient] = stored_key(self._store / patient)
        troubled = {problem.source for problem in survey.problems}
        return {
            name: Settled(survey.keys[name], keys[name], survey.warnings[name], self._without_glucose[name])
            for name, source in survey.sources.items()
            if name not in troubled and not source.settings.simulated
        }

    def _lost_files(self, about: PatientRecord) -> list[str] | None:
        """The patient's files with those that cannot be read now, or None if their data is all there."""
        survey = self._survey
        problems = [problem for problem in survey.problems if problem.source == about.source]
        if not problems:
            return None
        if any(_within(file, problem.file) for file in about.files for problem in problems):
            return about.files
        if any((about.source, file) in survey.unread for file in about.files):
            return about.files
        # A bad export may have taken the place of a good one under another name.
        now = {name for bundle, _ in survey.people.get((about.source, about.id), ()) for name in bundle.names}
        new = [problem.file for problem in problems if problem not in self._before.problems]
        alone = not about.id or not any(source == about.source for source, _ in survey.people)
        return sorted({*about.files, *new}) if new and alone and not now.issuperset(about.files) else None

    def _keep_old_data(self, patient: str, files: list[str]) -> None:
        self._patients[patient] = replace(self._before.patients[patient], files=files, kept_old_data=True)
        self._survey.warnings[""].append(f"{patient} keeps the data read earlier, until their files can be read again.")

    def _store_people(self, people: dict[Person, Parts]) -> None:
        survey, todo = self._survey, {}
        self._names = name_patients({*people, *self._names}, self._names)
        for person, parts in people.items():
            patient, source = self._names[person], survey.sources[person[0]]
            if not any("glucose" in part.tables for _, part in parts):
                self._without_glucose[source.name].append(patient)
                continue
            if lacks_zone((bundle, part.timezone) for bundle, part in parts):
                survey.warnings[source.name].append(source.zone_warning())
            cache, now = survey.caches[source.name], ingredients(parts, source_key(source))
            survey.used_keys.add(patient)
            key, made_from = cache.stored.get(patient, (None, []))
            earlier = [tuple(each) for each in made_from] if key == stored_key(self._store / patient) else []
            if earlier == now:
                self._accept(person)
            else:
                todo[person] = Job(patient, parts, cache.tables, now, earlier)
        outcomes = self._executor.attempt(partial(store_patient, self._store), todo.values(), "Storing patients")
        crowded = []
        for (person, job), outcome in zip(todo.items(), outcomes, strict=True):
            patient = job.patient
            if isinstance(outcome, str):
                survey.caches[person[0]].stored[patient] = outcome, job.ingredients
                self._accept(person)
            elif isinstance(outcome, Problem) and not person[1] and patient not in self._before.patients:
                crowded.append(person)
            else:
                failed = Problem(person[0], people[person][-1][0].label, outcome.message)
                survey.problems.append(failed if isinstance(outcome, Failure) else outcome)
                if patient in self._before.patients:
                    self._keep_old_data(patient, self._before.patients[patient].files)
        if crowded:
            self._store_people(self._split_by_file(crowded))

    def _split_by_file(self, crowded: Iterable[Person]) -> dict[Person, Parts]:
        survey, people = self._survey, set()
        for person in crowded:
            survey.warnings[person[0]].append(several_people_warning(survey.sources[person[0]]))
            for bundle, part in survey.people.pop(person):
                survey.people[person[0], bundle.own_id].append((bundle, part))
                people.add((person[0], bundle.own_id))
        return {person: survey.people[person] for person in sorted(people)}

    def _accept(self, person: Person) -> None:
        bundles = [bundle for bundle, _ in self._survey.people[person]]
        files = sorted({name for bundle in bundles for name in bundle.names})
        self._patients[self._names[person]] = PatientRecord(*person, sorted({each.format for each in bundles}), files)


def _within(file: str, place: str) -> bool:
    return not place or file == place or file.startswith(f"{place}/")
