from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import approx_fprime, least_squares

from glucast.studies.aliberti2019 import nar
from glucast.studies.aliberti2019.lags import knee, lipschitz_indices
from glucast.studies.aliberti2019.marquardt import levenberg_marquardt, nsse, remove_least_salient
from glucast.studies.aliberti2019.networks import fit_network
from glucast.studies.aliberti2019.smoothing import tikhonov
from glucast.studies.aliberti2019.training import Autoregression, simplest_good
from glucast.studies.aliberti2019.windows import Material, Windows, smoothed_runs, split_patients


@dataclass
class Line:
    jacobian: np.ndarray
    targets: np.ndarray

    def residuals(self, weights):
        return self.targets - self.jacobian @ weights

    def normal_equations(self, weights, free):
        return self.jacobian[:, free].T @ self.jacobian[:, free], self.jacobian[:, free].T @ self.residuals(weights)


class Decay:
    at = np.linspace(0, 4, 25)
    targets = 3 * np.exp(-1.3 * at) + np.random.default_rng(0).normal(0, 0.05, 25)

    def residuals(self, weights):
        return self.targets - weights[0] * np.exp(weights[1] * self.at)

    def normal_equations(self, weights, free):
        jacobian = np.exp(weights[1] * self.at)[:, None] * np.column_stack([np.ones(25), weights[0] * self.at])
        return jacobian.T @ jacobian, jacobian.T @ self.residuals(weights)


LINE = Line(np.array([[1.0, 0], [1, 1], [1, 2]]), np.array([1.0, 3, 5]))
BOTH = np.ones(2, bool)


def waves(rows, seed):
    rng = np.random.default_rng(seed)
    course = 150 + rng.uniform(20, 60, (rows, 1)) * np.sin(np.arange(48) / 6 + rng.uniform(0, 7, (rows, 1)))
    return Windows(course[:, :30], course[:, 30:])


def test_smoothing_gives_the_worked_example():
    smooth = tikhonov(np.where(np.arange(30) == 15, 130.0, 100.0))
    assert [*smooth[[0, 15, 29]], smooth.sum()] == pytest.approx([99.4504, 102.7499, 99.2165, 3030], abs=1e-4)


def test_smoothing_equals_the_dense_solution():
    run = np.random.default_rng(0).normal(140, 20, 50)
    third = np.diff(np.eye(50), 3, axis=0)
    assert tikhonov(run) == pytest.approx(np.linalg.solve(np.eye(50) + 3000 * third.T @ third, run))


def test_windows_smoothed_together_do_not_mix():
    windows = np.random.default_rng(0).normal(140, 20, (3, 30))
    np.testing.assert_allclose(tikhonov(windows.T).T, [tikhonov(window) for window in windows])


def test_runs_are_smoothed_apart_and_short_ones_dropped():
    times = 5.0 * np.concatenate([np.arange(30), np.arange(40, 69), np.arange(80, 120)])
    grid, smooth = smoothed_runs(times, np.where(times < 150, 100, 0.001 * times**2))
    assert grid.tolist() == [*times[:30], *times[59:]]
    assert smooth == pytest.approx(np.where(grid < 150, 100, 0.001 * grid**2))


def test_the_lipschitz_index_gives_the_worked_example():
    series = np.array([100.0, 104, 111, 115, 114, 108, 101, 99])
    windows = [np.lib.stride_tricks.sliding_window_view(series, lags + 1) for lags in (1, 2, 3)]
    indices = [lipschitz_indices(rows[:, :-1], rows[:, -1], largest=2)[-1] for rows in windows]
    assert indices == pytest.approx([5.4772, 2.2520, 1.6742], abs=1e-4)


def test_the_knee_is_the_order_of_a_known_system():
    past = np.random.default_rng(0).uniform(-1, 1, (400, 8))
    assert knee(lipschitz_indices(past, past[:, -1] + past[:, -2] - past[:, -3])) == 3


def test_a_rise_before_the_index_falls_is_no_knee():
    assert knee(np.array([300.0, 4000, 250, 60, 59, 58])) == 4


def test_the_first_marquardt_step_gives_the_worked_example():
    moved = levenberg_marquardt(LINE, np.zeros(2), BOTH, 1, lambda weights: nsse(LINE, weights))
    assert moved == pytest.approx([0.8462, 1.3077], abs=1e-4)


def test_marquardt_finds_the_same_minimum_as_scipy():
    start = np.array([1.0, 0.5])
    found = levenberg_marquardt(Decay(), start, BOTH, 100, lambda weights: nsse(Decay(), weights))
    assert found == pytest.approx(least_squares(Decay().residuals, start, method="lm").x, abs=1e-4)


