"""One patient's page, and the few figures of theirs that the cohort page takes from it."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from glucast.errors import GlucastError
from glucast.evaluation.alarms import summarise_alarms
from glucast.evaluation.nights import Nights
from glucast.evaluation.predictions import predictions_path
from glucast.models.family import BASE, ENSEMBLE, PERSISTENCE
from glucast.release.serving import InUse, model_in_use
from glucast.release.state import moment
from glucast.report import profile
from glucast.report.accuracy import Accuracy
from glucast.report.alarms import Alarms, shown_events
from glucast.report.days import Backtest, browser_days
from glucast.report.error_grid import error_grid
from glucast.report.render import PAGE, code_key, render
from glucast.report.words import Unit, counted, day, known, percent
from glucast.validation.quality import Quality
from glucast.vocabulary.units import HIGH_MGDL, HORIZONS_MIN, LOW_MGDL, VERY_HIGH_MGDL
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import digest, read_json, stored_key, write_json

FORMAT_VERSION = 1
_GRID_HORIZONS_MIN = (30, 60)


@dataclass(frozen=True)
class Outline:
    simulated: bool
    days: float
    newest: str  # the local date of the last reading, ISO
    in_range: float
    lows: int | None  # in the backtest
    lows_caught: float | None
    false_per_day: float | None
    version: int | None
    serving: str

    def save(self, folder: Path) -> None:
        write_json(folder / "outline.json", asdict(self), FORMAT_VERSION)

    @classmethod
    def load(cls, folder: Path) -> Outline:
        return cls(**read_json(folder / "outline.json", FORMAT_VERSION))


def page_key(workspace: Workspace, patient: str, budget_per_day: float) -> str:
    """A hash of all that the page shows."""
    stores = workspace.validated, workspace.validation, workspace.scores
    serving = _serving(workspace, patient)
    return digest(
        [stored_key(store / patient) for store in stores],
        serving.as_json() if isinstance(serving, InUse) else serving,
        (workspace.settings.unit, workspace.settings.alarms.high, budget_per_day),
        code_key(),
    )


def write_patient(workspace: Workspace, budget_per_day: float, patient: str, folder: Path) -> None:
    unit = Unit(workspace.settings.unit)
    log = load_log(workspace.validated / patient, ("glucose", "insulin", "meals"))
    readings = profile.worn_readings(log)
    overall, recent = profile.time_in_ranges(readings), profile.recent(readings)
    first, last = log.glucose["time"].iloc[[0, -1]].dt.tz_convert(log.timezone)
    backtest = _load_backtest(workspace, patient)
    scored = _scored(workspace.scores / patient, backtest, budget_per_day, unit) if backtest else {}
    serving = _serving(workspace, patient)
    in_use = serving if isinstance(serving, InUse) else None

    lead = [
        f"There are {counted(round(overall.days), 'day')} of readings, from {day(first)} to {day(last)}. "
        f"Glucose was in range {percent(overall.in_range)} of the time, and low {percent(overall.below, 1)}.",
        *_backtest_sentences(scored),
        *_serving_cautions(in_use),
    ]
    page = render(
        "patient",
        patient=patient,
        simulated=log.simulated,
        timezone=log.timezone,
        unit=unit,
        lead=lead,
        days=browser_days(log, backtest),
        browser={
            "unit": unit.as_json(),
            "horizons": HORIZONS_MIN,
            "events": shown_events(workspace.settings.alarms),
            "limits": [LOW_MGDL, HIGH_MGDL, VERY_HIGH_MGDL],
        },
        profile=profile.profile_chart(recent, unit),
        recent_days=profile.RECENT_DAYS,
        ranges=[profile.time_in_ranges(recent), overall],
        range_limits=profile.range_limits(unit),
        scored=scored,
        in_use=in_use,
        serving_problem=None if in_use else serving,
        trained_through=pd.Timestamp(moment(in_use.trained_through)).tz_convert(log.timezone) if in_use else None,
        decided=pd.Timestamp(in_use.last_decision.time).tz_convert(log.timezone)
        if in_use and in_use.last_decision
        else None,
        quality=Quality.load(workspace.validation / patient) if stored_key(workspace.validation / patient) else None,
    )
    (folder / PAGE).write_bytes(page)
    lows = scored["alarms"][0].at_budget() if scored else {}
    Outline(
        simulated=log.simulated,
        days=overall.days,
        newest=f"{last:%Y-%m-%d}",
        in_range=overall.in_range,
        lows=int(lows["episodes"]) if lows else None,
        lows_caught=lows["caught"] if known(lows.get("caught")) else None,
        false_per_day=lows["false_per_day"] if known(lows.get("false_per_day")) else None,
        version=in_use.version if in_use else None,
        serving=_serving_in_short(in_use),
    ).save(folder)


def _serving(workspace: Workspace, patient: str) -> InUse | str:
    """Or why there is no model. One damaged file must not stop the others' pages."""
    try:
        return model_in_use(workspace, patient) or "There is no model for this patient yet: run `dvc repro`."
    except GlucastError as error:
        return str(error)


