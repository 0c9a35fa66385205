"""A later glucast has a feature set that drops one input and turns others round."""

import json

import pytest

from glucast import Forecaster, GlucastError
from glucast.features.sets import ADDS_TO, FEATURE_SETS, newest_set
from glucast.features.store import load_features
from glucast.release.serving import model_in_use
from glucast.release.versions import roll_back
from tests.nightly.support import FIRST_DAYS, day, night, send
from tests.support import copy_workspace, run_stages, set_params


def add_a_later_set(monkeypatch):
    inputs = FEATURE_SETS[newest_set()]

    def later(log, origins):
        columns = inputs(log, origins)
        del columns["log_mgdl"]
        return {name: -values if name.startswith(("step_", "bend_")) else values for name, values in columns.items()}

    monkeypatch.setitem(FEATURE_SETS, "later", later)


def forecast(workspace):
    return Forecaster("ash", workspace.root).forecast(at=day(FIRST_DAYS - 1))


def test_a_model_keeps_its_inputs_while_it_serves_at_the_gate_and_after_a_rollback(workspace, tmp_path, monkeypatch):
    before = forecast(workspace)
    set_params(workspace.params, {"gate.margin": 0.5})
    send(workspace, "ash", FIRST_DAYS + 1)
    unchanged = night(copy_workspace(workspace, tmp_path / "unchanged")).decisions["ash"][0]

    add_a_later_set(monkeypatch)
    run_stages(workspace)
    assert load_features(workspace.features / "ash").feature_set == "later"
    assert forecast(workspace) == before

    done = night(workspace)
    assert done.warnings == []
    assert done.decisions["ash"][0].figures.rmse["serving"] == unchanged.figures.rmse["serving"]
    assert model_in_use(workspace, "ash").load().layer.feature_set == "later"

    roll_back(workspace, "ash", day(16))
    assert forecast(workspace) == before


def test_a_model_refuses_the_rows_of_another_set(workspace, monkeypatch):
    add_a_later_set(monkeypatch)
    run_stages(workspace, "features")
    with pytest.raises(GlucastError, match="was given rows of later"):
        model_in_use(workspace, "ash").load().forecast(load_features(workspace.features / "ash"))


def test_a_set_that_only_adds_inputs_keeps_the_base(workspace, monkeypatch):
    inputs = FEATURE_SETS[older := newest_set()]
    monkeypatch.setitem(FEATURE_SETS, "later", lambda log, origins: {"hour": origins % 60} | inputs(log, origins))
    monkeypatch.setitem(ADDS_TO, "later", older)
    before = json.loads(workspace.metrics.read_text())["base"]
    run_stages(workspace)
    assert json.loads(workspace.metrics.read_text())["base"] == before