def test_marquardt_keeps_the_weights_that_validate_best():
    kept = levenberg_marquardt(LINE, np.zeros(2), BOTH, 50, lambda weights: abs(weights[1] - 1.3))
    assert kept == pytest.approx([0.8462, 1.3077], abs=1e-4)


def test_the_surgeon_gives_the_worked_example():
    pruned, free = remove_least_salient(LINE, np.array([1.0, 2]), BOTH, 1)
    assert pruned == pytest.approx([0, 2.6], abs=1e-5) and free.tolist() == [False, True]


def test_pruning_a_linear_model_equals_refitting_it_on_the_inputs_that_matter():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(80, 6)) + rng.normal(size=(80, 1))
    line = Line(inputs, inputs @ [2, 0, -3, 0, 0, 1] + rng.normal(0, 0.1, 80))
    pruned, free = remove_least_salient(line, np.linalg.lstsq(inputs, line.targets)[0], np.ones(6, bool), 3)
    assert np.flatnonzero(free).tolist() == np.flatnonzero(pruned).tolist() == [0, 2, 5]
    assert pruned[free] == pytest.approx(np.linalg.lstsq(inputs[:, free], line.targets)[0], abs=1e-5)


def test_the_nar_derivatives_match_finite_differences():
    rng = np.random.default_rng(0)
    weights, past, free = rng.normal(0, 0.5, 151), rng.normal(size=(7, 3)), rng.random(151) < 0.7
    numerical = approx_fprime(weights, lambda moved: nar.next_value(moved, past))
    assert pytest.approx(numerical[:, free], abs=1e-5) == nar.derivatives(weights, past, free).T


def test_a_pruned_nar_continues_a_wave():
    budget = SimpleNamespace(nar_rows=300, nar_steps=30, prune_rounds=2, prune_share=0.5, retrain_steps=20)
    fitted, unseen = nar.fit_nar(Material(waves(300, 0), waves(100, 1)), 3, budget, seed=0), waves(20, 2)
    assert np.count_nonzero(fitted.weights) <= 76 < np.count_nonzero(fitted.unpruned_weights)
    assert fitted.one_step_rmse(waves(100, 1)) == pytest.approx(
        np.sqrt([2 * fitted.pruned_nsse, 2 * fitted.unpruned_nsse])
    )
    assert fitted.predict(unseen.past) == pytest.approx(unseen.future, abs=1)


def test_the_autoregression_continues_a_wave():
    known, unseen = waves(100, 0), waves(20, 1)
    assert Autoregression.fit(known, known).predict(unseen.past) == pytest.approx(unseen.future, abs=0.01)


def test_an_autoregression_of_smoothed_readings_is_penalised_until_it_bears_noise():
    rng = np.random.default_rng(0)
    course = 150 + np.cumsum(tikhonov(rng.normal(0, 4, 3000)))
    noisy = course + rng.normal(0, 3, len(course))
    smooth, raw = (Windows(*np.hsplit(sliding_window_view(each, 48), [30])) for each in (tikhonov(noisy), noisy))
    unseen, persistence = raw.take(slice(2500, None)), raw.past[2500:, -1:]

    def error(validation):
        fitted = Autoregression.fit(smooth.take(slice(2000)), validation.take(slice(2000, 2450)))
        return np.std(fitted.predict(unseen.past) - unseen.future)

    assert error(raw) < 1.2 * np.std(persistence - unseen.future) < error(smooth) / 2


@pytest.mark.parametrize(
    ("design", "on_changes", "batches"),
    [("LSTM", True, 100), ("RNN", True, 100), ("FNN", True, 300), ("LSTM", False, 200)],
)
def test_a_network_continues_a_wave(design, on_changes, batches):
    budget = SimpleNamespace(batches=batches, learning_rate=0.03, on_changes=on_changes)
    network = fit_network(design, waves(500, 0), 8, budget, seed=0)
    unseen = waves(50, 1)
    assert np.abs(network.predict(unseen.past) - unseen.future).mean() < 4  # persistence errs by over 30


def test_fewer_lags_win_only_with_a_comparable_error():
    nars = [SimpleNamespace(lags=lags, pruned_nsse=error) for lags, error in ((3, 1.2), (8, 1.04), (30, 1.0))]
    assert simplest_good(nars).lags == 8


@pytest.mark.parametrize(("sources", "tested"), [("aa", "a"), ("a" * 10 + "b" * 20, "aaabbbbbb"), ("abc", "b")])
def test_three_tenths_of_each_source_are_tested_and_never_trained_on(sources, tested):
    patients = [SimpleNamespace(name=at, log=SimpleNamespace(source=source)) for at, source in enumerate(sources)]
    training, test = split_patients(patients, seed=0)
    assert "".join(patient.log.source for patient in test) == tested
    assert sorted(patient.name for patient in training + test) == list(range(len(sources)))
