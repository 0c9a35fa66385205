"""The personal layer: it turns the families' opinions into one forecast, with a band and the chance of an episode."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from glucast.features.sets import UNNAMED_SET
from glucast.features.table import FeatureTable
from glucast.models.arrays import load_arrays, save_arrays
from glucast.models.base import Acquaintance
from glucast.models.linear import Linear
from glucast.models.network import sigmoid
from glucast.training.alarms import THRESHOLDS, threshold_within
from glucast.training.population import Panel
from glucast.training.timing import learnt_urgency, plain_urgency, timing_inputs
from glucast.vocabulary.episodes import EARLIEST_WARNING_MIN, EVENTS, Event
from glucast.vocabulary.units import HORIZONS_MIN, LOW_MGDL, VERY_HIGH_MGDL, Floats

_SHOWN_MGDL = (39.0, 600.0)  # what sensors can report
_LOG_ODDS_AT_BAND_EDGE = np.log(0.05 / 0.95)
_MOST_BUDGETS = 1.5  # of false alarms for any one patient, where the cohort's mean is one budget
_ARRAYS = ("blend", "band_scale", "false_per_day", "cohort_false_per_day", "timing")
_SOON = np.array(HORIZONS_MIN) <= EARLIEST_WARNING_MIN


@dataclass(frozen=True, eq=False)
class Forecast:
    """A row an origin. The first three are in mg/dL, with a column for each of HORIZONS_MIN."""

    mgdl: Floats
    lower: Floats
    upper: Floats
    chances: Floats  # that an episode is under way or starts within 45 minutes, a column for each of EVENTS
    urgency: Floats  # likewise; an alarm is due where it reaches the layer's threshold
    night: Floats  # the chance that a low starts within 7 hours; NaN without a base


@dataclass(frozen=True, eq=False)
class Layer:
    population: str  # the key of the population models that it blends
    families: tuple[str, ...]
    feature_set: str  # that it and those models learnt from
    names: tuple[str, ...]  # of the correction's inputs
    trained_through: float  # minutes: neither it nor the population has seen this patient's data from then on
    days: float  # of the patient's own readings that it was fitted on; 0 if it is the cohort's
    blend: Floats  # horizons × families
    correction: Linear
    band_scale: Floats  # horizons × 2: what the spreads down and up are multiplied by
    false_per_day: Floats  # EVENTS × THRESHOLDS
    cohort_false_per_day: Floats
    grounds: str = ""  # of a backtest layer: a hash of all that it was fitted from
    base_share: float = 0.0  # of the base, beside the workspace's own families, in the spreads and the odds
    timing: Floats | None = None  # see `timing.learnt_urgency`
    acquaintance: Acquaintance = Acquaintance()  # noqa: RUF009 (it is frozen)

    def forecast(self, panel: Panel) -> Forecast:
        mgdl = panel.rows.mgdl[:, None] + self.changes(panel)
        down, up = np.moveaxis(self.spreads(panel) * self.band_scale, 2, 0)
        # Where no family gives odds, they follow from how far the limit lies in band widths.
        gaps = ((mgdl - LOW_MGDL) / down)[:, _SOON], ((VERY_HIGH_MGDL - mgdl) / up)[:, _SOON]
        from_band = _LOG_ODDS_AT_BAND_EDGE * np.column_stack([gap.min(axis=1) for gap in gaps])
        log_odds = self._mixed(panel.log_odds, panel.base_log_odds)
        log_odds = np.where(np.isfinite(log_odds), log_odds, from_band)
        middle, lower, upper = (np.clip(curve, *_SHOWN_MGDL) for curve in (mgdl, mgdl - down, mgdl + up))
        if self.timing is None:
            urgency = plain_urgency(panel.rows, log_odds)
        else:
            urgency = learnt_urgency(self.timing, timing_inputs(panel.rows, log_odds, middle, lower, upper), log_odds)
        return Forecast(middle, lower, upper, sigmoid(log_odds), urgency, sigmoid(panel.night))

    def spreads(self, panel: Panel) -> Floats:
        """The networks', or without a network ones that grow with the horizon and with how fast glucose moves."""
        spreads = self._mixed(panel.spreads, panel.base_spreads)
        return spreads.clip(min=1) if np.isfinite(spreads).all() else _plain_spreads(panel.rows)

    def _mixed(self, own: Floats, base: Floats) -> Floats:
        mixed = own + self.base_share * (base - own)
        return np.where(np.isnan(mixed), np.fmax(own, base), mixed)

    def changes(self, panel: Panel) -> Floats:
        panel.rows.require(self.feature_set)
        return (panel.changes * self.blend).sum(axis=2) + self.correction.predict(panel.rows.columns(self.names))

    def threshold(self, event: Event, budget_per_day: float) -> float:
        """The cohort's, so that the same danger gives everybody the same alarm, unless that sounds too often."""
        return max(
            threshold_within(budget_per_day, THRESHOLDS, self.cohort_false_per_day[EVENTS.index(event)]),
            threshold_within(_MOST_BUDGETS * budget_per_day, THRESHOLDS, self.false_per_day[EVENTS.index(event)]),
        )

    def save(self, folder: Path) -> None:
        about = dict(vars(self))
        arrays = {name: array for name in _ARRAYS if (array := about.pop(name)) is not None}
        about["acquaintance"] = vars(self.acquaintance)
        save_arrays(folder, arrays | about.pop("correction").arrays(), **about)

    @classmethod
    def load(cls, folder: Path) -> Layer:
        arrays, about = load_arrays(folder)
        about.setdefault("feature_set", UNNAMED_SET)
        about |= {"families": tuple(about["families"]), "names": tuple(about["names"])}
        about |= {name: arrays.get(name) for name in _ARRAYS}
        if known := about.get("acquaintance"):
            about["acquaintance"] = Acquaintance(tuple(known["folds"]), known["through"])
        return cls(**about, correction=Linear.from_arrays(arrays))


def _plain_spreads(rows: FeatureTable) -> Floats:
    pace = np.nan_to_num(rows.column("trait_pace_day"), nan=10) + np.abs(rows.column("rise_15")) / 2 + 2
    return pace[:, None, None] * np.sqrt(np.array(HORIZONS_MIN) / 5)[:, None]
