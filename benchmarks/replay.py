"""Replays the last nights of T1D-UOM, a day of logs at a time, against models that are never retrained.

    python -m benchmarks.replay PATH/TO/t1d-uom [--nights 14] [--history-days 28] [--full]

Without --full the training budget is cut, as `REDUCED` says, and the activity and sleep files are left out.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml

from benchmarks.measure import folder_bytes
from benchmarks.uom_feed import Feed
from glucast.features.store import Summary, load_features
from glucast.nightly.dvc import Dvc, cache_folder
from glucast.nightly.night import run_night
from glucast.release.nights import Night
from glucast.release.serving import models_in_use
from glucast.training.model import PatientModel
from glucast.vocabulary.units import HORIZONS_MIN
from glucast.workspace import Workspace
from glucast.workspace.scaffold import create_workspace

REDUCED = {
    "cohort": {"max_rows": 60_000},
    "tune": {"trials": {}},
    "train": {"families": ["ridge", "trees"], "epochs": 4},
}
_HORIZON = HORIZONS_MIN.index(60)
_FEWEST_TARGETS = 12


@dataclass(frozen=True)
class Replayed:
    night: Night
    seconds: float
    cache_bytes: int  # that the night added
    errors: list[tuple[float, ...]]  # each patient's next-day RMSE: served, never retrained, persistence


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--nights", type=int, default=14, help="after night 0, which trains the first models")
    parser.add_argument("--history-days", type=int, default=28, help="of logs that night 0 gets")
    parser.add_argument("--full", action="store_true", help="use the default settings and every file")
    given = parser.parse_args()
    with TemporaryDirectory() as folder, redirect_stdout(sys.stderr):
        workspace = create_workspace(Path(folder))
        if not given.full:
            workspace.params.write_text(yaml.safe_dump(_merged(yaml.safe_load(workspace.params.read_text()), REDUCED)))
        nights = list(replay(workspace, Feed(given.data, wearables=given.full), given.nights, given.history_days))
    print(table(nights))


def replay(workspace: Workspace, feed: Feed, nights: int, history_days: int) -> Iterator[Replayed]:
    source, since, first_models = workspace.raw / "t1d-uom", nights + 1 + history_days, None
    feed.write(source, nights + 1, since)
    done = _night(workspace, feed, nights + 1)
    for days_back in range(nights, -1, -1):
        models = {each.patient: each.load() for each in models_in_use(workspace)}
        first_models = first_models or models
        seen = {patient: Summary.load(workspace.features / patient).newest for patient in first_models}
        feed.write(source, days_back, since)
        last = done
        if days_back:
            done = _night(workspace, feed, days_back)
        else:  # the day after the last night is only scored
            with Dvc(workspace, print) as dvc:
                dvc.run("repro", "features")
        errors = (_next_day(workspace, name, seen[name], models[name], first_models[name]) for name in first_models)
        yield Replayed(*last, errors=[each for each in errors if each])


def table(nights: list[Replayed]) -> str:
    lines = [
        "| Night | Seconds | Retrained | Promoted | Rejected | Cohort moved | Cache, MB | Patients scored "
        "| Served | Never retrained | Persistence |",
        "|---:" * 11 + "|",
    ]
    for number, each in enumerate(nights):
        night = each.night
        counts = (len(who) for who in (night.patients_retrained, night.promoted, night.rejected))
        cells = f"{each.seconds:.0f}", *counts, "yes" * night.cohort_moved, f"+{each.cache_bytes / 1e6:.0f}"
        lines.append(_row(number, *cells, *_scores(each.errors)))
    later = [errors for each in nights[1:] for errors in each.errors]
    lines.append(_row(f"1 to {len(nights) - 1}", *[""] * 6, *_scores(later)))
    drifted = sum("drifted" in warning for each in nights for warning in each.night.warnings)
    served, never, _ = np.mean(later, axis=0)
    gain = f"Retraining lowered the next day's error by {1 - served / never:.1%}."
    return "\n".join([*lines, "", f"{gain} Drift warnings: {drifted}."])


def _night(workspace: Workspace, feed: Feed, days_back: int) -> tuple[Night, float, int]:
    cached, started = folder_bytes(cache_folder(workspace)), time.monotonic()
    night = run_night(workspace, now=feed.end(days_back).replace(tzinfo=UTC))
    return night, time.monotonic() - started, folder_bytes(cache_folder(workspace)) - cached


def _next_day(workspace: Workspace, patient: str, seen: float, *models: PatientModel) -> tuple[float, ...] | None:
    table = load_features(workspace.features / patient, seen)
    rows = table.take((table.origins > seen) & np.isfinite(table.changes[:, _HORIZON]))
    if len(rows) < _FEWEST_TARGETS:
        return None
    actual = rows.mgdl + rows.changes[:, _HORIZON]
    forecasts = *(model.forecast(rows).mgdl[:, _HORIZON] for model in models), rows.mgdl
    return tuple(float(np.sqrt(np.mean((forecast - actual) ** 2))) for forecast in forecasts)


def _scores(errors: list[tuple[float, ...]]) -> list[object]:
    return [len(errors), *(f"{mean:.2f}" for mean in np.mean(errors, axis=0))] if errors else [0, "", "", ""]


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _merged(params: dict, changes: Mapping[str, dict]) -> dict:
    return params | {section: params[section] | values for section, values in changes.items()}


if __name__ == "__main__":
    main()
