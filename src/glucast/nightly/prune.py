"""Forgets old nights, and frees what only they held in DVC's cache."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from glucast.errors import GlucastError
from glucast.nightly.dvc import Dvc, cache_folder
from glucast.nightly.tags import git, night_tags
from glucast.release.nights import last_night, night_path, recorded_nights
from glucast.workspace import Workspace
from glucast.workspace.lock import only_run

# All that the workspace, a commit, a tag or an experiment still names stays.
_COLLECT = ("gc", "--workspace", "--all-commits", "--all-tags", "--all-branches", "--all-experiments")


@dataclass(frozen=True)
class Pruning:
    nights: list[str]
    freed_bytes: int


def nights_to_prune(workspace: Workspace, keep: int) -> list[str]:
    last = last_night(workspace)  # it numbers the next
    return [tag for tag in night_tags(workspace)[:-keep] if last is None or tag != last.revision]


def prune(workspace: Workspace, keep: int, dvc: Dvc) -> Pruning:
    """Keeps the newest `keep` nights. What serves is not touched, nor is the remote."""
    with only_run(workspace):
        cache, old = cache_folder(workspace), nights_to_prune(workspace, keep)
        # The history goes first: it must never name a tag that is gone.
        for night in recorded_nights(workspace):
            if night.revision in old:
                night_path(workspace, night.number).unlink()
        git(workspace.root, "update-ref", "--stdin", given="".join(f"delete refs/tags/{tag}\n" for tag in old).encode())
        if not cache.is_relative_to(workspace.root):
            raise GlucastError(
                f"The old nights are forgotten, but the cache in {cache} may serve other projects and was left alone: "
                f"if it does not, run `dvc {' '.join(_COLLECT)}`."
            )
        before = folder_bytes(cache)
        dvc.run(*_COLLECT, "--force")
        return Pruning(old, before - folder_bytes(cache))


def folder_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
