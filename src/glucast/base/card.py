"""The model card: what a base learnt from, and how it did on people whom its networks had left out."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glucast.base.corpus import Person
from glucast.base.settings import BaseSettings
from glucast.evaluation.alarms import warnings_min
from glucast.evaluation.nights import Nights, bedtimes
from glucast.evaluation.results import HEADLINE_HORIZONS_MIN
from glucast.training.alarms import raise_alarms
from glucast.training.layer import Layer
from glucast.training.population import Panel
from glucast.vocabulary.episodes import find_episodes, is_due
from glucast.vocabulary.timeline import worn_days
from glucast.vocabulary.units import HORIZONS_MIN, NOT_A_DEVICE
from glucast.workspace.settings import AlarmSettings

_COLUMNS = [HORIZONS_MIN.index(horizon) for horizon in HEADLINE_HORIZONS_MIN]
_FEWEST_TARGETS = 12
_CARD = """\
# Model card: glucast's base model

It forecasts glucose up to three hours ahead, with a 90% band, the chance of a low or a high within 45 minutes, and the
chance of a low within 7 hours. It needs only sensor readings, and also uses boluses and carbohydrate. It is the mean of
{networks} small feed-forward networks. {not_a_device}

## What it learnt from

Measured readings from before each person's backtest, the last fifth of their record. It holds no readings: it knows
these people's traces by hashes.

{sources}

## On people whom it left out

Each network left one of {folds} folds out, and each person is scored on their backtest by the networks that never saw
them. A stranger gets the mean of all folds. Error is RMSE in mg/dL, with the share of persistence's in brackets, as a
mean over people. The band is that of 60 minutes. Alarms are pooled, at a budget of one false alarm a day.

{errors}

{nights}

## Whom it may not suit

- Anyone unlike the people above, such as young children, people who are pregnant, ill or in hospital, and people who
  do not have type 1 diabetes.
- Other sensors. A 1-minute sensor is read as a 5-minute one, and its error has not been measured.
- Someone whose treatment has just changed: the chance of a low night leans on their last four weeks.
- It cannot know of a meal, dose or exercise that is yet to come. It reads no basal insulin and no activity.
"""


def write_card(
    folder: Path, settings: BaseSettings, people: Sequence[Person], panels: Sequence[Panel], layer: Layer
) -> None:
    scores = pd.DataFrame([_scores(person, panel, layer) for person, panel in zip(people, panels, strict=True)])
    credits = {source.name: source.credit for source in settings.sources}
    sources = [
        [name, len(own), f"{own['days'].sum():,.0f}", int(own["logs"].sum()), credits.get(str(name), "")]
        for name, own in scores.groupby("source")
    ]
    groups = [*((f"{name}, {step}-minute", own) for (name, step), own in scores.groupby(["source", "step"]))]
    groups += [*((f"all {step}-minute", own) for step, own in scores.groupby("step")), ("all", scores)]
    headers = ["source and sensor", "people", *(f"{horizon} min" for horizon in HEADLINE_HORIZONS_MIN)]
    evenings = [
        bedtimes(panel.rows, layer.forecast(panel).night).assign(patient=person.name)
        for person, panel in zip(people, panels, strict=True)
    ]
    text = _CARD.format(
        networks=settings.folds * settings.seeds,
        not_a_device=NOT_A_DEVICE,
        folds=settings.folds,
        sources=_table(["source", "people", "days", "with doses or meals", "credit"], sources),
        errors=_table([*headers, "inside the band", "lows", "caught", "false a day"], [_row(*each) for each in groups]),
        nights=_nights(Nights.of(pd.concat(evenings))),
    )
    (folder / "card.md").write_text(text, encoding="utf-8")


def _scores(person: Person, panel: Panel, layer: Layer) -> dict[str, Any]:
    source = person.source + " (simulated)" * person.simulated
    step = min((1, 5, 15), key=lambda usual: abs(usual - person.sensor_step_min))
    scores: dict[str, Any] = {"source": source, "step": step, "days": person.days, "logs": person.events > 0}
    backtest = panel.since(person.cut_off)
    rows, said, alarms = backtest.rows, layer.forecast(backtest), AlarmSettings()
    actual = rows.mgdl[:, None] + rows.changes
    for horizon, column in zip(HEADLINE_HORIZONS_MIN, _COLUMNS, strict=True):
        known = np.isfinite(actual[:, column])
        truth, inside = actual[known, column], ((said.lower <= actual) & (actual <= said.upper))[known, column]
        means = [(truth - said.mgdl[known, column]) ** 2, (truth - rows.mgdl[known]) ** 2, inside]
        error, plain, held = np.mean(means, axis=1) if known.sum() >= _FEWEST_TARGETS else [np.nan] * 3
        scores |= {f"rmse_{horizon}": error**0.5, f"plain_{horizon}": plain**0.5, f"inside_{horizon}": held}
    starts, ends = find_episodes(rows.origins, np.where(rows.trusted, rows.mgdl, np.nan), "low")
    at_risk = said.urgency[:, 0] >= layer.threshold("low", alarms.false_per_day)
    raised = rows.origins[raise_alarms(rows.origins, at_risk, alarms.snooze_min)]
    caught, false = np.isfinite(warnings_min(raised, starts)).sum(), (~is_due(raised, starts, ends)).sum()
    return scores | {"lows": len(starts), "caught": caught, "false": false, "worn": worn_days(rows.origins)}


def _row(name: str, people: pd.DataFrame) -> list[object]:
    means, sums = people.mean(numeric_only=True), people.sum(numeric_only=True)
    errors = [(means[f"rmse_{horizon}"], means[f"plain_{horizon}"]) for horizon in HEADLINE_HORIZONS_MIN]
    return [
        name,
        len(people),
        *(f"{error:.1f} ({error / plain:.3f})" for error, plain in errors),
        f"{means['inside_60']:.0%}",
        f"{sums['lows']:.0f}",
        f"{sums['caught'] / sums['lows']:.0%}" if sums["lows"] else "",
        f"{sums['false'] / max(sums['worn'], 1e-3):.2f}",
    ]


def _nights(nights: Nights) -> str:
    if nights.auc is None:
        return "There were too few nights to judge the chance of a low night."
    bins = [[each["chance"], each["nights"], f"{each['said']:.0%}", f"{each['low']:.0%}"] for each in nights.bins]
    return (
        f"Low nights are few, so these are scored on whole records, at the last reading from 22:30 to 23:00.\n"
        f"{nights.sentence()}\n\n{_table(['chance given', 'nights', 'mean chance', 'had a low'], bins)}"
    )


def _table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """In Markdown. A source's name or credit stays text."""
    escapes = str.maketrans({"\n": " ", "<": "&lt;"} | {mark: f"\\{mark}" for mark in "\\|[]*`"})
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(str(cell).translate(escapes) for cell in line) + " |" for line in lines)
