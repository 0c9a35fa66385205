import numpy as np
import pytest
import yaml

from glucast.errors import GlucastError
from glucast.studies.annuzzi2023.search import grid_search
from glucast.studies.annuzzi2023.settings import Budget
from glucast.studies.stacked import Lesson
from tests.support import REPOSITORY

X = np.linspace(0, 1, 40)[:, None]


def budget(optimiser, *rates):
    grid = {"layers": [1], "units": [8], "optimiser": [optimiser], "learning_rate": rates}
    return Budget(grid=grid, epochs=60, patience=60, rows=40, runs=1)


def test_each_network_keeps_the_trial_that_suits_its_own_validation_rows():
    learnable, misleading = Lesson(X, X, 0, (X, X)), Lesson(X, 1 + 100 * X, 0, (X, np.full_like(X, -1000)))
    chosen = grid_search([learnable, misleading], budget("adam", 1e-9, 0.03), batch_rows=8, seed=0)
    assert [choice.settings["learning_rate"] for choice in chosen] == [0.03, 1e-9]
    np.testing.assert_allclose(chosen[0].network.predict(X), X, atol=0.05)


def test_a_grid_on_which_training_diverges_is_named_as_the_cause():
    with pytest.raises(GlucastError, match="lower `learning_rate`"):
        grid_search([Lesson(X, X)], budget("sgd", 1e6), batch_rows=8, seed=0)


def test_the_full_grid_has_the_papers_120_points():
    grid = yaml.safe_load((REPOSITORY / "pipelines/annuzzi2023/params.yaml").read_text())["full"]["grid"]
    assert np.prod([len(set(values)) for values in grid.values()]) == 120
