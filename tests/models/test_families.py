import importlib
import re
from dataclasses import asdict, replace

import lightgbm
import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Ridge

from glucast.cohort.rows import calibration_rows, member_rows, training_rows, weighted
from glucast.errors import GlucastError
from glucast.models import conv, lstm
from glucast.models.family import FAMILIES, Effort, find_family
from glucast.models.linear import fit_ridge
from glucast.models.network import Network, squashed
from glucast.models.network_training import Layers, stacked_weights
from glucast.models.nodes import Nodes, with_missing_at_both_ends
from glucast.models.scaler import Scaler
from glucast.tuning.space import space_of, within
from glucast.tuning.trial import relative_error
from glucast.workspace.settings import TuneSettings
from tests.support import REPOSITORY, copy_workspace, run_stages, set_params

LEARNERS = [name for name in FAMILIES if name not in ("persistence", "base", "loop")]


@pytest.fixture(scope="module")
def later(trained):
    return weighted([calibration_rows(member) for member in member_rows(trained)])


@pytest.mark.parametrize("name", LEARNERS)
def test_each_family_beats_persistence_on_later_rows_also_for_a_stranger(trained, later, name):
    model = find_family(name).load(trained.population / "held_out" / name)
    strangers = replace(later, table=replace(later.table, patient_code=np.zeros(len(later), int)))
    assert relative_error(model, later) < 0.85
    assert relative_error(model, strangers) < 0.85


@pytest.mark.parametrize("name", LEARNERS)
def test_a_model_forecasts_the_same_after_it_is_stored_without_pickle(trained, later, name, tmp_path):
    family = find_family(name)
    model = family.fit(training_rows(trained, True).sample(400, 0), family.defaults, Effort(1, 0))
    model.save(tmp_path)
    assert {path.suffix for path in tmp_path.rglob("*.*")} <= {".json", ".safetensors", ".txt"}
    np.testing.assert_array_equal(
        family.load(tmp_path).forecast(later.table).changes, model.forecast(later.table).changes
    )
    about = tmp_path / "model.json"
    about.write_text(re.sub(r'"format_version": \d+', '"format_version": 99', about.read_text()))
    with pytest.raises(GlucastError, match="upgrade glucast"):
        family.load(tmp_path)


@pytest.mark.parametrize("name", LEARNERS)
def test_the_search_space_holds_every_default(name):
    defaults = asdict(find_family(name).defaults)
    assert within(space_of(name, TuneSettings()), defaults) == defaults


@pytest.mark.parametrize(
    ("name", "encoder", "depth"), [("ffnn", None, 1), ("lstm", lstm.ENCODER, 3), ("conv", conv.ENCODER, 6)]
)
def test_the_numpy_network_agrees_with_pytorch(later, name, encoder, depth):
    rows, members = later.table, np.unique(later.table.patient_code)[:2]
    torch.manual_seed(0)
    settings = find_family(name).settings({"width": 32, "depth": depth})
    layers = Layers(rows.names, len(members), 23, settings, encoder, seed=0).eval()
    for weight in layers.parameters():
        torch.nn.init.normal_(weight, std=0.1)
    scaler, steps = Scaler.fit(rows.inputs), encoder.sequence(rows) if encoder else np.empty(0)
    arrays = squashed(scaler, rows.inputs), steps, rows.places_among(members)
    expected = layers(*map(torch.from_numpy, arrays)).detach().numpy()
    weights = stacked_weights([layers, layers])
    outlook = Network(rows.names, scaler, members, np.ones(7), weights, encoder).forecast(rows)
    assert set(arrays[2]) == {0, 1, 2}
    np.testing.assert_allclose(outlook.changes, expected[:, :7], atol=1e-4)
    np.testing.assert_allclose(outlook.log_odds, expected[:, -2:], atol=1e-4)


def test_the_stored_forest_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 5)).astype(np.float32)
    forest = ExtraTreesRegressor(4, min_samples_leaf=3, random_state=0).fit(x[:400], np.sin(x[:400, :3]))
    np.testing.assert_allclose(Nodes.of(forest).leaves(x[400:]).mean(axis=1), forest.predict(x[400:]), atol=1e-5)


def test_ridge_agrees_with_scikit_learn_and_skips_missing_targets():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(3, 2, (300, 6)), rng.uniform(0.5, 2, 300)
    y = x @ rng.normal(size=(6, 2)) + rng.normal(size=(300, 2))
    y[::3, 1] = np.nan
    ours, standard = fit_ridge(x, y, 30, weights).predict(x), (x - x.mean(axis=0)) / x.std(axis=0)
    for column, known in enumerate(np.isfinite(y).T):
        theirs = Ridge(30).fit(standard[known], y[known, column], weights[known]).predict(standard)
        np.testing.assert_allclose(ours[:, column], theirs, atol=1e-3)


def test_the_worked_example_of_a_family_is_tuned_blended_and_scored(trained, tmp_path, monkeypatch):
    page = (REPOSITORY / "docs" / "adding-a-model-family.md").read_text()
    (tmp_path / "neighbours.py").write_text(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0])
    monkeypatch.syspath_prepend(tmp_path)
    importlib.invalidate_caches()
    monkeypatch.setitem(FAMILIES, "neighbours", "neighbours")
    workspace = copy_workspace(trained, tmp_path / "workspace")
    set_params(workspace.params, {"tune.trials": {"neighbours": 2}, "train.families": ["ridge", "neighbours"]})
    set_params(workspace.params, {"tune.spaces.neighbours": {"count": [10, 100]}})
    run_stages(workspace, "tune", "train", "evaluate")
    assert list(pd.read_csv(workspace.tuning / "trials.csv")["settings"]) == ["count 40", "count 32"]
    scores = pd.read_parquet(workspace.scores / "by_model.parquet").set_index(["model", "horizon_min"])
    assert scores.loc[("neighbours", 60), "ratio"] < 0.9


def test_the_numpy_trees_agree_with_lightgbm_on_missing_values_and_stumps():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(900, 4)).astype(np.float32)
    y = np.sin(x).sum(axis=1)
    x[:, :2][rng.random((900, 2)) < 0.2] = np.nan
    y[np.isnan(x[:, 0])] += 3
    x[600:, 2:][rng.random((300, 2)) < 0.2] = np.nan  # in columns that had none to learn from
    for labels in (y[:600], np.ones(600)):
        booster = lightgbm.train({"verbose": -1, "num_threads": 1}, lightgbm.Dataset(x[:600], labels), 20)
        ours = Nodes.of_lightgbm(booster.model_to_string()).leaves(with_missing_at_both_ends(x[600:]))
        np.testing.assert_allclose(ours.sum(axis=1)[:, 0], booster.predict(x[600:], num_threads=1), atol=1e-9)


def test_the_last_digit_of_a_few_readings_does_not_move_the_trees(trained, later):
    family, rows = find_family("trees"), training_rows(trained, True).sample(3000, 0)
    nudged = rows.table.inputs.copy()
    nudged[::300, :40] *= np.float32(1 + 2e-7)
    assert not np.array_equal(nudged, rows.table.inputs, equal_nan=True)
    one, other = (
        family.fit(
            replace(rows, table=replace(rows.table, inputs=inputs)), family.defaults, Effort(1, 0, lambda *_: None)
        )
        for inputs in (rows.table.inputs, nudged)
    )
    assert np.abs(one.forecast(later.table).changes - other.forecast(later.table).changes).mean() < 0.05
