"""The record step: a Git tag with the figures, then an entry in the history with the details."""

from __future__ import annotations

import hashlib
import json
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from zoneinfo import ZoneInfo

from glucast.cohort.manifest import Manifest
from glucast.errors import GlucastError
from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.nightly.served import write_served
from glucast.nightly.summary import headline
from glucast.nightly.tags import figure_files, git, tag_night
from glucast.readers.ingest.record import load_ingest_record
from glucast.release.nights import Brief, Night, briefs, last_night, next_number, night_path
from glucast.release.step import Release
from glucast.running.refresh import failures
from glucast.validation.quality import load_quality
from glucast.workspace import Workspace
from glucast.workspace.storage import digest, read_json


def record(workspace: Workspace, release: Release, time: datetime, seconds: float, warnings: list[str]) -> Night:
    """A night that changed nothing is returned without a revision, and is not stored."""
    before, files, metrics = last_night(workspace), figure_files(workspace), read_json(workspace.metrics)
    outcomes = {patient: {each.outcome for each in made} for patient, made in release.decisions.items()}
    cohort = Manifest.load(workspace.cohort).identity
    night = Night(
        revision=None,
        time=time,
        number=next_number(workspace),
        patients=release.patients,
        patients_retrained=[name for name, made in release.decisions.items() if any(each.retrained for each in made)],
        promoted=[patient for patient, seen in outcomes.items() if "promoted" in seen],
        rejected=[patient for patient, seen in outcomes.items() if "rejected" in seen],
        removed=sorted(set(before.patients) - set(release.patients)) if before else [],
        cohort_moved=before is None or before.cohort != cohort,
        seconds=round(seconds, 1),
        metrics={model: metrics[model] for model in (ENSEMBLE, PERSISTENCE) if model in metrics},
        warnings=[*warnings, *pipeline_problems(workspace), *release.warnings],
        decisions=release.decisions,
        inputs=digest({path: hashlib.sha256(content).hexdigest() for path, content in files.items()}),
        cohort=cohort,
        served=release.served,
    )
    if before and before.inputs == night.inputs and not night.decisions and not night.removed:
        return night
    write_served(workspace, [*_earlier(workspace), Brief.of(night)])
    day = time.astimezone(ZoneInfo(workspace.settings.timezone)).date()
    revision = tag_night(workspace, files | {"night.json": _about(workspace, night)}, day, f"{headline(night)}\n")
    night = night.model_copy(update={"revision": revision})
    night.save(night_path(workspace, night.number))
    return night


def _earlier(workspace: Workspace) -> list[Brief]:
    try:
        return briefs(workspace)
    except GlucastError:  # a damaged night is no reason to lose this one, and the report names it
        return []


def pipeline_problems(workspace: Workspace) -> list[str]:
    """The files that could not be read, and the patients whom a stage left out."""
    problems = [str(problem) for problem in load_ingest_record(workspace.ingested).problems]
    left_out = (each for each in load_quality(workspace.validation) if each.left_out)
    problems += [f"{each.patient} is left out: {each.left_out}." for each in left_out]
    for stage in _patient_stores(workspace):
        failed = failed_patients(workspace, stage).items()
        problems += [f"{patient}: `{stage}` failed ({why.rstrip('.')})." for patient, why in failed]
    return problems


def failed_patients(workspace: Workspace, stage: str) -> dict[str, str]:
    """Those whose work failed when the stage last ran, with the cause."""
    store = _patient_stores(workspace).get(stage)
    return failures(store) if store else {}


def _patient_stores(workspace: Workspace) -> dict[str, Path]:
    return {
        "validate": workspace.validation,
        "features": workspace.features,
        "train": workspace.patients,
        "evaluate": workspace.scores,
        "refit": workspace.candidates,
    }


def _about(workspace: Workspace, night: Night) -> bytes:
    """Counts only: a patient's id or a file's name may be a person's name."""
    counted = ("patients", "patients_retrained", "promoted", "rejected", "removed", "warnings")
    about = {
        "format_version": 1,
        "time": night.time.isoformat(),
        "glucast": version("glucast"),
        "head": git(workspace.root, "rev-list", "--max-count=1", "--ignore-missing", "HEAD", "--") or None,
        "cohort_moved": night.cohort_moved,
        **{name: len(getattr(night, name)) for name in counted},
    }
    return f"{json.dumps(about, indent=1)}\n".encode()
