"""Runs a study on a workspace's validated patients and writes `pipelines/<name>/results/`."""

from __future__ import annotations

import importlib
import math
import pkgutil
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from glucast import studies
from glucast.errors import GlucastError
from glucast.running.compute import open_executor
from glucast.studies import page
from glucast.studies.definition import Run, Study
from glucast.studies.findings import Findings
from glucast.studies.patients import choose_patients
from glucast.terminal.console import say
from glucast.vocabulary.units import HORIZONS_MIN
from glucast.workspace import Workspace
from glucast.workspace.settings import load_yaml
from glucast.workspace.storage import atomic_folder, recover, write_json
from glucast.workspace.template import template_folder


def find_study(name: str) -> Study[Any]:
    names = [module.name for module in pkgutil.iter_modules(studies.__path__) if module.ispkg]
    if name not in names:
        raise GlucastError(f"There is no study {name!r}: use one of {', '.join(names)}.")
    return importlib.import_module(f"{studies.__name__}.{name}.study").STUDY


def run_study(workspace: Workspace, name: str) -> Findings:
    study = find_study(name)
    folder = workspace.root / "pipelines" / name
    if not (folder / "params.yaml").is_file():
        raise GlucastError(f"{folder} has no params.yaml: run `glucast upgrade`.")
    settings = load_yaml(folder / "params.yaml", study.settings, template_folder() / "pipelines" / name / "params.yaml")
    patients, left_out = choose_patients(workspace, settings.patients, study.lacks)
    if study.passes_over:
        left_out |= study.passes_over(settings, patients)
        patients = [patient for patient in patients if patient.name not in left_out]
    if len(patients) < study.min_patients:
        raise GlucastError(_what_is_needed(name, study, len(patients), left_out))
    with open_executor(workspace) as executor, threadpool_limits(1):
        run = Run(settings, patients, workspace.settings.seed, executor)
        findings = study.run(run)
    departures = (resources.files(studies) / name / "departures.md").read_text(encoding="utf-8")
    recover(folder)
    with atomic_folder(folder / "results") as results:
        _write(results, findings, page.lay_out(study, run, findings, left_out, departures))
    say(f"Ran {name} on {len(patients)} of {len(patients) + len(left_out)} patients: see {folder}/results/index.html")
    return findings


def _what_is_needed(name: str, study: Study[Any], suitable: int, left_out: Mapping[str, str]) -> str:
    reasons = [f"{reason}: {len(names)}" for reason, names in page.by_reason(left_out).items()]
    why = f" ({'; '.join(reasons)})" if reasons else ""
    return (
        f"{name} needs {study.needs}, but {suitable} of the {suitable + len(left_out)} patients suit it{why}: "
        f"add such data with `glucast add PATH`, or check `patients` in pipelines/{name}/params.yaml."
    )


def _write(results: Path, findings: Findings, blocks: list[page.Block]) -> None:
    metrics = {"as_published": _numbers(findings.as_published), "prospective": _numbers(findings.prospective)}
    write_json(results / "metrics.json", metrics)
    predictions = findings.predictions[findings.predictions["horizon_min"].isin(HORIZONS_MIN)]
    predictions.to_parquet(results / "predictions.parquet", index=False, compression="zstd")
    (results / "tables").mkdir()
    for table in findings.tables:
        _without_formulas(table.rows).to_csv(results / "tables" / f"{table.name}.csv", index=False, float_format="%.6g")
    (results / "figures").mkdir()
    for plot in findings.plots:
        plot.figure.savefig(results / "figures" / f"{plot.name}.png", dpi=100)
    (results / "index.html").write_text(page.as_html(blocks), encoding="utf-8")
    (results / "index.md").write_text(page.as_markdown(blocks), encoding="utf-8")


def _numbers(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """Rounded, and without what could not be measured: JSON has no NaN."""
    return {
        key: _numbers(value) if isinstance(value, Mapping) else round(float(value), 4)
        for key, value in metrics.items()
        if isinstance(value, Mapping) or (value is not None and math.isfinite(value))
    }


def _without_formulas(rows: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet would run a patient's name that starts like a formula."""
    return rows.replace(r"^([=@\t\r]|[+-](?![\d. ±]+$))", r"'\1", regex=True)
