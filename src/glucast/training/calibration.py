"""Fits a layer on forecasts of rows that the population models never saw.

Each part is the cohort's, moved towards the patient's own by as much as their days of evidence warrant.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glucast.features.sets import SPECIAL
from glucast.features.table import FeatureTable
from glucast.models.family import BASE, BASELINES, PERSISTENCE
from glucast.models.linear import Linear, fit_ridge
from glucast.models.scaler import Scaler
from glucast.training.alarms import THRESHOLDS, count_false_alarms
from glucast.training.layer import Layer
from glucast.training.population import Panel, join
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.timeline import worn_days
from glucast.vocabulary.units import BAND_MISS_RATE, HORIZONS_MIN, Floats

# How many days of evidence each part's starting point is worth.
_BLEND_DOUBT_DAYS = 15.0  # it counts squared: a few days' weights do harm, and a cohort's should be free
_OWN_BLEND_DOUBT_DAYS = 300.0
_MEMBER_DOUBT_DAYS, _STRANGER_DOUBT_DAYS = 600.0, 40.0  # of the correction: the population has a member's habits
_BAND_DOUBT_DAYS = 6.0
_ALARM_DOUBT_DAYS = 10.0
_BASE_DOUBT_DAYS = 30.0, 20.0  # of the band and the alarms, where they start from the base's
_PLAIN_DOUBT_DAYS = 0.0, 5.0  # ... and without a base: a few calm days must not make every threshold look safe
_MOST_OWN_SHARE, _BASE_SHARE_DAYS = 0.9, 3.2  # of the workspace's families; with those calibrate days, half of it
_USUAL_FALSE_PER_DAY = np.exp(-1 - THRESHOLDS)  # roughly as on T1D-UOM's calibrate rows
_FOLDS = 4
_FEWEST_ERRORS = 40


def _blank_layer(population: str, families: tuple[str, ...], rows: FeatureTable) -> Layer:
    """Equal weights and no correction."""
    names = () if families in ((PERSISTENCE,), (BASE,)) else rows.without(*SPECIAL).names  # those two stay plain
    correction = Linear(Scaler.fit(rows.columns(names)), np.zeros((len(names) + 1, len(HORIZONS_MIN)), np.float32))
    blended = ~np.isin(families, BASELINES)
    blend = np.tile(blended / blended.sum(), (len(HORIZONS_MIN), 1))
    rates = np.tile(_USUAL_FALSE_PER_DAY, (len(EVENTS), 1))
    band_scale = np.ones((len(HORIZONS_MIN), 2))
    return Layer(population, families, rows.feature_set, names, 0.0, 0.0, blend, correction, band_scale, rates, rates)


def fit_prior(
    population: str, families: tuple[str, ...], members: Sequence[Panel], snooze_min: float, base: Layer | None = None
) -> Layer:
    """The cohort's layer, which a new patient gets. The fewer its days, the nearer it stays to the `base`'s."""
    pooled, days = join(members), max(sum(worn_days(panel.rows.origins) for panel in members), 1e-3)
    blank = _blank_layer(population, families, pooled.rows)
    start = _leaning_on(base, blank, days) if base else blank
    band_doubt, alarm_doubt = _BASE_DOUBT_DAYS if base else _PLAIN_DOUBT_DAYS
    layer = replace(start, blend=_blend(pooled, start, (_BLEND_DOUBT_DAYS / days) ** 2))
    own_scale = _band_scale(layer, pooled, layer.changes(pooled))
    layer = replace(layer, band_scale=(days * own_scale + band_doubt * start.band_scale) / (days + band_doubt))
    false_alarms = np.sum([_false_alarms(layer, panel, snooze_min) for panel in members], axis=0)
    rates = (false_alarms + alarm_doubt * start.false_per_day) / (days + alarm_doubt)
    return replace(layer, false_per_day=rates, cohort_false_per_day=rates)


def _leaning_on(base: Layer, blank: Layer, days: float) -> Layer:
    is_base = np.equal(blank.families, BASE)
    is_own = ~is_base & (blank.blend[0] > 0)
    own = days / (days + _BASE_SHARE_DAYS) * _MOST_OWN_SHARE * is_own.any()
    blend = np.where(is_base, (1 - own) * base.blend, own * is_own / max(is_own.sum(), 1))
    # Networks that have learnt from little are too sure of themselves, so their band and odds count for less still.
    taken = {name: getattr(base, name) for name in ("band_scale", "false_per_day", "timing")}
    return replace(blank, blend=blend, base_share=1 - (_MOST_OWN_SHARE * own) ** 2, **taken)


def fit_personal(prior: Layer, panel: Panel, snooze_min: float, is_member: bool) -> Layer:
    days = worn_days(panel.rows.origins)
    changes = np.empty_like(panel.rows.changes)
    for fold in np.array_split(np.arange(len(panel)), _FOLDS):  # so that the band is set on errors not fitted
        others = panel.take(np.delete(np.arange(len(panel)), fold))
        changes[fold] = _steer(prior, others, days * (1 - 1 / _FOLDS), is_member).changes(panel.take(fold))
    own_scale = _band_scale(prior, panel, changes)
    band_scale = (days * own_scale + _BAND_DOUBT_DAYS * prior.band_scale) / (days + _BAND_DOUBT_DAYS)
    false_alarms = _false_alarms(replace(prior, band_scale=band_scale), panel, snooze_min)
    false_per_day = (false_alarms + _ALARM_DOUBT_DAYS * prior.false_per_day) / (days + _ALARM_DOUBT_DAYS)
    layer = _steer(prior, panel, days, is_member)
    return replace(layer, days=round(days, 2), band_scale=band_scale, false_per_day=false_per_day)


def _steer(prior: Layer, panel: Panel, days: float, is_member: bool) -> Layer:
    """The blend, and a linear correction of what it leaves."""
    layer = replace(prior, blend=_blend(panel, prior, _OWN_BLEND_DOUBT_DAYS / days))
    return corrected(layer, panel, days, is_member)


def corrected(layer: Layer, panel: Panel, days: float, is_member: bool) -> Layer:
    """With its linear correction moved towards what it still leaves on these rows."""
    inputs, left = panel.rows.columns(layer.names), panel.rows.changes - layer.changes(panel)
    alpha = (_MEMBER_DOUBT_DAYS if is_member else _STRANGER_DOUBT_DAYS) * len(panel) / days
    further = fit_ridge(inputs, left, alpha, scaler=layer.correction.scaler)
    return replace(layer, correction=replace(further, weights=further.weights + layer.correction.weights))


def _blend(panel: Panel, start: Layer, doubt: float) -> Floats:
    """Least squares with no negative weight, drawn towards that of `start` by `doubt` times the evidence."""
    from scipy.optimize import nnls

    blend, blended = start.blend.copy(), ~np.isin(start.families, BASELINES)
    for horizon, weights in enumerate(start.blend[:, blended]):
        known = np.isfinite(panel.rows.changes[:, horizon])
        if known.sum() < _FEWEST_ERRORS:
            continue
        opinions, actual = panel.changes[known, horizon][:, blended].astype(float), panel.rows.changes[known, horizon]
        pull = (
            nnls(opinions, actual)[1] * np.sqrt(doubt) + 1e-3
        )  # by the best blend's error, which no bad family swells
        stacked = np.vstack([opinions, pull * np.eye(len(weights))])
        blend[horizon, blended] = nnls(stacked, np.append(actual, pull * weights))[0]
    return blend


def _band_scale(layer: Layer, panel: Panel, changes: Floats) -> Floats:
    """Split conformal, one tail at a time: the stretch that leaves half the misses on each side."""
    miss = panel.rows.changes - changes
    reached = np.stack([-miss, miss], axis=2) / layer.spreads(panel)
    enough = np.isfinite(miss).sum(axis=0) >= _FEWEST_ERRORS
    scale = layer.band_scale.copy()
    if enough.any():
        scale[enough] = np.nanquantile(reached[:, enough], 1 - BAND_MISS_RATE / 2, axis=0).clip(min=0.2)
    return scale


def _false_alarms(layer: Layer, panel: Panel, snooze_min: float) -> Floats:
    pairs = zip(layer.forecast(panel).urgency.T, panel.rows.events.T, strict=True)
    return np.array([count_false_alarms(panel.rows.origins, each, due, THRESHOLDS, snooze_min) for each, due in pairs])
