"""The rules of docs/time-rules.md, on whole runs. tests/features and tests/live prove them piece by piece."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from glucast.cohort.rows import member_rows, training_rows
from glucast.features.store import load_features
from glucast.models.family import FAMILIES, Family, Outlook
from glucast.training.layer import Layer
from glucast.vocabulary.logs import minutes
from glucast.vocabulary.units import HORIZONS_MIN
from glucast.workspace.storage import file_digest
from tests.support import (
    EVERY_FAMILY,
    QUICK,
    copy_workspace,
    make_workspace,
    run_stages,
    set_params,
    simulated_tables,
    write_source,
)

KEYS = ["patient", "model", "horizon_min", "origin"]
SAID = ["forecast", "lower", "upper"]


def reading_times(table):
    return table.loc[table["glucose_mgdl"].notna(), "time"]


def time_at(table, share):
    times = reading_times(table)
    return times.iloc[int(len(times) * share)]


def altered_from(table, moment):
    """Other glucose, doses, meals and steps from `moment` on."""
    table, late = table.copy(), table["time"] >= moment
    table.loc[late, "glucose_mgdl"] = (330 - table.loc[late, "glucose_mgdl"] * 0.7).round()
    table.loc[late, table.columns.difference(["time", "glucose_mgdl"])] *= 2
    return table


def predictions(workspace):
    return pd.read_parquet(workspace.predictions).set_index(KEYS).sort_index()


def fitted(workspace):
    """Every weight, tree and threshold."""
    models = workspace.root / "models"
    files = [path for kind in ("population", "patients") for path in (models / kind).rglob("*.*")]
    return {path.relative_to(models): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def other_future(tmp_path_factory):
    """`trained`, built again from nothing. Ash's last days differ, and so does all of the others' backtest."""
    tables = simulated_tables()
    moments = {name: time_at(table, 0.93 if name == "ash" else 0.8) for name, table in tables.items()}
    tables = {name: altered_from(table, moments[name]) for name, table in tables.items()}
    workspace = make_workspace(tmp_path_factory.mktemp("future") / "workspace", tables, EVERY_FAMILY)
    run_stages(workspace)
    return workspace, moments["ash"]


def test_changing_values_late_in_the_backtest_changes_no_earlier_forecast_or_alarm(trained, other_future):
    changed, moment = other_future
    before, after = (predictions(workspace).loc["ash", SAID] for workspace in (trained, changed))
    earlier = before.index.get_level_values("origin") < moment
    assert set(before.index.get_level_values("model")) == {*FAMILIES, "ensemble"}
    assert earlier.mean() > 0.5
    pd.testing.assert_frame_equal(before[earlier], after[earlier], check_exact=True)
    assert (before[~earlier]["forecast"] != after[~earlier]["forecast"]).mean() > 0.9
    before, after = (pd.read_parquet(each.scores / "ash" / "risks.parquet") for each in (trained, changed))
    pd.testing.assert_frame_equal(before[before["origin"] < moment], after[after["origin"] < moment], check_exact=True)


def test_nothing_fitted_tuned_or_calibrated_depends_on_the_backtest_or_on_chance(trained, other_future):
    changed, _ = other_future
    assert len(fitted(trained)) > 30
    assert fitted(trained) == fitted(changed)
    assert (trained.tuning / "trials.csv").read_text() == (changed.tuning / "trials.csv").read_text()


def test_the_origins_are_the_last_fifth_of_the_readings_and_each_target_is_a_reading(trained):
    table = predictions(trained)
    for patient, log in simulated_tables().items():
        readings = log.set_index("time")["glucose_mgdl"].dropna()
        origins = readings.index[int(len(readings) * 0.8) :]
        for horizon in HORIZONS_MIN:
            rows = table.loc[patient, "ensemble", horizon]
            assert list(rows.index) == list(origins)
            assert rows["forecast"].notna().all()
            truth = readings.reindex(origins + pd.Timedelta(minutes=horizon))
            np.testing.assert_allclose(rows["actual"], truth, atol=0.01)


def test_no_training_target_reaches_the_block_that_follows(trained):
    reach = np.array(HORIZONS_MIN) + 2.5
    held_out = training_rows(trained, hold_out=True).table
    for rows, log in zip(member_rows(trained), simulated_tables().values(), strict=True):
        backtest_from = time_at(log, 0.8).timestamp() / 60
        assert (rows.origins[:, None] + reach)[np.isfinite(rows.changes)].max() < backtest_from
        own = held_out.take(held_out.patient_code == rows.patient_code[0])
        assert (own.origins[:, None] + reach)[np.isfinite(own.changes)].max() < rows.split.calibrate_from


def test_a_model_is_never_scored_before_the_time_that_it_was_trained_through(trained, tmp_path):
    """Withdrawing the newest days moves the backtest back into rows that the frozen cohort has learnt from."""
    workspace, log = copy_workspace(trained, tmp_path / "workspace"), simulated_tables()["ash"]
    write_source(workspace, "ash", log[log["time"] < time_at(log, 0.9)])
    run_stages(workspace)
    cut_off = time_at(log, 0.8)
    assert load_features(workspace.features / "ash").split.backtest_from < cut_off.timestamp() / 60
    assert Layer.load(workspace.patients / "ash").trained_through == cut_off.timestamp() / 60
    assert predictions(workspace).loc["ash"].index.get_level_values("origin").min() == cut_off


class Memory:
    """Perfect on each row that it was fitted on, and badly wrong on any other."""

    def __init__(self, known):
        self.known = known

    def forecast(self, rows):
        wild = [np.random.default_rng(int(origin)).normal(0, 80, len(HORIZONS_MIN)) for origin in rows.origins]
        return Outlook(np.array([self.known.get(key, guess) for key, guess in zip(keys(rows), wild, strict=True)]))

    def save(self, folder):
        (folder / "known.json").write_text(json.dumps(self.known))


def keys(rows):
    return [f"{code} {origin}" for code, origin in zip(rows.patient_code, rows.origins, strict=True)]


def test_blend_and_band_come_from_rows_that_the_models_had_not_seen(trained, tmp_path, monkeypatch):
    def fit(rows, settings, effort):
        return Memory(dict(zip(keys(rows.table), np.nan_to_num(rows.table.changes).tolist(), strict=True)))

    family = Family(None, fit, lambda folder: Memory(json.loads((folder / "known.json").read_text())))
    monkeypatch.setitem(sys.modules, "memory_family", SimpleNamespace(FAMILY=family))
    monkeypatch.setitem(FAMILIES, "memory", "memory_family")
    workspace = copy_workspace(trained, tmp_path / "workspace")
    set_params(workspace.params, {"train.families": ["memory", "ridge"]})
    run_stages(workspace, "train", "evaluate", "refit")
    for folder in (workspace.patients / "ash", workspace.candidates / "ash" / "ensemble"):
        layer = Layer.load(folder)
        assert layer.blend[:, layer.families.index("memory")].max() < 0.25
    rows = predictions(workspace).xs("ensemble", level="model").dropna()
    assert rows["actual"].between(rows["lower"], rows["upper"]).mean() > 0.8


def test_the_candidates_learn_from_the_backtest_but_not_from_the_days_that_judge_them(trained, tmp_path):
    log, learnt = simulated_tables()["ash"], []
    gate_from = reading_times(log).iloc[-1] - pd.Timedelta(days=1)
    for name, moment in (("same", None), ("gate", gate_from), ("backtest", gate_from - pd.Timedelta(hours=12))):
        workspace = copy_workspace(trained, tmp_path / name)
        set_params(
            workspace.params, QUICK | {"gate.days": 1, "cohort.revision": 1, "train.families": ["ridge", "ffnn"]}
        )
        write_source(workspace, "ash", altered_from(log, moment) if moment else log)
        run_stages(workspace, "ingest", "validate", "features", "cohort", "train", "refit")
        folders = (
            workspace.candidate_population / "ridge",
            workspace.candidate_population / "ffnn",
            workspace.candidates / "ash/ensemble",
        )
        learnt.append(np.array([file_digest(folder / "model.safetensors") for folder in folders]))
        assert Layer.load(folders[-1]).trained_through == minutes(pd.DatetimeIndex([gate_from]))[0]
    same, other_gate, other_backtest = learnt
    assert (same == other_gate).all()
    assert (same != other_backtest).all()
