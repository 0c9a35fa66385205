"""`glucast upgrade` on the files that the first release gave a workspace."""

import ast
import itertools
import resource
import shutil
import signal

import pytest
import yaml

from glucast import GlucastError
from glucast.nightly import flow
from glucast.studies.runner import find_study
from glucast.workspace import Workspace
from glucast.workspace.lock import only_run
from glucast.workspace.new_settings import completed
from glucast.workspace.settings import Settings, load_yaml
from glucast.workspace.template import superseded_texts, template_files
from glucast.workspace.upgrade import plan_upgrade, upgrade
from tests.nightly.support import contents, die_at_rename, in_child
from tests.support import REPOSITORY, copy_workspace, run
from tests.upgrade.releases import RELEASES, source_of

OURS = template_files()
MINE = "  mine:\n    cmd: echo hello\n\n"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return source_of(RELEASES[0], tmp_path_factory.mktemp("source"))


@pytest.fixture
def workspace(released, tmp_path):
    for name in (name for name in OURS if (released / name).exists()):
        (tmp_path / "clinic" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(released / name, tmp_path / "clinic" / name)
    (tmp_path / "clinic/params.yaml").write_text(
        "# Ours\nunit: mmol/L  # as the ward has it\nnightly:\n  webhook: s3cret\n"
    )
    return Workspace(tmp_path / "clinic")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return path.read_text()


def files(workspace):
    return {name: text for name, text in contents(workspace.root).items() if not name.startswith(".glucast/")}


@pytest.mark.parametrize("release", RELEASES)
def test_each_file_of_each_release_is_known_as_ours(release, tmp_path):
    """If this fails, copy the release's file to src/glucast/workspace/superseded/<release>/<path>.txt."""
    source = source_of(release, tmp_path)
    for name in (name for name in OURS if (source / name).exists() and not name.endswith("params.yaml")):
        assert (source / name).read_text() in [OURS[name], *superseded_texts(name)], name


def test_a_dry_run_says_what_would_change_and_changes_nothing(workspace):
    before = contents(workspace.root)
    said = run("glucast", "upgrade", "--dry-run", cwd=workspace.root).stdout
    assert "dvc.yaml would be brought up to date" in said
    assert "nightly.cron" in said
    assert "s3cret" not in said
    assert contents(workspace.root) == before


def test_values_comments_and_permissions_stay_and_a_lost_study_comes_back(workspace):
    shutil.rmtree(workspace.root / "pipelines/karim2021")
    workspace.params.chmod(0o600)
    before = workspace.settings
    upgrade(workspace)
    text = workspace.params.read_text()
    assert text.startswith("# Ours\nunit: mmol/L  # as the ward has it\nnightly:\n  webhook: s3cret\n  cron: ")
    assert yaml.safe_load(text) == before.model_dump(mode="json", by_alias=True)
    assert workspace.params.stat().st_mode & 0o777 == 0o600
    assert all(
        (workspace.root / name).read_text() == OURS[name] for name in OURS if "params" not in name or "karim" in name
    )
    assert plan_upgrade(workspace) == []


def test_an_edited_file_stays_and_the_new_one_beside_it_has_the_edit(workspace):
    pipeline = workspace.root / "dvc.yaml"
    mine = edit(pipeline, "\nplots:", f"\n{MINE}plots:")
    config = edit(workspace.root / ".dvc/config", "[core]\n", "[core]\n    remote = backup\n")
    said = run("glucast", "upgrade", cwd=workspace.root).stdout
    assert (pipeline.read_text(), (workspace.root / ".dvc/config").read_text()) == (mine, config)
    assert "+      - data/code/ingest" in said
    assert "mv dvc.yaml.new dvc.yaml" in said
    assert ".dvc/config" not in said
    pipeline.with_name("dvc.yaml.new").replace(pipeline)
    assert pipeline.read_text() == OURS["dvc.yaml"].replace("\nplots:", f"\n{MINE}plots:")
    assert plan_upgrade(workspace) == []


def test_an_edit_that_clashes_is_shown_and_left_to_the_user(workspace):
    mine = edit(workspace.root / "flows/nightly.py", "Workspace(WORKSPACE)", "Workspace(Path('/srv'))")
    said = run("glucast", "upgrade", cwd=workspace.root).stdout
    assert (workspace.root / "flows/nightly.py").read_text() == mine
    assert (workspace.root / "flows/nightly.py.new").read_text() == OURS["flows/nightly.py"]
    assert "Path('/srv')" in said
    assert "Carry them over" in said


def test_a_kill_at_any_moment_loses_nothing_and_the_next_upgrade_goes_on(workspace, tmp_path):
    whole = copy_workspace(workspace, tmp_path / "whole")
    upgrade(whole)
    old, new = files(workspace), files(whole)
    for moment in itertools.count(1, 3):
        killed = copy_workspace(workspace, tmp_path / str(moment))
        if in_child(lambda: (die_at_rename(moment), upgrade(killed))) != signal.SIGKILL:  # noqa: B023
            break
        assert all(files(killed)[name] in (old[name], new[name]) for name in old)
        upgrade(killed)
        assert files(killed) == new
    assert moment > 10


def test_a_full_disk_loses_nothing(workspace):
    before = files(workspace)
    assert "File too large" in in_child(
        lambda: (resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64)), upgrade(workspace))
    )
    assert files(workspace) == before
    assert upgrade(workspace)


