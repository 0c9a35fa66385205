"""Who is trained on and who is tested, and their readings cut into windows, raw and smoothed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from glucast.features.lookback import bridged, sample_back
from glucast.studies.aliberti2019.smoothing import tikhonov
from glucast.studies.patients import Patient
from glucast.vocabulary.timeline import known_before, values_near
from glucast.vocabulary.units import Bools, Floats, Ints

STEP_MIN = 5
LAGS = 30
OUTPUTS = 18
LIMITS_MGDL = (40, 500)  # of the sensors
RAW, SMOOTHED = TRAININGS = ("raw", "smoothed")
_BACK_MIN = STEP_MIN * np.arange(LAGS, dtype=float)[::-1]
_AHEAD_MIN = STEP_MIN * np.arange(1.0, OUTPUTS + 1)
_LONGEST_BRIDGE_MIN = 12.5  # one missed reading does not end a run
_TEST_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Windows:
    """A row an origin, in mg/dL, oldest first."""

    past: Floats  # ends at the origin
    future: Floats

    def __len__(self) -> int:
        return len(self.past)

    def take(self, rows: Bools | Ints | slice) -> Windows:
        return Windows(self.past[rows], self.future[rows])

    def complete(self) -> Bools:
        return np.isfinite(self.past.sum(axis=1) + self.future.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Material:
    """What the models of one training learn from. Rows are shuffled, so the first few are a fair sample."""

    fit: Windows
    validation: Windows


class Trace:
    """A patient's real readings before a moment, and their smoothed runs."""

    def __init__(self, patient: Patient, before: float = np.inf) -> None:
        kept = patient.trusted & (patient.origins < before)
        self.times, self.mgdl = patient.origins[kept], patient.mgdl[kept]

    def raw(self, origins: Floats) -> Windows:
        past = sample_back(self.times, self.mgdl, origins, _BACK_MIN, _LONGEST_BRIDGE_MIN)
        return Windows(past, values_near(self.times, self.mgdl, origins[:, None] + _AHEAD_MIN))

    def smoothed(self, origins: Floats) -> Windows:
        """Every value here draws on readings after the origin."""
        grid, smooth = smoothed_runs(self.times, self.mgdl)
        at = origins[:, None] + np.concatenate([-_BACK_MIN, _AHEAD_MIN])
        values = bridged(grid, smooth, at, _LONGEST_BRIDGE_MIN) if len(grid) else np.full(at.shape, np.nan)
        return Windows(values[:, :LAGS], values[:, LAGS:])


def smoothed_runs(times: Floats, mgdl: Floats) -> tuple[Floats, Floats]:
    """Each unbroken run of at least 30 steps, on a 5-minute grid of its own and smoothed alone."""
    runs = np.split(times, np.flatnonzero(np.diff(times) > _LONGEST_BRIDGE_MIN) + 1)
    grids = [np.arange(run[0], run[-1] + 1e-6, STEP_MIN) for run in runs if len(run)]
    grids = [grid for grid in grids if len(grid) >= LAGS]
    smooth = [tikhonov(np.interp(grid, times, mgdl)) for grid in grids]
    return np.concatenate([[], *grids]), np.concatenate([[], *smooth])


def live_past(patient: Patient, origins: Floats) -> Floats:
    """The window that real use would have at each reading: any earlier gap is bridged."""
    return np.interp(origins[:, None] - _BACK_MIN, patient.origins, patient.mgdl)


def split_patients(patients: Sequence[Patient], seed: int) -> tuple[list[Patient], list[Patient]]:
    """70% to train on and 30% to test, at random within each source. Two patients are enough for one of each."""
    shuffled = [patients[index] for index in np.random.default_rng(seed).permutation(len(patients))]
    shuffled.sort(key=lambda patient: patient.log.source)
    steps_up = np.diff(np.floor(_TEST_SHARE * np.arange(len(patients) + 1) + 0.5 + 1e-9)) > 0
    tested = {patient.name for patient, chosen in zip(shuffled, steps_up, strict=True) if chosen}
    return [each for each in patients if each.name not in tested], [each for each in patients if each.name in tested]


def learning_origins(patient: Patient) -> tuple[Floats, Floats]:
    """The origins of unbroken windows to fit, and later ones to validate. No target reaches into the next block."""
    trace = Trace(patient, patient.split.backtest_from)
    origins = trace.times[patient.may_learn_from(trace.times, _AHEAD_MIN[-1])]
    if len(origins):
        origins = origins[trace.raw(origins).complete()]
    boundary = patient.split.calibrate_from
    return origins[known_before(origins, _AHEAD_MIN[-1], boundary)], origins[origins >= boundary]


def gather(patients: Sequence[Patient], fit_rows: int, validation_rows: int, seed: int) -> dict[str, Material]:
    """The same windows for each training, from before the backtests. A longer record gives more of them."""
    rng = np.random.default_rng(seed)
    traces = [Trace(patient, patient.split.backtest_from) for patient in patients]
    fit_origins, validation_origins = zip(*map(learning_origins, patients), strict=True)
    fit, validation = _draw(traces, fit_origins, fit_rows, rng), _draw(traces, validation_origins, validation_rows, rng)
    return {training: Material(fit[training], validation[training]) for training in TRAININGS}


def _draw(
    traces: Sequence[Trace], origins: Sequence[Floats], at_most: int, rng: np.random.Generator
) -> dict[str, Windows]:
    share = min(1.0, at_most / sum(map(len, origins)))
    drawn = [np.sort(rng.permutation(own)[: int(np.ceil(share * len(own)))]) for own in origins]
    raw = _stack([trace.raw(own) for trace, own in zip(traces, drawn, strict=True)])
    smoothed = _stack([trace.smoothed(own) for trace, own in zip(traces, drawn, strict=True)])
    rows = rng.permutation(np.flatnonzero(smoothed.complete()))[:at_most]
    return {RAW: raw.take(rows), SMOOTHED: smoothed.take(rows)}


def _stack(parts: Sequence[Windows]) -> Windows:
    return Windows(np.concatenate([part.past for part in parts]), np.concatenate([part.future for part in parts]))
