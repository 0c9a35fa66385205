"""The first page: all patients together."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict
from datetime import date
from typing import Any

import pandas as pd

from glucast.errors import GlucastError
from glucast.evaluation.results import Results
from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.readers.ingest.record import load_ingest_record
from glucast.release.nights import Brief, briefs, last_night
from glucast.report.accuracy import Accuracy
from glucast.report.alarms import Alarms, shown_events
from glucast.report.nights import served_charts, trend_chart
from glucast.report.patient import Outline
from glucast.report.render import PATIENTS, render
from glucast.report.words import Unit, counted, percent
from glucast.running.refresh import failures
from glucast.validation.quality import Quality, load_quality
from glucast.workspace import Workspace
from glucast.workspace.storage import subfolders

_LEVEL = 0.001  # a smaller difference between two errors is not worth a figure


def cohort_page(workspace: Workspace, results: Results) -> bytes:
    settings, unit = workspace.settings, Unit(workspace.settings.unit)
    accuracy = Accuracy(results.by_model, unit)
    alarms = [Alarms(results.alarms, event, results.budget_per_day) for event in shown_events(settings.alarms)]
    patients = _patient_rows(workspace, results.by_patient, accuracy.horizon_min)
    quality, (nights, unreadable) = load_quality(workspace.validation), _nights(workspace)
    ingest = load_ingest_record(workspace.ingested)
    scored = set(results.by_patient["patient"])
    problems = [*map(str, ingest.problems), *_problems(workspace, quality, scored), *unreadable]
    return render(
        "cohort",
        simulated=results.simulated,
        all_simulated=all(row["simulated"] for row in patients),
        timezone=settings.timezone,
        unit=unit,
        lead=_lead(results, accuracy, alarms),
        problems=problems,
        accuracy=accuracy,
        patients=patients,
        alarms=alarms,
        bedtimes=results.nights,
        quality=quality,
        set_aside=_set_aside(quality),
        reading_notes=ingest.warnings,
        tuning=_tuning(workspace),
        nights_unreadable=bool(unreadable),
        nights=[(night, pd.Timestamp(night.time).tz_convert(settings.timezone)) for night in nights[:-15:-1]],
        nights_recorded=len(nights),
        night_warnings=newest.warnings if nights and (newest := last_night(workspace)) else [],
        served=served_charts(nights, unit, settings.timezone),
        trend=trend_chart(nights, unit, settings.timezone),
    )


def _lead(results: Results, accuracy: Accuracy, alarms: list[Alarms]) -> list[str]:
    best, second, *_ = accuracy.ranked
    who = counted(results.by_patient["patient"].nunique(), "patient")
    if best["model"] == PERSISTENCE:
        verdict = f"On {who}, no model beat persistence, which assumes that glucose stays where it is."
    else:
        verdict = f"On {who}, the best model is {best['model']}."
    verdict += f" {accuracy.error_sentence(best['model'], 'it was')}"
    if second["model"] != PERSISTENCE and best["rmse"]:
        behind = second["rmse"] / best["rmse"] - 1
        how = "practically the same" if behind < _LEVEL else f"{percent(behind, 1)} more"
        verdict += f" Next is {second['model']}, with {how} error."
    if best["model"] != ENSEMBLE:
        verdict += " Live forecasts, bands and alarms come from the ensemble, which blends the models."
    return [verdict, " ".join([accuracy.band_sentence(), *(each.sentence() for each in alarms)])]


def _nights(workspace: Workspace) -> tuple[list[Brief], list[str]]:
    """Or none, and why: a damaged history must not hide the results."""
    try:
        return briefs(workspace), []
    except GlucastError as error:
        return [], [f"The nights cannot be shown. {error}"]


def _patient_rows(workspace: Workspace, by_patient: pd.DataFrame, horizon_min: int) -> list[dict[str, Any]]:
    chosen = by_patient[(by_patient["model"] == ENSEMBLE) & (by_patient["horizon_min"] == horizon_min)]
    scores = chosen.set_index("patient")[["rmse", "ratio", "inside_band"]]
    pages = workspace.report / PATIENTS
    rows = []
    for patient, own in scores.reindex(subfolders(pages)).to_dict("index").items():
        outline = Outline.load(pages / patient)
        rows.append({"patient": patient, **asdict(outline), "newest": date.fromisoformat(outline.newest), **own})
    return rows


def _problems(workspace: Workspace, quality: list[Quality], scored: set[str]) -> list[str]:
    """Why anyone is missing from the figures."""
    found = [f"{record.patient} is left out: {record.left_out}." for record in quality if record.left_out]
    stores = {
        "Validation": workspace.validation,
        "Building features": workspace.features,
        "Training": workspace.patients,
        "The backtest": workspace.scores,
        "Refitting": workspace.candidates,
        "Writing the page": workspace.report / PATIENTS,
    }
    for step, store in stores.items():
        found += [f"{step} failed for {patient}: {cause}" for patient, cause in failures(store).items()]
    unscored = sorted(set(subfolders(workspace.scores)) - scored)
    return found + [
        f"{patient} is not scored: no reading in their backtest may serve as truth." for patient in unscored
    ]


def _set_aside(quality: list[Quality]) -> list[tuple[str, str, int, int]]:
    """The table, the reason, and the numbers of rows and patients, the most rows first."""
    rows: Counter[tuple[str, str]] = Counter()
    patients: Counter[tuple[str, str]] = Counter()
    for record in quality:
        own = {(table, reason): count for table, each in record.set_aside.items() for reason, count in each.items()}
        rows.update(own)
        patients.update(own.keys())
    return [(*key, count, patients[key]) for key, count in rows.most_common()]


def _tuning(workspace: Workspace) -> list[dict[str, Any]]:
    path = workspace.tuning / "trials.csv"
    trials = pd.read_csv(path).fillna({"settings": ""}) if path.exists() else pd.DataFrame(columns=["family"])
    families = []
    for family, tried in trials.groupby("family", sort=False):
        best, complete = tried[tried["best"]], tried[tried["state"] == "complete"]
        families.append(
            {
                "family": family,
                "trials": tried.to_dict("records"),
                "pruned": int((tried["state"] == "pruned").sum()),
                "start": tried["relative_error"].iloc[0],
                "best": complete["relative_error"].min(),
                "replaced": bool(best["trial"].any()),
                "settings": "".join(best["settings"]),
            }
        )
    return families
