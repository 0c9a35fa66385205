"""The forecast that someone on the Loop closed-loop system has, after LoopDocs' "Blood Glucose Prediction".

It adds the effects of insulin and carbohydrate, a retrospective correction, and momentum. Where a user would type in a
sensitivity and a carbohydrate ratio, it fits them. Absorption does not adapt to the trace, as Loop's does.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from glucast.features.table import FeatureTable
from glucast.features.treatments import EFFECTS, RETROSPECT_MIN
from glucast.models.arrays import load_arrays, save_arrays
from glucast.models.family import Effort, Family, Outlook
from glucast.vocabulary.units import HORIZONS_MIN, Floats, Ints

if TYPE_CHECKING:
    from glucast.cohort.rows import TrainingRows

_STEP_MIN = 5
_STEPS_MIN = np.arange(_STEP_MIN, max(HORIZONS_MIN) + 1, _STEP_MIN)
_REACHED = np.array(HORIZONS_MIN)[:, None] >= _STEPS_MIN
_OF_MOMENTUM = (1 - (_STEPS_MIN - 5) / 15).clip(min=0)  # its share of each step; the other effects have the rest
_OF_CORRECTION = (1 - (_STEPS_MIN - 5) / 55).clip(min=0)
# For each horizon, how many steps' worth of each has been added up.
_MOMENTUM_STEPS, _CORRECTION_STEPS = _REACHED @ _OF_MOMENTUM, _REACHED @ (_OF_CORRECTION * (1 - _OF_MOMENTUM))
_DOUBT_ROWS = 500  # a member's ratios start from the cohort's


@dataclass(frozen=True, eq=False)
class Loop:
    members: Ints  # their patient codes, sorted
    ratios: Floats  # mg/dL down for a unit and up for a gram: first for a stranger, then for each member

    def forecast(self, rows: FeatureTable) -> Outlook:
        own, effects = parts_of(rows)
        return Outlook(own + (effects * self.ratios[rows.places_among(self.members), None]).sum(axis=2))

    def save(self, folder: Path) -> None:
        save_arrays(folder, vars(self))


def parts_of(rows: FeatureTable) -> tuple[Floats, Floats]:
    """The changes that glucose alone gives, and by origin and horizon what each of the two ratios is multiplied by."""
    steps = RETROSPECT_MIN / _STEP_MIN
    slope = rows.column("rise_10") / 2  # of the regression through the last three readings
    own = slope[:, None] * _MOMENTUM_STEPS + rows.column(f"rise_{RETROSPECT_MIN}")[:, None] / steps * _CORRECTION_STEPS
    effects = []
    for kind, sign in (("insulin", -1), ("carbs", 1)):
        amounts = sign * rows.columns([f"{EFFECTS}{kind}_{span}" for span in ("past", *HORIZONS_MIN)])
        past, ahead = amounts[:, :1], amounts[:, 1:]
        first_steps = ahead[:, :1] * _STEP_MIN / HORIZONS_MIN[0]  # which momentum takes the place of
        effects.append(ahead - first_steps * _MOMENTUM_STEPS - past / steps * _CORRECTION_STEPS)
    return own, np.dstack(effects)


def fit(rows: TrainingRows, settings: None, effort: Effort) -> Loop:
    """Least squares over all horizons, with neither ratio below 0."""
    from scipy.optimize import nnls

    table, members = rows.table, np.unique(rows.table.patient_code)
    own, effects = parts_of(table)
    left = np.nan_to_num(table.changes - own).astype(float)
    effects = effects * np.isfinite(table.changes)[:, :, None].astype(float)
    grams, moments = np.einsum("ohi,ohj->oij", effects, effects), np.einsum("ohi,oh->oi", effects, left)

    def solve(gram: Floats, moment: Floats) -> Floats:
        root = np.linalg.cholesky(gram + 1e-6 * np.eye(2))
        return nnls(root.T, np.linalg.solve(root, moment))[0]

    pooled, doubt = solve(grams.sum(axis=0), moments.sum(axis=0)), _DOUBT_ROWS * grams.mean(axis=0)
    chosen = (table.patient_code == member for member in members)
    ratios = [solve(grams[each].sum(axis=0) + doubt, moments[each].sum(axis=0) + doubt @ pooled) for each in chosen]
    return Loop(members, np.array([pooled, *ratios]))


FAMILY = Family(None, fit, lambda folder: Loop(**load_arrays(folder)[0]))
