"""When to raise an alarm: the odds of an episode, weighed against what waiting for the next reading would gain.

While the next reading can still warn in time, it does so with more certainty, and a dip that turns back costs no alarm.
The base model has learnt this from thousands of episodes, and a workspace's layers take it over.
"""

from __future__ import annotations

import numpy as np

from glucast.features.table import FeatureTable
from glucast.models.network import silu
from glucast.vocabulary.episodes import NIGHT_ENDS_HOUR
from glucast.vocabulary.units import LOW_MGDL, VERY_HIGH_MGDL, Bools, Floats

LEAST_LOG_ODDS = -3.2  # under these no alarm is thought of
_CERTAIN_LOG_ODDS = 3.0  # an alarm then sounds even if it comes too late to warn
_LIMITS_MGDL, _AWAY = np.array([LOW_MGDL, VERY_HIGH_MGDL]), np.array([1, -1])
_FEWEST_OF_A_FAST_SENSOR = 20  # readings in two hours
_SOON = 3  # horizons


def timing_inputs(rows: FeatureTable, log_odds: Floats, mgdl: Floats, lower: Floats, upper: Floats) -> Floats:
    """Events × origins × inputs, of which the last is 1. A high is a low upside down."""
    room = np.column_stack([rows.mgdl, mgdl[:, :_SOON]]) - _LIMITS_MGDL[:, None, None]
    rises = rows.columns(("rise_5", "rise_15", "rise_30"))
    reach = np.column_stack([mgdl[:, 0] - lower[:, 0], upper[:, 0] - mgdl[:, 0]])
    at_night = rows.column("clock_hour") < NIGHT_ENDS_HOUR
    sensor = [np.arcsinh(rows.column("roughness_60") / 5), _is_slow(rows), rows.column("reading_is_scan")]
    shared = np.column_stack([np.log1p(reach / 5), *sensor, at_night, np.ones(len(rows))])
    return np.array(
        [
            np.column_stack(
                [
                    odds.clip(-8, 8) / 2,
                    np.arcsinh(away * own / 10),
                    away * own[:, 0] < 0,
                    np.arcsinh(away * rises / 5),
                    shared,
                ]
            )
            for odds, own, away in zip(log_odds.T, room, _AWAY, strict=True)
        ],
        np.float32,
    )


def learnt_urgency(weights: Floats, inputs: Floats, log_odds: Floats) -> Floats:
    """`weights` are events × (inputs + 1) × hidden units: a small network, whose last row is its head."""
    haste = (silu(inputs @ weights[:, :-1]) * weights[:, None, -1]).sum(axis=2).T
    return np.select([log_odds < LEAST_LOG_ODDS, log_odds > _CERTAIN_LOG_ODDS], [-np.inf, np.inf], log_odds + haste)


def plain_urgency(rows: FeatureTable, log_odds: Floats) -> Floats:
    """A rule of thumb for layers without a base: persistence's, and those of release 0.1."""
    slow = _is_slow(rows)
    soon = rows.mgdl + rows.column("rise_15") * np.where(slow, 20, 10) / 15
    weighed = log_odds + 0.6 * slow[:, None] - 0.03 * (_AWAY * (soon[:, None] - _LIMITS_MGDL)).clip(min=0)
    past_limit = _AWAY * (rows.mgdl[:, None] - _LIMITS_MGDL) < 0
    return np.where(past_limit & (log_odds < np.log(0.8 / 0.2)), -np.inf, weighed)


def _is_slow(rows: FeatureTable) -> Bools:
    return rows.column("reading_count_120") < _FEWEST_OF_A_FAST_SENSOR
