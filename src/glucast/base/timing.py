"""Learns `training.timing` by replaying alarms: as many episodes caught as may be, for as few false alarms.

Each reading sounds with some chance, which makes both counts smooth. The chances harden as training goes on.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from glucast.models.minibatches import Adam
from glucast.training.layer import Layer
from glucast.training.population import Panel
from glucast.training.timing import LEAST_LOG_ODDS, timing_inputs
from glucast.vocabulary.episodes import EARLIEST_WARNING_MIN, EVENTS, LATEST_WARNING_MIN, find_episodes, is_due
from glucast.vocabulary.timeline import JITTER_MIN, ROUNDING_MIN
from glucast.vocabulary.units import Floats

_HIDDEN, _STEPS, _RATE, _WEIGHT_DECAY = 16, 300, 0.02, 0.5
_FALSE_ALARM_COST = 0.22  # in missed episodes; it comes to about one false alarm a day
_TOO_EARLY_MIN, _TOO_EARLY_COST = 60.0, 0.3  # the snooze after such an alarm covers much of the time to warn in
_FEWEST_EPISODES = 200  # with fewer, the odds alone are as good


def fit_timing(layer: Layer, panels: Sequence[Panel], snooze_min: float, seed: int) -> Floats:
    """`panels` are unbroken runs of one person's rows each, which the networks have not seen."""
    return np.array([_fit(_replay(layer, panels, event, snooze_min), seed) for event in range(len(EVENTS))])


def _replay(layer: Layer, panels: Sequence[Panel], event: int, snooze_min: float) -> list[torch.Tensor]:
    """Of each reading at any risk: its inputs, its odds, whether an alarm would be false, and where its snooze starts.

    Then for each episode the places of the readings that come too early, in time, and too late.
    """
    parts, before = [], 0
    for panel in panels:
        rows, said, odds = panel.rows, layer.forecast(panel), panel.base_log_odds
        risky = odds[:, event] > LEAST_LOG_ODDS
        inputs, times = timing_inputs(rows, odds, said.mgdl, said.lower, said.upper)[event, risky], rows.origins[risky]
        starts, ends = find_episodes(rows.origins, np.where(rows.trusted, rows.mgdl, np.nan), EVENTS[event])
        ahead = np.array([_TOO_EARLY_MIN, EARLIEST_WARNING_MIN + ROUNDING_MIN, LATEST_WARNING_MIN - ROUNDING_MIN])
        snoozed, windows = (
            before + times.searchsorted(at) for at in (times - snooze_min + JITTER_MIN, starts[:, None] - ahead)
        )
        parts.append((inputs, odds[risky, event], ~is_due(times, starts, ends), snoozed, windows))
        before += len(times)
    return [torch.from_numpy(np.concatenate(each)) for each in zip(*parts, strict=True)]


def _fit(replay: list[torch.Tensor], seed: int) -> Floats:
    inputs, odds, false, snoozed, windows = replay
    weights = torch.randn(inputs.shape[1] + 1, _HIDDEN, generator=torch.Generator().manual_seed(seed)) * 0.15
    weights[-1] = 0
    adam = Adam([weights.requires_grad_()], _WEIGHT_DECAY)
    for step in range(_STEPS if len(windows) >= _FEWEST_EPISODES else 0):
        urgency = (odds + functional.silu(inputs @ weights[:-1]) @ weights[-1]) * (1.5 + 2 * step / _STEPS)
        # The log-chance that no alarm sounds between two places is the difference of this.
        quiet = functional.pad(functional.logsigmoid(-urgency).clamp(min=-12).double().cumsum(0), (1, 0))
        false_alarms = (urgency.sigmoid() * (quiet[:-1] - quiet[snoozed]).exp())[false].sum()
        early, first, late = quiet[windows].T
        caught = ((1 - (late - first).exp()) * (_TOO_EARLY_COST * (first - early)).exp()).sum()
        loss = (_FALSE_ALARM_COST * false_alarms - caught) / len(windows)
        adam.step(list(torch.autograd.grad(loss, weights)), _RATE * min(1, 3 * (1 - step / _STEPS)))
    return weights.detach().numpy()
