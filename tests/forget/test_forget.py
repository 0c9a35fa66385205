"""A clinic with real DVC, a remote and recorded nights, from which patients withdraw."""

import json
import re
import shutil
from io import BytesIO

import pandas as pd
import pytest

from glucast import Forecaster
from glucast.features.table import code_of
from glucast.forget.plan import plan_to_forget
from glucast.nightly.night import run_night
from glucast.nightly.prune import thin
from glucast.nightly.restore import restore
from glucast.nightly.tags import git, night_tags
from glucast.release.state import load_state
from glucast.release.versions import roll_back
from glucast.workspace import Workspace
from glucast.workspace.storage import subfolders
from tests.nightly.support import contents, day, night, readings, versions
from tests.support import copy_workspace, make_workspace, run, set_params, write_source

OWN, SHARED, OTHER = "zelda", "study-q7", "study-q8"


def send(workspace, until):
    write_source(workspace, OWN, readings("ash", until))
    both = pd.concat([readings("birch", until).assign(id="q7"), readings("cedar", until).iloc[::3].assign(id="q8")])
    write_source(workspace, "study", both)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    workspace = make_workspace(
        tmp_path_factory.mktemp("forget") / "site/clinic", {}, {"tune.trials": {}, "gate.margin": 1}
    )
    with (workspace.root / ".dvc/config").open("a") as config:
        config.write("    remote = backup\n['remote \"backup\"']\n    url = ../../remote\n")
    for until in (16, 17):
        send(workspace, until)
        assert not run_night(workspace, now=day(until)).warnings
    return workspace


@pytest.fixture
def workspace(site, tmp_path):
    shutil.copytree(site.root.parent / "remote", tmp_path / "remote")
    return copy_workspace(site, tmp_path / "clinic")


def forget(workspace, patient):
    with plan_to_forget(workspace, patient) as plan:
        return plan.carry_out()


def traces(workspace, site, patient):
    """Every file in the workspace, its cache and its remote that names the patient, or is one of theirs."""
    stores = site.ingested, site.validated, site.features, site.scores, site.patients, site.candidates
    own, others = ({text for store in stores for text in contents(store / name).values()} for name in (patient, OTHER))
    found = []
    for name, content in contents(workspace.root.parent).items():
        if content.startswith(b"PAR1"):
            content += pd.read_parquet(BytesIO(content)).filter(["patient"]).drop_duplicates().to_csv().encode()
        if "/.git/" not in name and (patient in name or patient.encode() in content):
            found.append(name)
    return found + [name for name, content in contents(workspace.root.parent).items() if content in own - others]


def test_it_says_what_will_go_and_without_a_yes_erases_nothing(workspace):
    before = contents(workspace.root / "data"), contents(workspace.root / ".dvc/cache")
    done = run("glucast", "forget", OWN, cwd=workspace.root, check=False, answer="n\n")
    assert done.returncode == 1
    assert re.search(
        r"(?s)data/raw/zelda, with all.*data/features/zelda.*files of past nights in the remote backup", done.stdout
    )
    assert (contents(workspace.root / "data"), contents(workspace.root / ".dvc/cache")) == before
    assert "did you mean zelda" in run("glucast", "forget", "zelad", "--yes", cwd=workspace.root, check=False).stderr
    assert run("glucast", "forget", "..", "--yes", cwd=workspace.root, check=False).returncode == 1


def test_nothing_of_theirs_is_left_and_the_others_nights_still_restore(workspace, site, tmp_path_factory):
    assert len(traces(workspace, site, OWN)) > 100
    said = run("glucast", "forget", OWN, "--yes", cwd=workspace.root).stdout
    assert "could not reach" in said
    assert "Git history" in said
    assert traces(workspace, site, OWN) == []
    assert Forecaster(OTHER, workspace.root).forecast(at=day(17)).version == 2

    first, second = night_tags(workspace)
    assert json.loads(run("dvc", "metrics", "diff", first, second, "--json", cwd=workspace.root).stdout)
    shutil.rmtree(workspace.root / ".dvc/cache")
    run("dvc", "fetch", "--all-tags", cwd=workspace.root)
    restored = restore(workspace, second, tmp_path_factory.mktemp("restored"), print)
    assert contents(restored.features / OTHER) == contents(site.features / OTHER)
    assert set(pd.read_parquet(restored.predictions)["patient"]) == {SHARED, OTHER}
    assert set(pd.read_parquet(restored.scores / "by_patient.parquet")["patient"]) == {SHARED, OTHER}


def test_the_next_night_replaces_all_that_learnt_from_them_and_skips_their_shared_files(workspace, site):
    roll_back(workspace, OTHER, day(17))
    outcome = forget(workspace, SHARED)
    assert "data/raw/study/log.csv" in outcome.beyond_reach[0]
    assert (workspace.raw / "study/log.csv").exists()
    send(workspace, 18)
    done = run_night(Workspace(workspace.root), now=day(18))
    assert (done.patients, done.promoted, done.warnings) == ([OTHER, OWN], [OTHER, OWN], [])
    assert traces(workspace, site, SHARED) == []
    assert [[each.number for each in load_state(workspace, name).versions] for name in done.patients] == [[3], [3]]
    (population,) = subfolders(workspace.serving / "populations")
    learnt_from = json.loads((workspace.serving / "populations" / population / "ridge/inputs.json").read_text())
    assert set(learnt_from["patients"]) == {code_of(OWN), code_of(OTHER)}


def test_someone_without_a_candidate_keeps_their_model_until_they_have_one(workspace):
    forget(workspace, SHARED)
    set_params(workspace.params, {"validate.min_days": 10})
    write_source(workspace, OWN, readings("ash", 17, since=12))
    assert any("has learnt from someone who withdrew" in each for each in night(workspace, 17).warnings)
    assert versions(workspace) == {OWN: 2, OTHER: 3}


def test_a_remote_that_is_away_is_named_and_a_second_run_reaches_it(workspace, site):
    remote = workspace.root.parent / "remote"
    remote.rename(away := remote.with_name("away"))
    assert forget(workspace, OWN).failed[0].startswith("the remote backup")
    away.rename(remote)
    assert traces(workspace, site, OWN)
    assert forget(workspace, OWN).failed == []
    assert traces(workspace, site, OWN) == []


def test_the_last_patient_takes_the_population_models_along(workspace):
    for patient in (SHARED, OTHER, OWN):
        forget(workspace, patient)
    left = contents(workspace.root.parent)
    assert not [name for name, content in left.items() if b'"dtype":"F32"' in content]
    assert list(contents(workspace.raw)) == ["forgotten.yaml", "study/log.csv"]


def test_thinning_frees_an_old_nights_data_and_keeps_its_figures(workspace, tmp_path):
    first, second = night_tags(workspace)
    git(workspace.root, "tag", "night-2025-03-01", second)
    git(
        workspace.root,
        "tag",
        "night-2025-01-02",
        git(workspace.root, "commit-tree", "-m", "x", f"{second}^{{tree}}", GIT_COMMITTER_DATE="2025-01-02T00:00Z"),
    )
    before = len(contents(workspace.root / ".dvc/cache"))
    thin(workspace)
    assert len(contents(workspace.root / ".dvc/cache")) < before
    assert json.loads(run("dvc", "metrics", "diff", first, second, "--json", cwd=workspace.root).stdout)
    assert contents(restore(workspace, second, tmp_path / "whole", print).features) == contents(workspace.features)
