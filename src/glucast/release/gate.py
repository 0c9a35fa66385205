"""The gate's arithmetic and its verdict. It reads no file and no clock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from glucast.features.table import FeatureTable
from glucast.models.family import BASE, ENSEMBLE, PERSISTENCE
from glucast.release.state import Figures, Outcome, moment
from glucast.vocabulary.timeline import lasts, worn_days
from glucast.vocabulary.units import DAY_MIN, HORIZONS_MIN, Floats

CANDIDATE, SERVING = "candidate", "serving"
_NAMES = {SERVING: "the serving model", BASE: "the base", PERSISTENCE: "persistence"}
FEWEST_HOURS = 6
_FEWEST_TARGETS = 12  # of a horizon that counts
_LEAST_RMSE_MGDL = 0.01  # keeps the logarithm of a perfect score finite


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    reason: str
    promote: str | None = None  # the model that is to serve


def measure(rows: FeatureTable, forecasts_mgdl: Mapping[str, Floats], margin: float = 0.0) -> Figures | None:
    """The errors of the forecasts and of persistence on the same targets, or None if there are too few to judge by."""
    known = np.isfinite(rows.changes)
    horizons = np.flatnonzero(known.sum(axis=0) >= _FEWEST_TARGETS)
    origins = rows.origins[known[:, horizons].any(axis=1)]
    if not lasts(worn_days(origins) * DAY_MIN, FEWEST_HOURS * 60):
        return None
    actual = rows.mgdl[:, None].astype(float) + rows.changes
    rmse = {
        name: np.sqrt(np.nanmean((forecast - actual)[:, horizons] ** 2, axis=0)).clip(min=_LEAST_RMSE_MGDL)
        for name, forecast in {**forecasts_mgdl, PERSISTENCE: rows.mgdl[:, None]}.items()
    }
    return Figures(
        first=moment(origins[0]),
        last=moment(origins[-1]),
        origins=len(origins),
        margin=margin,
        # Geometric, so that 1% at 15 minutes weighs as much as 1% at three hours.
        error={name: round(float(np.exp(np.log(each).mean())), 4) for name, each in rmse.items()},
        rmse={
            name: {HORIZONS_MIN[column]: round(float(value), 2) for column, value in zip(horizons, each, strict=True)}
            for name, each in rmse.items()
        },
    )


def first_verdict(figures: Figures | None) -> Verdict:
    """Where nothing serves, the best of the candidate, the base and persistence does."""
    if figures is None:
        reason = f"The candidate serves unjudged: it is the first, and there are under {FEWEST_HOURS} unseen hours."
        return Verdict("promoted", reason, ENSEMBLE)
    best = min((CANDIDATE, *_rivals(figures)), key=figures.error.__getitem__)
    against = f"the candidate's error is {_against(figures, CANDIDATE, *_rivals(figures))}"
    if best == CANDIDATE:
        return Verdict("promoted", f"Nothing served yet, and {against}.", ENSEMBLE)
    return Verdict("promoted", f"{_NAMES[best].capitalize()} serves, because nothing did yet and {against}.", best)


def verdict(figures: Figures | None) -> Verdict:
    """The candidate replaces the serving model only if it is no worse than it, nor than the base or persistence."""
    if figures is None:
        return Verdict("unjudged", f"There are under {FEWEST_HOURS} hours of readings that neither model has seen.")
    margin, rivals = f"the margin of {figures.margin * 100:g}%", _rivals(figures)

    def beating(model: str) -> list[str]:
        return [rival for rival in rivals if figures.error[model] > figures.error[rival] * (1 + figures.margin)]

    if not (better := beating(CANDIDATE)):
        against = _against(figures, CANDIDATE, *rivals)
        return Verdict("promoted", f"The candidate's error is {against}, within {margin}.", ENSEMBLE)
    reason = f"The candidate's error is {_against(figures, CANDIDATE, *better)}, beyond {margin}."
    if BASE in better and BASE in beating(SERVING) and not beating(BASE):  # or the worst of the three would stay
        return Verdict("promoted", f"The base serves: its error is {_against(figures, BASE, SERVING)}. {reason}", BASE)
    return Verdict("rejected", reason)


def _rivals(figures: Figures) -> list[str]:
    return [name for name in _NAMES if name in figures.error]


def _against(figures: Figures, model: str, *rivals: str) -> str:
    gaps = {rival: figures.error[model] / figures.error[rival] - 1 for rival in rivals}
    return " and ".join(
        f"{abs(gap):.1%} {'above' if gap > 0 else 'below'} {_NAMES[each]}'s" for each, gap in gaps.items()
    )