def test_it_waits_for_no_night(workspace):
    with only_run(workspace):
        assert "already running" in run("glucast", "upgrade", cwd=workspace.root, check=False).stderr


@pytest.mark.parametrize("command", ["results", "report"])
def test_a_command_that_needs_a_stage_that_is_not_there_says_to_upgrade(workspace, command):
    pipeline = workspace.root / "dvc.yaml"
    pipeline.write_text(OURS["dvc.yaml"].replace("  evaluate:\n", "  other:\n"))
    assert "run `glucast upgrade`" in run("glucast", command, cwd=workspace.root, check=False).stderr
    with pytest.raises(GlucastError, match="the stage `evaluate`"):
        flow.run_night(workspace.root, lambda step: pytest.fail(step.name))
    upgrade(workspace)
    assert pipeline.with_name("dvc.yaml.new").read_text() == OURS["dvc.yaml"]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "# only a comment",
        "tune:\n    trials:\n        ridge: 2  # alone\n\n# next\ntrain:\n    families:\n    - ridge\nseed: 3",
        "train: {epochs: 9}  # on one line\ngate: {}\n",
        "nightly:\n  cron: >-\n    0 4 * * *\n",
        "{seed: 3, train: {epochs: 9}}  # all in braces\n",
        "seed: &n 3\ntrain:\n  epochs: *n\n...\n",
    ],
)
def test_any_layout_of_params_gains_every_setting_and_keeps_its_values_and_comments(text):
    result = completed(text, OURS["params.yaml"])
    given = Settings.model_validate(yaml.safe_load(text) or {})
    assert yaml.safe_load(result) == given.model_dump(mode="json", by_alias=True)
    assert all(line.partition("#")[2] in result for line in text.splitlines())


def test_a_studys_missing_settings_take_their_defaults(tmp_path):
    (tmp_path / "params.yaml").write_text("default: {runs: 7}\n")
    defaults, shape = REPOSITORY / "pipelines/karim2021/params.yaml", find_study("karim2021").settings
    settings = load_yaml(tmp_path / "params.yaml", shape, defaults)
    assert (settings.budget.runs, settings.budget.iterations) == (7, load_yaml(defaults, shape).budget.iterations)


def test_a_workspaces_files_use_only_what_is_promised():
    imports = [node for node in ast.walk(ast.parse(OURS["flows/nightly.py"])) if isinstance(node, ast.ImportFrom)]
    used = {f"{node.module}.{each.name}" for node in imports for each in node.names if "glucast" in node.module}
    used |= set(yaml.safe_load(OURS["prefect.yaml"])["build"][0])
    assert used == {f"glucast.nightly.flow.{name}" for name in flow.__all__}
