"""A fitted network, run with NumPy so that a forecast need not load PyTorch. `network_training` makes it.

Dense layers take all inputs and, in the LSTM family, also the last state of an LSTM that has read the last two hours.
Each member of the cohort, and a stranger, has a bias in the first layer and a gain in the last. One head gives the
changes, the band's reach on both sides, and the odds of an episode.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from glucast.features.glucose import STEPS_MIN
from glucast.features.table import FeatureTable
from glucast.features.treatments import QUARTERS_MIN
from glucast.models.arrays import load_arrays, save_arrays
from glucast.models.family import Outlook
from glucast.models.scaler import Scaler
from glucast.vocabulary.units import HORIZONS_MIN, Floats, Ints

HORIZONS = len(HORIZONS_MIN)
STEP_WIDTH = 6
_TYPICAL_RISE_MGDL, _TYPICAL_MGDL = 4.0, 140.0


@dataclass(frozen=True, eq=False)
class Network:
    names: tuple[str, ...]
    scaler: Scaler
    members: Ints  # their patient codes, sorted
    change_scale: Floats  # mg/dL for each horizon
    weights: dict[str, Floats]  # under PyTorch's names, with a first axis for the seeds

    def forecast(self, rows: FeatureTable) -> Outlook:
        inputs = squashed(self.scaler, rows.columns(self.names))
        steps = steps_of(rows) if "lstm.weight_ih_l0" in self.weights else None
        place = rows.places_among(self.members)
        seeds = (dict(zip(self.weights, each, strict=True)) for each in zip(*self.weights.values(), strict=True))
        out, scale = np.mean([_outputs(weights, inputs, steps, place) for weights in seeds], axis=0), self.change_scale
        spreads = np.logaddexp(0, out[:, HORIZONS : 3 * HORIZONS]).reshape(-1, HORIZONS, 2)
        return Outlook(out[:, :HORIZONS] * scale, spreads * scale[:, None], out[:, 3 * HORIZONS :])

    def save(self, folder: Path) -> None:
        others = {"members": self.members, "change_scale": self.change_scale}
        save_arrays(folder, self.weights | vars(self.scaler) | others, names=self.names)


def load(folder: Path) -> Network:
    arrays, about = load_arrays(folder)
    scaler = Scaler(arrays.pop("mean"), arrays.pop("scale"))
    return Network(tuple(about["names"]), scaler, arrays.pop("members"), arrays.pop("change_scale"), arrays)


def _outputs(weights: dict[str, Floats], inputs: Floats, steps: Floats | None, place: Ints) -> Floats:
    def dense(layer: str, x: Floats) -> Floats:
        return x @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"]

    bias, gain = np.hsplit(weights["person.weight"][place], 2)
    hidden = _silu(dense("first", inputs if steps is None else np.hstack([inputs, _read(weights, steps)])) + bias)
    for layer in ("second", "third"):
        hidden = hidden + _silu(dense(layer, hidden))
    return dense("head", hidden * (1 + gain)) + dense("shortcut", inputs)


def _read(weights: dict[str, Floats], steps: Floats) -> Floats:
    """The LSTM's last state."""
    from_step, from_state = weights["lstm.weight_ih_l0"].T, weights["lstm.weight_hh_l0"].T
    bias, units = weights["lstm.bias_ih_l0"] + weights["lstm.bias_hh_l0"], len(from_state)
    state = cell = np.zeros((len(steps), units), np.float32)
    for step in steps.swapaxes(0, 1):
        admit, keep, news, show = (step @ from_step + state @ from_state + bias).reshape(-1, 4, units).swapaxes(0, 1)
        cell = _sigmoid(keep) * cell + _sigmoid(admit) * np.tanh(news)
        state = _sigmoid(show) * np.tanh(cell)
    return state


def squashed(scaler: Scaler, inputs: Floats) -> Floats:
    """Standardised, with the long tails of doses and fast rises drawn in."""
    scaled = scaler(inputs)
    return np.arcsinh(scaled, out=scaled)


def steps_of(rows: FeatureTable) -> Floats:
    """Origins × quarter hours, oldest first × (three 5-minute rises, the level, insulin, carbohydrate)."""
    each_rise = rows.columns([f"step_{lag}" for lag in reversed(STEPS_MIN)]).reshape(len(rows), len(QUARTERS_MIN), 3)
    since = each_rise.sum(axis=2)[:, ::-1].cumsum(axis=1)[:, ::-1]
    level = (rows.column("mgdl")[:, None] - since) / _TYPICAL_MGDL - 1
    given = [rows.columns([f"{kind}_in_{end}" for end in reversed(QUARTERS_MIN)]) for kind in ("bolus", "carbs")]
    steps = np.dstack([np.arcsinh(each_rise / _TYPICAL_RISE_MGDL), 2 * level, *(2 * np.arcsinh(g) for g in given)])
    return np.nan_to_num(steps).astype(np.float32)


def _sigmoid(x: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * x)


def _silu(x: Floats) -> Floats:
    return x * _sigmoid(x)
