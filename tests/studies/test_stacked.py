import numpy as np
import pytest
import torch

from glucast.studies.stacked import Layers, Lesson, Shape, fit_stack
from glucast.studies.stacked_optimisers import Minibatch, QuasiNewton


def noisy_plane(seed, rows, inputs=3):
    rng = np.random.default_rng(seed)
    x = rng.normal(50, 10, (rows, inputs))
    return Lesson(x, x @ rng.normal(size=(inputs, 2)) + rng.normal(100, 3, (rows, 2)), seed)


def test_quasi_newton_reaches_each_lessons_least_squares_solution():
    lessons = [noisy_plane(0, 40), noisy_plane(1, 25, inputs=5)]
    for lesson, network in zip(lessons, fit_stack(lessons, Shape(()), QuasiNewton(40)), strict=True):
        design = np.c_[lesson.inputs, np.ones(len(lesson.inputs))]
        exact = design @ np.linalg.lstsq(design, lesson.targets)[0]
        np.testing.assert_allclose(network.predict(lesson.inputs), exact, atol=0.02)


def test_quasi_newton_fits_a_curve():
    x = np.linspace(-3, 3, 50)[:, None]
    (network,) = fit_stack([Lesson(x, np.sin(x))], Shape((8,)), QuasiNewton(100))
    np.testing.assert_allclose(network.predict(x), np.sin(x), atol=0.05)


@pytest.mark.parametrize("method", ["adam", "sgd"])
def test_minibatch_steps_match_pytorchs_optimisers(method):
    lesson = noisy_plane(0, 30)
    (network,) = fit_stack([lesson], Shape((4,)), Minibatch(15, learning_rate=0.01, method=method, l2=0.01))

    reference = torch.nn.Sequential(torch.nn.Linear(3, 4), torch.nn.Tanh(), torch.nn.Linear(4, 2))
    layers = Layers((3, 4, 2), "tanh")
    for linear, (matrix, bias) in zip(reference[::2], layers.split(layers.initial(3, 0)[None]), strict=True):
        linear.weight.data, linear.bias.data = matrix[0].T.clone(), bias[0, 0].clone()
    x, y = (torch.tensor((each - each.mean(0)) / each.std(0)).float() for each in (lesson.inputs, lesson.targets))
    kind = {"adam": torch.optim.Adam, "sgd": torch.optim.SGD}[method]
    optimiser = kind(reference.parameters(), lr=0.01)
    for _ in range(15):
        optimiser.zero_grad()
        penalty = sum(linear.weight.square().sum() for linear in reference[::2])
        ((reference(x) - y).square().mean() + 0.01 * penalty).backward()
        optimiser.step()
    expected = reference(x).detach().numpy() * lesson.targets.std(0) + lesson.targets.mean(0)
    np.testing.assert_allclose(network.predict(lesson.inputs), expected, atol=0.01)


@pytest.mark.parametrize("optimiser", [Minibatch(6, batch_rows=16), QuasiNewton(6)])
def test_a_network_learns_in_a_stack_as_it_would_alone(optimiser):
    lesson = noisy_plane(0, 40)
    (alone,) = fit_stack([lesson], Shape((5, 5)), optimiser)
    _, stacked, _ = fit_stack([noisy_plane(1, 9), lesson, noisy_plane(2, 90, inputs=6)], Shape((5, 5)), optimiser)
    np.testing.assert_allclose(stacked.predict(lesson.inputs), alone.predict(lesson.inputs), atol=0.01)


@pytest.mark.parametrize("scaling", ["standard", "none"])
def test_missing_targets_and_inputs_that_never_varied_play_no_part(scaling):
    x = np.c_[np.arange(10.0), np.ones(10), np.full(10, np.nan)]
    y = np.where(np.arange(10) % 3, 2 * x[:, 0], np.nan)[:, None]
    (network,) = fit_stack([Lesson(x, y)], Shape((), scaling=scaling), QuasiNewton(30))
    np.testing.assert_allclose(network.predict(np.array([[3.0, 500, 7]])), [[6]], atol=0.02)


def test_validation_rows_keep_the_weights_from_before_they_got_worse():
    x = np.linspace(-1, 1, 20)[:, None]
    lessons = [Lesson(x, x, 0, validation=(x, -x)), Lesson(x, x, 0)]
    stopped, _ = fit_stack(lessons, Shape((4,)), Minibatch(30, learning_rate=0.02, patience=3))
    (first_epoch,) = fit_stack(lessons[1:], Shape((4,)), Minibatch(1, learning_rate=0.02))
    np.testing.assert_allclose(stopped.predict(x), first_epoch.predict(x), atol=1e-5)


def test_each_network_in_a_stack_stops_by_its_own_validation_rows():
    x = np.linspace(-1, 1, 20)[:, None]
    lessons = [Lesson(x, x, 0, (x[:5], 0.3 * x[:5])), Lesson(x[:9], x[:9], 1, (x, x)), Lesson(x, -x, 2, (x, x))]
    optimiser = Minibatch(25, batch_rows=8, learning_rate=0.02, patience=3)
    for lesson, stacked in zip(lessons, fit_stack(lessons, Shape((4,)), optimiser), strict=True):
        np.testing.assert_allclose(stacked.predict(x), fit_stack([lesson], Shape((4,)), optimiser)[0].predict(x), 1e-3)
