"""Nights as Git tags, built in an index of their own, so that the user's branch, index and files stay as they are."""

from __future__ import annotations

import itertools
import os
import subprocess
import tempfile
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import yaml

from glucast.errors import GlucastError
from glucast.workspace import Workspace

PREFIX = "night-"
_PATTERN = f"refs/tags/{PREFIX}[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]*"
# A list of what goes in, rather than of what stays out: nothing else that lies around can reach a tag.
_FIGURES = ("dvc.lock", "params.yaml", "results/metrics.json", "results/models/[!.]*", "results/plots/*")
_SCAFFOLD = ("dvc.yaml", "prefect.yaml", "flows/*.py", ".gitignore", ".dvcignore", ".dvc/config", ".dvc/.gitignore")
_SERVED = ("results/served/[!.]*",)
_IDENTITY = {
    f"GIT_{role}_{part}": value
    for role in ("AUTHOR", "COMMITTER")
    for part, value in (("NAME", "glucast"), ("EMAIL", "glucast@localhost"))
}


def git(folder: Path, *arguments: str, given: bytes = b"", **variables: str) -> str:
    return git_bytes(folder, *arguments, given=given, **variables).decode(errors="replace").strip()


def git_bytes(folder: Path, *arguments: str, given: bytes = b"", **variables: str) -> bytes:
    environment = os.environ | _IDENTITY | variables
    done = subprocess.run(["git", *arguments], cwd=folder, env=environment, input=given, capture_output=True)
    if done.returncode:
        cause = " ".join(done.stderr.decode(errors="replace").split())
        raise GlucastError(f"`git {arguments[0]}` failed in {folder} ({cause}): mend that and run again.")
    return done.stdout


def figure_files(workspace: Workspace) -> dict[str, bytes]:
    """What tells one night from another, by path."""
    files = _read(workspace, _FIGURES)
    return files | {"params.yaml": without_webhook(files["params.yaml"].decode("utf-8-sig")).encode()}


def without_webhook(params: str) -> str:
    """params.yaml with `nightly.webhook` set to null. Comments go too if one holds a URL, which may be an older one."""
    settings = yaml.safe_load(params) or {}
    nightly = settings.get("nightly") or {}
    comments = (line.partition("#")[2] for line in params.splitlines())
    if not nightly.get("webhook") and not any("http" in comment for comment in comments):
        return params
    return yaml.safe_dump(settings | {"nightly": nightly | {"webhook": None}}, sort_keys=False)


def tag_night(workspace: Workspace, files: Mapping[str, bytes], day: date, message: str) -> str:
    """Commits `files` and the pipeline's definition, and returns the new tag.

    The commit has no parent, so that pruning one night frees it, and pushing one sends nothing else.
    """
    root = workspace.root
    tree = _tree(workspace, _read(workspace, (*_SCAFFOLD, *_SERVED)) | dict(files))
    commit = git(root, "commit-tree", "--no-gpg-sign", tree, given=message.encode())
    taken, tags = set(night_tags(workspace)), root / git(root, "rev-parse", "--git-path", "refs/tags")
    names = (f"{PREFIX}{day}{f'-{count}' if count > 1 else ''}" for count in itertools.count(1))
    name = next(name for name in names if name not in taken)
    (tags / f"{name}.lock").unlink(missing_ok=True)  # of a Git that was killed with an earlier night
    git(root, "update-ref", f"refs/tags/{name}", commit, "")
    return name


def amend_night(workspace: Workspace, tag: str, files: Mapping[str, bytes]) -> None:
    """Replaces files in a night's tag. Its message and time stay."""
    root, ref = workspace.root, f"refs/tags/{tag}"
    time, _, message = git(root, "log", "-1", "--format=%cI%n%B", ref, "--").partition("\n")
    dates = dict.fromkeys(("GIT_AUTHOR_DATE", "GIT_COMMITTER_DATE"), time)
    tree = _tree(workspace, files, base=ref)
    git(
        root, "update-ref", ref, git(root, "commit-tree", "--no-gpg-sign", tree, given=f"{message}\n".encode(), **dates)
    )


def day_of(tag: str) -> date:
    return date.fromisoformat(tag.removeprefix(PREFIX)[:10])


def night_tags(workspace: Workspace) -> list[str]:
    """Oldest first."""
    order = "--sort=version:refname", "--sort=committerdate"  # the last key leads
    return git(workspace.root, "for-each-ref", *order, "--format=%(refname:strip=2)", _PATTERN).split()


def _tree(workspace: Workspace, files: Mapping[str, bytes], base: str = "--empty") -> str:
    root = workspace.root
    prefix = git(root, "rev-parse", "--show-prefix")
    entries = "".join(
        f"100644 {git(root, 'hash-object', '-w', '--stdin', given=content)}\t{prefix}{path}\0"
        for path, content in files.items()
    )
    with tempfile.TemporaryDirectory(dir=workspace.scratch) as folder:
        index = str(Path(folder) / "index")
        git(root, "read-tree", base, GIT_INDEX_FILE=index)
        git(root, "update-index", "--add", "-z", "--index-info", given=entries.encode(), GIT_INDEX_FILE=index)
        return git(root, "write-tree", GIT_INDEX_FILE=index)


def _read(workspace: Workspace, patterns: tuple[str, ...]) -> dict[str, bytes]:
    paths = (path for pattern in patterns for path in sorted(workspace.root.glob(pattern)) if path.is_file())
    return {path.relative_to(workspace.root).as_posix(): path.read_bytes() for path in paths}