def _serving_in_short(in_use: InUse | None) -> str:
    if in_use is None:
        return "none"
    if not in_use.released:
        return "candidate"
    return f"v{in_use.version}" + f", {in_use.model}" * (in_use.model != ENSEMBLE) + ", held" * in_use.hold


def _serving_cautions(in_use: InUse | None) -> list[str]:
    """The backtest speaks of the newest ensemble, so the lead must say when that is not what serves."""
    if in_use and in_use.hold:
        return [f"Live forecasts come from version {in_use.version}, which is held after a rollback."]
    if in_use and in_use.model == PERSISTENCE:
        return ["Live forecasts assume that glucose stays where it is, because no model has passed the gate."]
    if in_use and in_use.model == BASE:
        return ["Live forecasts come from the base model, because no model trained here has done better."]
    return []


def _load_backtest(workspace: Workspace, patient: str) -> Backtest | None:
    folder, path = workspace.scores / patient, predictions_path(workspace.predictions, patient)
    if not (stored_key(folder) and path.exists()):
        return None
    columns = ["origin", "horizon_min", "forecast", "actual", "lower", "upper"]
    predictions = pd.read_parquet(path, columns=columns, filters=[("model", "==", ENSEMBLE)], use_threads=False)
    return Backtest(predictions, pd.read_parquet(folder / "risks.parquet"), shown_events(workspace.settings.alarms))


def _scored(folder: Path, backtest: Backtest, budget_per_day: float, unit: Unit) -> dict[str, Any]:
    """Empty if no reading in the backtest may serve as truth."""
    scores, alarm_scores, importance = (
        pd.read_parquet(folder / f"{name}.parquet") for name in ("scores", "alarm_scores", "importance")
    )
    if scores.empty:
        return {}
    alarms, nights = summarise_alarms(alarm_scores), folder / "nights.parquet"
    return {
        "accuracy": Accuracy(scores, unit),
        "alarms": [Alarms(alarms, event, budget_per_day) for event in backtest.events],
        "nights": Nights.of(pd.read_parquet(nights).assign(patient="")) if nights.exists() else Nights(),
        "grids": {horizon: error_grid(backtest.predictions, horizon, unit) for horizon in _GRID_HORIZONS_MIN},
        "importance": importance.dropna().sort_values("rmse_rise", ascending=False).to_dict("records"),
    }


def _backtest_sentences(scored: dict[str, Any]) -> list[str]:
    if not scored:
        return ["No forecasts have been scored. If a step failed, the first page says why, under “Needs attention”."]
    accuracy = scored["accuracy"]
    return [
        f"{accuracy.error_sentence(ENSEMBLE, 'forecasts of days that the model had not seen were')} "
        f"{accuracy.band_sentence()}",
        " ".join(each.sentence() for each in scored["alarms"]),
    ]
