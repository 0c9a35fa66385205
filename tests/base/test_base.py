"""A clinic builds a base from its own patients, and uses it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from glucast import Forecaster, GlucastError
from glucast.base import stage
from glucast.base.corpus import choose_people
from glucast.base.settings import BaseSettings
from glucast.demo.simulator import as_plain_table, simulate
from glucast.features.build import build_features
from glucast.features.store import Summary
from glucast.models.landmarks import Landmarks
from glucast.training.model import load_base
from glucast.vocabulary.logs import times_of
from glucast.vocabulary.rows import Rows
from glucast.workspace import Workspace
from glucast.workspace.layout import SHIPPED_BASE
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import stored_key
from tests.made_up import DAY, validated_log, wandering
from tests.support import copy_workspace, make_workspace, run_stages, set_params, write_source

SMALL = {"sources": [], "folds": 2, "seeds": 1, "epochs": 2, "width": 32, "max_rows": 20_000}


def log_of(name, days=10):
    return as_plain_table(simulate(name, ["ash", "birch", "cedar", "elm"].index(name) + 1, days))


def build(workspace):
    set_params(workspace.root / "pipelines/base/params.yaml", SMALL)
    run_stages(workspace, "ingest", "validate")
    stage.run(Workspace(workspace.root))
    return workspace


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    tables = {name: log_of(name) for name in ("ash", "birch", "cedar")}
    return build(make_workspace(tmp_path_factory.mktemp("base") / "clinic", tables))


def test_it_forecasts_a_stranger_and_its_card_has_figures_of_people_left_out(built):
    base, _ = load_base(built.own_base)
    log = simulate("elm", 4, 6)
    rows = build_features(log.with_tables({"glucose": log.glucose.assign(flag="")}))
    assert not base.recognise(Rows.of(log.glucose)).folds
    assert np.nanmean((base.forecast(rows).changes - rows.changes) ** 2) < 0.7 * np.nanmean(rows.changes**2)
    card = (built.own_base / "card.md").read_text()
    assert "| ash, 5-minute | 1 |" in card
    assert "nan" not in card.split()


def test_no_backtest_changes_its_weights_band_or_thresholds(built, tmp_path):
    workspace = copy_workspace(built, tmp_path / "clinic")
    table = log_of("ash")
    late = table["time"] > table["time"][table["glucose_mgdl"].notna()].quantile(0.801)
    table.loc[late, "glucose_mgdl"] = 400 - table["glucose_mgdl"][late] / 2
    write_source(workspace, "ash", table)
    build(workspace)
    for path in [*built.own_base.glob("*/*.safetensors")]:
        assert path.read_bytes() == (workspace.own_base / path.relative_to(built.own_base)).read_bytes(), path
    assert stored_key(workspace.own_base) != stored_key(built.own_base)


def test_it_is_never_scored_on_days_that_it_learnt_from_under_any_name_unit_or_zone(built, tmp_path, capsys):
    early = log_of("ash").head(6 * 288)[["time", "glucose_mgdl"]]
    disguised = pd.DataFrame(
        {"time": early["time"] + pd.Timedelta(hours=5), "mmol": (early["glucose_mgdl"] / 18.016).round(1)}
    )
    tables = {"alex": disguised.rename(columns={"mmol": "glucose"}), "birch": log_of("birch"), "elm": log_of("elm")}
    workspace = make_workspace(tmp_path / "ward", tables, {"train.base": str(built.own_base)})
    run_stages(workspace)
    predictions = pd.read_parquet(workspace.predictions)
    assert set(predictions["patient"][predictions["model"] == "base"]) == {"birch", "elm"}
    assert set(pd.read_parquet(workspace.overnight)["patient"]) == {"birch", "elm"}
    assert "days in alex's backtest, so `base` is not scored" in capsys.readouterr().err
    base, _ = load_base(built.own_base)
    known = base.recognise(Rows.of(load_log(workspace.validated / "birch").glucose))
    assert -3 < known.through - Summary.load(workspace.features / "birch").backtest_from <= 0
    assert (
        "only its networks that left them out" in Forecaster(None, workspace.root).forecast(early, at="last").notes[0]
    )


def test_someone_whom_it_knows_gets_only_networks_that_learnt_nothing_from_them(built, tmp_path):
    workspace = copy_workspace(built, tmp_path / "clinic")
    write_source(workspace, "ash", log_of("ash").assign(carbs_g=lambda table: table["carbs_g"][::-1].to_numpy()))
    (before, _), (after, _) = load_base(built.own_base), load_base(build(workspace).own_base)
    log = load_log(built.validated / "ash")
    rows, folds = build_features(log, last=50), before.recognise(Rows.of(log.glucose)).folds
    blind = [each.blind_to(folds).forecast(rows).changes for each in (before, after)]
    np.testing.assert_array_equal(*blind)
    assert not np.allclose(before.forecast(rows).changes, after.forecast(rows).changes)


def test_it_learns_from_nobody_twice_nor_from_unnamed_or_interpolated_sources(built, tmp_path, capsys):
    workspace, ash = copy_workspace(built, tmp_path / "clinic"), log_of("ash")
    write_source(workspace, "twin", ash[["time", "glucose_mgdl"]].assign(time=ash["time"] + pd.Timedelta(hours=3)))
    write_source(
        workspace,
        "smooth",
        log_of("elm").set_index("time")["glucose_mgdl"][::3].resample("5min").interpolate().reset_index(),
    )
    run_stages(workspace, "ingest", "validate")
    sources = [{"name": name} for name in ("ash", "birch", "twin", "smooth")]
    people = choose_people(workspace, BaseSettings(**SMALL | {"sources": sources}))
    assert [each.name for each in people] == ["ash", "birch"]
    warnings = capsys.readouterr().err
    assert "twin is left out" in warnings
    assert "smooth is left out" in warnings


def test_a_folder_without_a_base_is_named(built, tmp_path):
    workspace = copy_workspace(built, tmp_path / "clinic")
    set_params(workspace.params, {"train.base": "nowhere"})
    with pytest.raises(GlucastError, match=r"nowhere holds no base model: correct `train\.base`"):
        Forecaster("ash", workspace.root).forecast(at="last")


def test_a_part_of_a_trace_has_the_landmarks_of_the_whole_and_another_trace_none():
    times = 5.0 * np.arange(3000)
    whole, other = (Landmarks.of(times, wandering(3000, seed)) for seed in (0, 1))
    part = Landmarks.of(times[700:1000], wandering(3000)[700:1000])
    assert len(part.hashes) > 3
    assert set(part.hashes) < set(whole.hashes)
    assert not set(other.hashes) & set(whole.hashes)


def test_the_shipped_base_says_much_the_same_of_a_1_a_5_and_a_15_minute_sensor():
    base, _ = load_base(SHIPPED_BASE)
    log = simulate("elm", 4, 5).until(pd.Timestamp("2025-01-10T20:00Z"))
    times, mgdl = times_of(log.glucose) - times_of(log.glucose)[0], log.glucose["mgdl"]
    said = []
    for step in (1, 5, 15):
        at = np.arange(0, times[-1] + 1, step)
        rows = build_features(replace(validated_log(at, np.interp(at, times, mgdl)), patient="elm"))
        said.append(base.forecast(rows.take((at > 3 * DAY) & (at % 15 == 0))).changes[:, 3])
    assert np.abs(said[0] - said[1]).mean() < 2
    assert np.corrcoef(said[1], said[2])[0, 1] > 0.9
