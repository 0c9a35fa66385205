"""One run of every experiment on one patient, under each protocol."""

from dataclasses import dataclass

import numpy as np

from glucast.models.minibatches import Schedule
from glucast.studies.martinez2021.inputs import EXPERIMENTS, HORIZON_MIN, has_history, windows, worn_throughout
from glucast.studies.martinez2021.network import Examples, fit_networks
from glucast.studies.martinez2021.settings import Settings
from glucast.studies.patients import Patient
from glucast.vocabulary.timeline import values_near
from glucast.vocabulary.units import Floats, Ints

AS_PUBLISHED, PROSPECTIVE = PROTOCOLS = ("as published", "prospective")
_BATCH_ROWS = 16


@dataclass(frozen=True)
class Task:
    patient: Patient
    protocol: str
    run: int


@dataclass(frozen=True, eq=False)
class Outcome:
    task: Task
    rows: Ints  # the tested ones of the patient's origins, in order
    actual_mgdl: Floats
    forecasts_mgdl: Floats  # rows by experiments


def published_rows(patient: Patient, max_windows: int) -> Ints:
    """The paper's windows. A long record gives its newest, because thinning would take the overlap away."""
    usable = has_history(patient) & worn_throughout(patient) & np.isfinite(_any_reading_later(patient))
    return np.flatnonzero(usable)[-max_windows:]


def split_at_random(rows: Ints, seed: int) -> tuple[Ints, Ints, Ints]:
    """Training, validation and test rows: 60, 20 and 20%."""
    shuffled = np.random.default_rng(seed).permutation(rows)
    training, validation, test = np.split(shuffled, [round(0.6 * len(rows)), round(0.8 * len(rows))])
    return training, validation, np.sort(test)


def split_by_time(patient: Patient, max_windows: int) -> tuple[Ints, Ints]:
    """Training and test rows. The first span all that the baseline learns from, and no target reaches the backtest."""
    origins, whole = patient.origins, has_history(patient)
    teaches = np.isfinite(patient.actual(origins, [HORIZON_MIN])[:, 0]) & patient.may_learn_from(origins, HORIZON_MIN)
    return _thinned(np.flatnonzero(whole & teaches), max_windows), np.flatnonzero(whole & patient.in_backtest(origins))


def perform(settings: Settings, seed: int, task: Task) -> Outcome:
    patient, budget = task.patient, settings.budget
    seed = int(np.random.SeedSequence([seed, task.run]).generate_state(1)[0])
    if task.protocol == AS_PUBLISHED:
        targets, epochs = _any_reading_later(patient), budget.epochs
        # The paper only watches its validation windows.
        training, _, test = split_at_random(published_rows(patient, settings.max_windows), seed)
    else:
        targets = patient.actual(patient.origins, [HORIZON_MIN])[:, 0]
        epochs = budget.prospective_epochs or budget.epochs
        training, test = split_by_time(patient, settings.max_windows)
    examples = Examples(windows(patient, patient.origins[training]), targets[training])
    schedule = Schedule(epochs, _BATCH_ROWS, settings.learning_rate)
    networks = fit_networks(list(EXPERIMENTS.values()), examples, schedule, seed)
    return Outcome(task, test, targets[test], networks.predict(windows(patient, patient.origins[test])))


def _any_reading_later(patient: Patient) -> Floats:
    """The paper's targets, which include readings that validation distrusts, such as a run at the sensor's limit."""
    return values_near(patient.origins, patient.mgdl, patient.origins + HORIZON_MIN)


def _thinned(rows: Ints, at_most: int) -> Ints:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), at_most)).round().astype(int)]
