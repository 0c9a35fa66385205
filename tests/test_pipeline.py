"""The main pipeline through DVC itself, in a workspace that was made from the built wheel."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from glucast.running.environment import tool_environment
from glucast.workspace import Workspace
from tests.support import QUICK, REPOSITORY, install, run, set_params, simulated_tables

IDENTITY = ("-c", "user.name=test", "-c", "user.email=test@localhost")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment in which `glucast` is the wheel's."""
    return install(REPOSITORY, tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def demo(installed, tmp_path_factory):
    """The demo after its first `dvc repro`, committed, and what that run printed."""
    folder = tmp_path_factory.mktemp("demo") / "my workspace"
    run("glucast", "init", folder, "--demo", cwd=folder.parent, env=installed)
    set_params(folder / "params.yaml", QUICK | {"compute.workers": 2})
    printed = run("dvc", "repro", cwd=folder, env=installed).stdout
    run("git", "add", ".", cwd=folder)
    run("git", *IDENTITY, "commit", "-m", "First run", cwd=folder)
    return Workspace(folder), printed


def stages_run(printed):
    return [line.split("'")[1] for line in printed.splitlines() if line.startswith("Running stage")]


def test_the_wheel_holds_the_package_and_every_file_of_a_workspace(installed, demo):
    where = [sys.executable, "-c", "import glucast; print(glucast.__file__)"]
    assert subprocess.check_output(where, env=installed, text=True).startswith(installed["PYTHONPATH"])
    patterns = (
        ".gitignore",
        ".dvcignore",
        "data/README.md",
        "dvc.yaml",
        "prefect.yaml",
        "flows/*.py",
        "pipelines/*/*.yaml",
        ".dvc/config",
    )
    for path in (path for pattern in patterns for path in REPOSITORY.glob(pattern)):
        assert (demo[0].root / path.relative_to(REPOSITORY)).read_bytes() == path.read_bytes()


def test_the_demo_ends_with_results_labelled_simulated_and_the_next_step(demo):
    workspace, printed = demo
    assert stages_run(printed)[1:7] == ["ingest", "validate", "features", "cohort", "tune", "train"]
    assert "4 SIMULATED patients" in printed
    assert "Next: `glucast add PATH`" in printed
    metrics = json.loads(workspace.metrics.read_text())
    assert metrics["ensemble"]["rmse_60"] < 0.8 * metrics["persistence"]["rmse_60"]


def test_no_readings_enter_git(demo):
    tracked = run("git", "ls-files", "data", "models", "results", cwd=demo[0].root).stdout.split()
    assert "results/metrics.json" in tracked
    assert all(
        path in ("data/README.md", "results/metrics.json") or path.startswith(("results/plots/", "results/models/"))
        for path in tracked
    )


def test_a_second_run_redoes_no_work(installed, demo):
    assert stages_run(run("dvc", "repro", cwd=demo[0].root, env=installed).stdout) == ["code"]
    assert not run("git", "status", "--porcelain", cwd=demo[0].root).stdout


def test_metrics_are_a_row_a_model_that_fits_a_terminal_and_plots_are_shown(demo):
    root = demo[0].root
    header, *rows = run("dvc", "metrics", "show", cwd=root).stdout.splitlines()
    assert {"ratio_60", "band_60", "lows_caught"} < set(header.split())
    assert [row.split()[0] for row in sorted(rows)] == [
        f"results/models/{model}.json" for model in ("base", "ensemble", "persistence", "ridge")
    ]
    assert len(header) <= 120
    run("dvc", "plots", "show", cwd=root)
    assert "Lows caught (%)" in (root / "dvc_plots" / "index.html").read_text()


def test_the_sweep_in_the_docs_reruns_no_earlier_stage_and_can_be_read(installed, demo):
    root, page = demo[0].root, (REPOSITORY / "docs" / "experiments.md").read_text()
    identity = {f"GIT_{who}_{part}": "test" for who in ("AUTHOR", "COMMITTER") for part in ("NAME", "EMAIL")}
    script = page.partition("## A sweep")[2].split("```")[1].removeprefix("sh")
    environment = tool_environment() | installed | identity | {"COLUMNS": "120"}
    done = subprocess.run(["bash", "-ec", script], cwd=root, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert set(stages_run(done.stdout)) == {"code", "tune", "train", "evaluate", "refit"}
    shown = [line for line in done.stdout.splitlines() if "[alpha-" in line]
    assert len(shown) == 2
    assert max(map(len, shown)) <= 120
    assert re.search(r"(?m)^ *60 .* to .* (better|worse|undecided) *$", done.stdout)
    changed = json.loads(run("dvc", "metrics", "diff", "--json", cwd=root).stdout)
    assert "results/models/ridge.json" in changed
    assert not changed.get("results/models/base.json")


def test_compare_finds_no_change_in_the_same_model_and_names_what_it_cannot_read(demo):
    root = demo[0].root
    same = json.loads(run("glucast", "compare", "HEAD", "--model", "base", "--json", cwd=root).stdout)["horizons"]
    assert {(each["verdict"], each["patients"], each["change"]) for each in same} == {("same", 4, 0)}
    assert "no revision 'nothing'" in run("glucast", "compare", "nothing", cwd=root, check=False).stderr
    assert "no predictions of HEAD~1" in run("glucast", "compare", "HEAD~1", cwd=root, check=False).stderr


def test_the_wheel_forecasts_from_an_export_without_a_workspace_or_pytorch(installed, tmp_path):
    simulated_tables(days=3)["ash"].to_csv(tmp_path / "export.csv", index=False)
    arguments = "forecast", "--from", "export.csv", "--at", "last", "--json"
    done = run("glucast", *arguments, cwd=tmp_path, env=installed | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert json.loads(done.stdout)["model"] == "base"
    assert not re.findall(r"\| +(torch|lightgbm|sklearn|scipy|dvc)\n", done.stderr)
    shipped = Path(installed["PYTHONPATH"], "glucast/models/shipped")
    assert sum(path.stat().st_size for path in shipped.rglob("*") if path.is_file()) < 5e6
    assert {path.suffix for path in shipped.rglob("*.*")} == {".json", ".safetensors", ".md"}


def test_real_data_retires_the_demo(installed, demo, tmp_path):
    workspace = demo[0]
    simulated_tables(days=6)["cedar"].to_csv(tmp_path / "mine.csv", index=False)
    run("glucast", "add", tmp_path / "mine.csv", "--timezone", "UTC", cwd=workspace.root, env=installed)
    assert "SIMULATED" not in run("dvc", "repro", cwd=workspace.root, env=installed).stdout
    assert set(pd.read_parquet(workspace.predictions)["patient"]) == {"mine"}
