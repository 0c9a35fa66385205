"""Brings a workspace's own files up to date. Each is replaced in one step, so an upgrade that broke off goes on."""

from __future__ import annotations

import difflib
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import yaml

from glucast.errors import GlucastError
from glucast.workspace.layout import Workspace
from glucast.workspace.lock import only_run
from glucast.workspace.new_settings import completed, missing_settings
from glucast.workspace.settings import read_yaml
from glucast.workspace.storage import atomic_file, leftovers
from glucast.workspace.template import superseded_texts, template_files

PIPELINE = "dvc.yaml"


@dataclass(frozen=True)
class Change:
    """A file that the user has edited is never replaced. Beside it goes a `merged` one, or on a conflict ours."""

    name: str
    kind: Literal["added", "replaced", "settings", "merged", "conflict"]
    text: str
    detail: str = ""  # the new settings' names, or the difference from the user's copy

    @property
    def target(self) -> str:
        return f"{self.name}.new" if self.kind in ("merged", "conflict") else self.name


def plan_upgrade(workspace: Workspace) -> list[Change]:
    """Settings come first, because DVC refuses a stage whose settings are missing."""
    changes = (_change(workspace.root / name, name, ours) for name, ours in template_files().items())
    return sorted(filter(None, changes), key=lambda change: not _is_params(change.name))


def upgrade(workspace: Workspace) -> list[Change]:
    with only_run(workspace):
        changes = plan_upgrade(workspace)
        for change in changes:
            _write((workspace.root / change.target).resolve(), change.text)
    return changes


def require_stage(workspace: Workspace, stage: str, output: Path) -> None:
    """For a command that reads a stage's output, which `dvc repro` would never make in this workspace."""
    if not output.exists() and stage not in _stages(_read(workspace.root / PIPELINE)):
        raise GlucastError(
            f"This needs the stage `{stage}`, which {workspace.root / PIPELINE} lacks: "
            "run `glucast upgrade`, then `dvc repro`."
        )


def _change(path: Path, name: str, ours: str) -> Change | None:
    if not path.exists():
        return Change(name, "added", ours)
    if _is_params(name):
        return _new_settings(path, name, ours)
    theirs = _read(path)
    base = min([ours, *superseded_texts(name)], key=lambda text: len(_difference(name, text, theirs, context=0)))
    if theirs == base:
        return None if base == ours else Change(name, "replaced", ours)
    merged = _merged(theirs, base, ours)
    if merged is None or (name == PIPELINE and not _stages(ours) <= _stages(merged)):
        return Change(name, "conflict", ours, _difference(name, theirs, ours))
    return None if merged == theirs else Change(name, "merged", merged, _difference(name, theirs, merged))


def _is_params(name: str) -> bool:
    return Path(name).name == "params.yaml"


def _new_settings(path: Path, name: str, ours: str) -> Change | None:
    """Only their names are shown: a line of this file may hold a secret."""
    if not (missing := missing_settings(read_yaml(path), yaml.safe_load(ours))):
        return None
    text = completed(_read(path), ours)
    return Change(
        name, "settings", text.replace("\n", "\r\n") if b"\r\n" in path.read_bytes() else text, ", ".join(missing)
    )


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig") if path.exists() else ""
    except UnicodeDecodeError:
        raise GlucastError(f"{path} is not in UTF-8: save it in that encoding, and run again.") from None


def _stages(pipeline: str) -> set[str]:
    try:
        return set(yaml.safe_load(pipeline)["stages"])
    except (yaml.YAMLError, TypeError, KeyError):
        return set()


def _difference(name: str, old: str, new: str, context: int = 3) -> str:
    lines = difflib.unified_diff(old.splitlines(), new.splitlines(), name, f"{name}.new", n=context, lineterm="")
    return "\n".join(lines)


def _merged(theirs: str, base: str, ours: str) -> str | None:
    """Both sides' changes to `base`, or None if they touch the same lines."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {"theirs": theirs, "base": base, "ours": ours}.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        command = ["git", "merge-file", "--stdout", "theirs", "base", "ours"]
        done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    return None if done.returncode else done.stdout


def _write(path: Path, text: str) -> None:
    for leftover in leftovers(path):
        leftover.unlink()
    with atomic_file(path) as partial, partial.open("wb") as file:
        if path.exists():
            shutil.copymode(path, partial)
        file.write(text.encode())
        file.flush()
        os.fsync(file.fileno())
