"""Brings results/report up to date. A patient's page is redone only when something on it has changed."""

from __future__ import annotations

from contextlib import closing
from functools import partial
from pathlib import Path

from filelock import FileLock

from glucast.evaluation.results import Results
from glucast.report.cohort import cohort_page
from glucast.report.patient import page_key, write_patient
from glucast.report.render import PAGE, PATIENTS
from glucast.running.local import LocalExecutor
from glucast.running.refresh import refresh
from glucast.workspace import Workspace
from glucast.workspace.storage import recover, subfolders, write_bytes


def write_report(workspace: Workspace) -> Path:
    """Returns the path of the first page."""
    results = Results.load(workspace.scores)
    workspace.scratch.mkdir(exist_ok=True)
    with FileLock(workspace.scratch / "report.lock"):  # a night and a user may both ask for it
        recover(workspace.report)
        keys = {name: page_key(workspace, name, results.budget_per_day) for name in subfolders(workspace.validated)}
        # On this machine, so that results can be read while a cluster is down.
        with closing(LocalExecutor(workspace.settings.compute.workers)) as executor:
            write = partial(write_patient, workspace, results.budget_per_day)
            refresh(workspace.report / PATIENTS, keys, write, executor, "Report")
        write_bytes(workspace.report / PAGE, cohort_page(workspace, results))
    return workspace.report / PAGE
