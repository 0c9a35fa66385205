"""What a night leaves in Git, and says in its summary."""

import json

from glucast.nightly.summary import as_markdown, as_text
from glucast.nightly.tags import git, night_tags
from glucast.release.nights import last_night
from tests.nightly.support import FIRST_DAYS, PATIENTS, in_process, night, send
from tests.readers.nightscout.server import Nightscout
from tests.support import set_params


def test_recording_needs_no_identity_and_leaves_the_users_work_alone(workspace, monkeypatch, tmp_path):
    root = workspace.root
    (tmp_path / "gitconfig").write_text(
        "[user]\nuseConfigOnly = true\n[commit]\ngpgsign = true\n[tag]\ngpgsign = true\n"
    )
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(tmp_path / "gitconfig"))
    git(root, "checkout", "-q", "-b", "my-idea")
    (root / "notes.txt").write_text("staged")
    git(root, "add", "notes.txt")
    (root / "notes.txt").write_text("and edited since")
    (root / "Jane Doe.csv").write_text("dropped in the wrong folder")

    def users_work():
        files = (root / name for name in (".git/index", ".git/HEAD", "notes.txt", "params.yaml"))
        return git(root, "for-each-ref", "refs/heads", "refs/stash"), [path.read_bytes() for path in files]

    before = users_work()
    send(workspace, "birch", FIRST_DAYS + 1)
    revision = night(workspace).revision
    assert users_work() == before
    tagged = git(root, "ls-tree", "-r", "--name-only", revision).splitlines()
    assert {"params.yaml", "results/metrics.json", "dvc.yaml"} <= set(tagged)
    assert not {"notes.txt", "Jane Doe.csv"} & set(tagged)
    assert json.loads(git(root, "show", f"{revision}:night.json"))["patients_retrained"] == 1
    assert "birch" not in git(root, "show", revision)


def test_nights_are_named_by_the_local_date_and_numbered_within_it(workspace):
    set_params(workspace.params, {"timezone": "America/Chicago"})
    night(workspace)
    set_params(workspace.params, {"gate.margin": 0.05})
    night(workspace)
    assert night_tags(workspace) == ["night-2025-01-20", "night-2025-01-20-2", "night-2025-01-20-3"]


def test_a_site_that_is_down_and_a_report_that_fails_are_warnings(workspace):
    def run(step):
        if step.name == "report":
            raise MemoryError("no room")
        return in_process(workspace)(step)

    with Nightscout() as site:
        site.private = True
        (workspace.raw / "site").mkdir()
        (workspace.raw / "site/source.yaml").write_text(f"url: {site.url}\n")
        send(workspace, "birch", FIRST_DAYS + 1)
        done = night(workspace, run=run)
    assert done.patients == PATIENTS
    assert last_night(workspace).warnings == done.warnings
    assert done.warnings[0] == "The report failed, but the night stands. MemoryError: no room"
    assert done.warnings[1].startswith("site")


def test_a_summary_keeps_a_files_name_as_text_and_stays_short(clinic):
    warnings = ["<img src=x> [a](b)|.csv could not be read", *["another"] * 99]
    done = last_night(clinic).model_copy(update={"warnings": warnings})
    assert r"- \<img src=x\> \[a\](b)\|.csv could not be read" in as_markdown(done)
    assert "| ash | promoted | version 1 |" in as_markdown(done)
    assert "50 more are not shown" in as_text(done).splitlines()[-1]
