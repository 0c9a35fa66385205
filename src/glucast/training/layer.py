"""The personal layer: it turns the families' opinions into one forecast, with a band and the chance of an episode."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from glucast.features.sets import UNNAMED_SET
from glucast.features.table import FeatureTable
from glucast.models.arrays import load_arrays, save_arrays
from glucast.models.linear import Linear
from glucast.training.alarms import THRESHOLDS, threshold_within, urgency
from glucast.training.population import Panel
from glucast.vocabulary.episodes import EARLIEST_WARNING_MIN, EVENTS, Event
from glucast.vocabulary.units import HORIZONS_MIN, LOW_MGDL, VERY_HIGH_MGDL, Floats

_SHOWN_MGDL = (39.0, 600.0)  # what sensors can report
_LOG_ODDS_AT_BAND_EDGE = np.log(0.05 / 0.95)
_MOST_BUDGETS = 1.5  # of false alarms for any one patient, where the cohort's mean is one budget
_ARRAYS = ("blend", "band_scale", "false_per_day", "cohort_false_per_day")
_SOON = np.array(HORIZONS_MIN) <= EARLIEST_WARNING_MIN


@dataclass(frozen=True, eq=False)
class Forecast:
    """A row an origin. The first three are in mg/dL, with a column for each of HORIZONS_MIN."""

    mgdl: Floats
    lower: Floats
    upper: Floats
    chances: Floats  # that an episode is under way or starts within 45 minutes, a column for each of EVENTS
    urgency: Floats  # likewise; an alarm is due where it reaches the layer's threshold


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

    def forecast(self, panel: Panel) -> Forecast:
        mgdl = panel.rows.mgdl[:, None] + self.changes(panel)
        down, up = np.moveaxis(spreads_of(panel) * self.band_scale, 2, 0)
        # Where no family gives odds, they follow from how far the limit lies in band widths.
        gaps = ((mgdl - LOW_MGDL) / down)[:, _SOON], ((VERY_HIGH_MGDL - mgdl) / up)[:, _SOON]
        from_band = _LOG_ODDS_AT_BAND_EDGE * np.column_stack([gap.min(axis=1) for gap in gaps])
        log_odds = np.where(np.isfinite(panel.log_odds), panel.log_odds, from_band)
        middle, lower, upper = (np.clip(curve, *_SHOWN_MGDL) for curve in (mgdl, mgdl - down, mgdl + up))
        return Forecast(middle, lower, upper, 0.5 + 0.5 * np.tanh(log_odds / 2), urgency(panel.rows, log_odds))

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
        arrays = {name: about.pop(name) for name in _ARRAYS}
        save_arrays(folder, arrays | about.pop("correction").arrays(), **about)

    @classmethod
    def load(cls, folder: Path) -> Layer:
        arrays, about = load_arrays(folder)
        about.setdefault("feature_set", UNNAMED_SET)
        about |= {"families": tuple(about["families"]), "names": tuple(about["names"])}
        about |= {name: arrays[name] for name in _ARRAYS}
        return cls(**about, correction=Linear.from_arrays(arrays))


def spreads_of(panel: Panel) -> Floats:
    """The networks' spreads, or without a network ones that grow with the horizon and with how fast glucose moves."""
    return np.where(np.isfinite(panel.spreads), panel.spreads.clip(min=1), _plain_spreads(panel.rows))


def _plain_spreads(rows: FeatureTable) -> Floats:
    pace = np.nan_to_num(rows.column("trait_pace_day"), nan=10) + np.abs(rows.column("rise_15")) / 2 + 2
    return pace[:, None, None] * np.sqrt(np.array(HORIZONS_MIN) / 5)[:, None]
