"""What really happened: the versions that served, scored on the readings that have arrived since. It reads no file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from glucast.evaluation.alarms import warnings_min
from glucast.features.table import FeatureTable
from glucast.training.alarms import raise_alarms, snooze_ends
from glucast.vocabulary.episodes import find_episodes, is_due
from glucast.vocabulary.timeline import worn_days
from glucast.vocabulary.units import HORIZONS_MIN, Bools, Floats

CONTEXT_MIN = 360.0  # of readings before a stretch, in which an episode that is still under way may have begun


@dataclass(frozen=True, eq=False)
class Said:
    """What was served at each origin of a stretch."""

    rows: FeatureTable
    mgdl: Floats
    lower: Floats
    upper: Floats
    low_is_due: Bools


def tally(
    said: Said, around: FeatureTable, earlier_alarms: Sequence[float], snooze_min: float
) -> tuple[dict[str, float], list[float]]:
    """Sums that add up over stretches, and the last alarms. `around` has the readings before and after the stretch."""
    rows = said.rows
    sums: dict[str, Any] = {}
    actual = rows.mgdl[:, None] + rows.changes
    for column, horizon in enumerate(HORIZONS_MIN):
        known = np.isfinite(actual[:, column])
        truth, forecast, lower, upper = (each[known, column] for each in (actual, said.mgdl, said.lower, said.upper))
        sums |= {
            f"targets_{horizon}": known.sum(),
            f"squared_{horizon}": np.square(truth - forecast).sum(),
            f"persistence_squared_{horizon}": np.square(truth - rows.mgdl[known]).sum(),
            f"inside_{horizon}": ((lower <= truth) & (truth <= upper)).sum(),
        }
    awake = rows.origins >= snooze_ends(max(earlier_alarms, default=-np.inf), snooze_min)
    raised = rows.origins[raise_alarms(rows.origins, said.low_is_due & awake, snooze_min)]
    alarms = np.append(earlier_alarms, raised)
    starts, ends = find_episodes(around.origins, np.where(around.trusted, around.mgdl, np.nan), "low")
    own = starts[(starts >= rows.origins[0]) & (starts <= rows.origins[-1])]
    sums |= {
        "lows": len(own),
        "lows_caught": np.isfinite(warnings_min(alarms, own)).sum(),
        "false_alarms": (~is_due(raised, starts, ends)).sum(),
        "days": worn_days(rows.origins),
    }
    recent = alarms[alarms > rows.origins[-1] - max(snooze_min, CONTEXT_MIN)]
    return {name: round(float(value), 3) for name, value in sums.items()}, recent.tolist()


def added(*tallies: Mapping[str, float]) -> dict[str, float]:
    total: Counter[str] = Counter()
    for each in tallies:
        total.update(each)
    return dict(total)


def figures_of(patients: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """As in the backtest, errors and the band are means over the patients, and alarms are pooled."""
    tallies = list(patients)
    figures: dict[str, float] = {"patients": len(tallies)}
    if not tallies:
        return figures
    for horizon in HORIZONS_MIN:
        names = (f"{name}_{horizon}" for name in ("squared", "persistence_squared", "inside"))
        means = [
            [each[name] / each[f"targets_{horizon}"] for each in tallies if each[f"targets_{horizon}"]]
            for name in names
        ]
        if means[0]:
            error, persistence = np.sqrt(means[:2]).mean(axis=1).tolist()
            figures |= {f"rmse_{horizon}": round(error, 2), f"persistence_{horizon}": round(persistence, 2)}
            figures |= {f"ratio_{horizon}": round(error / persistence, 3)} if persistence else {}
            figures[f"inside_band_{horizon}"] = round(float(np.mean(means[2])), 3)
    total = added(*tallies)
    figures |= {name: int(total[name]) for name in ("lows", "lows_caught", "false_alarms")}
    return figures | {"days": round(total["days"], 2), "false_per_day": round(total["false_alarms"] / total["days"], 2)}
