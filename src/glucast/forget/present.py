"""What the workspace itself holds of a patient, and erasing it."""

from __future__ import annotations

import re
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from glucast.cohort.manifest import MANIFEST_FILE, Manifest
from glucast.errors import GlucastError
from glucast.evaluation.predictions import predictions_path
from glucast.forget.tables import without_patient
from glucast.readers.current.posting import posted_folder
from glucast.readers.ingest.cache import keep_caches
from glucast.readers.ingest.forgotten import add_forgotten
from glucast.readers.ingest.reading import read_source, source_at
from glucast.readers.ingest.record import IngestRecord, PatientRecord, load_ingest_record
from glucast.release.nights import Night, night_paths
from glucast.release.state import patient_folder, set_withdrawn_populations, withdrawn_populations
from glucast.release.versions import state_lock
from glucast.report import write_report
from glucast.report.render import PAGE, PATIENTS
from glucast.running.refresh import FAILURES_FILE
from glucast.serve.journal import Journal
from glucast.training.population import has_learnt_from
from glucast.validation.quality import load_quality, write_index
from glucast.workspace import Workspace
from glucast.workspace.storage import recover, remove, subfolders, write_bytes


@dataclass(frozen=True)
class Holdings:
    patient: str
    about: PatientRecord | None  # None if no source gives them now
    source_folder: Path | None  # if it is theirs alone
    paths: list[Path]  # made from them alone
    is_the_last: bool  # then the population models are among those
    populations: set[str]  # the keys of the served ones that have learnt from them


def holdings_of(workspace: Workspace, patient: str) -> Holdings:
    record = load_ingest_record(workspace.ingested)
    about = record.patients.get(patient)
    if (
        about is None
        and not any(each.source == patient for each in record.patients.values())
        and patient in subfolders(workspace.raw)
    ):
        about = PatientRecord(patient, "", [], [])  # added, but not ingested yet
    paths = [store / patient for store in _stores(workspace)] + [predictions_path(workspace.predictions, patient)]
    for table in workspace.root.glob("pipelines/*/results/predictions.parquet"):
        if without_patient(content := table.read_bytes(), patient) != content:
            paths += [path for path in table.parent.iterdir() if path.name != "metrics.json"]
    served = workspace.serving / "populations"
    if is_the_last := subfolders(workspace.ingested) == [patient]:
        paths += [workspace.population.parent, workspace.cohort, workspace.scores, workspace.report, served]
    source = workspace.raw / about.source if about and _is_theirs_alone(workspace, record, patient, about) else None
    if about and not source:
        paths.append(posted_folder(workspace, about))
    populations = {key for key in subfolders(served) if has_learnt_from(served / key, patient)}
    return Holdings(patient, about, source, [path for path in paths if path.exists()], is_the_last, populations)


def erase_present(workspace: Workspace, holdings: Holdings) -> None:
    """What says who they were goes last, so that a kill leaves enough to go on from."""
    patient, about = holdings.patient, holdings.about
    if about and not holdings.source_folder:
        add_forgotten(workspace, about.source, about.id)
    if (manifest := Manifest.find(workspace.cohort)) and patient in manifest.members:
        remove(workspace.cohort / MANIFEST_FILE)  # so the cohort moves
    with state_lock(workspace):
        set_withdrawn_populations(workspace, withdrawn_populations(workspace) | holdings.populations)
        for store in filter(Path.is_dir, (*_stores(workspace), workspace.predictions)):
            recover(store)  # what a killed stage left may be theirs
        for path in [*holdings.paths, *(store / patient for store in _stores(workspace)), workspace.shared_memos]:
            remove(path)
    if workspace.journal.exists():
        with closing(Journal(workspace)) as journal:
            journal.erase(patient)
    keep_caches(workspace, set(subfolders(workspace.raw)) - {about.source if about else None})
    shared = [workspace.alarms, workspace.overnight, workspace.scores / "by_patient.parquet"]
    shared += workspace.cohort.glob("*.json")
    for path in filter(Path.is_file, [*shared, *(store / FAILURES_FILE for store in _stores(workspace))]):
        write_bytes(path, without_patient(path.read_bytes(), patient))
    names = [patient, *([about.source] if about and holdings.source_folder else [])]
    mention = re.compile(rf"(?<![\w-])({'|'.join(map(re.escape, names))})(?![\w-])")
    for path in night_paths(workspace):
        if (rest := _night_without(night := Night.load(path), patient, mention)) != night:
            rest.save(path)
    if holdings.source_folder:
        remove(holdings.source_folder)
    if workspace.ingested.is_dir():
        _record_without(load_ingest_record(workspace.ingested), holdings, mention).save(workspace.ingested)
    _rewrite_pages(workspace)


def _stores(workspace: Workspace) -> list[Path]:
    data = [workspace.ingested, workspace.validated, workspace.features, workspace.cohort, workspace.memos]
    results = [workspace.validation, workspace.scores, workspace.report / PATIENTS]
    return [*data, workspace.patients, workspace.candidates, *results, patient_folder(workspace, "_").parent]


def _is_theirs_alone(workspace: Workspace, record: IngestRecord, patient: str, about: PatientRecord) -> bool:
    """A folder with ids may hold people who never became patients, so it is read to make sure."""
    if any(each.source == about.source and name != patient for name, each in record.patients.items()):
        return False
    if not about.id or not (folder := workspace.raw / about.source).is_dir():
        return True
    reading = read_source(source_at(folder))
    return not reading.problems and set(reading.found) <= {about.id}


def _night_without(night: Night, patient: str, mention: re.Pattern[str]) -> Night:
    lists = ("patients", "patients_retrained", "promoted", "rejected", "removed")
    changes: dict[str, object] = {name: [each for each in getattr(night, name) if each != patient] for name in lists}
    changes["decisions"] = {name: made for name, made in night.decisions.items() if name != patient}
    changes["warnings"] = [each for each in night.warnings if not mention.search(each)]
    return night.model_copy(update=changes)


def _record_without(record: IngestRecord, holdings: Holdings, mention: re.Pattern[str]) -> IngestRecord:
    gone = holdings.source_folder.name if holdings.source_folder else None
    return replace(
        record,
        patients={name: each for name, each in record.patients.items() if name != holdings.patient},
        problems=[each for each in record.problems if each.source != gone],
        warnings=[each for each in record.warnings if not mention.search(each)],
        whole_bytes={name: size for name, size in record.whole_bytes.items() if name.partition("/")[0] != gone},
    )


def _rewrite_pages(workspace: Workspace) -> None:
    if (index := workspace.validation / "index.html").exists():
        write_index(load_quality(workspace.validation), index)
    if (workspace.report / PAGE).exists():
        remove(workspace.report / PAGE)
        with suppress(GlucastError):  # the next night writes it
            write_report(workspace)
