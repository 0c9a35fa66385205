"""Restores a night into a workspace of its own, and can prove that it rebuilds to the same figures."""

from __future__ import annotations

from pathlib import Path

from glucast.errors import GlucastError
from glucast.nightly.dvc import Dvc, Log, cache_folder, default_remote
from glucast.nightly.prune import thinned_nights
from glucast.nightly.tags import git, night_tags
from glucast.workspace import Workspace
from glucast.workspace.storage import read_json, remove

_SOURCE_CACHE = "restored-from"


def restore(workspace: Workspace, night: str, folder: Path, log: Log) -> Workspace:
    """The new workspace has its own cache, and no raw files: its `ingest` stage is frozen."""
    if night not in night_tags(workspace):
        raise GlucastError(f"There is no night {night!r}: `glucast history` lists them.")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise GlucastError(f"{folder} already holds something: name a new or empty folder.")
    restored = Workspace(folder)
    if restored.root.is_relative_to(workspace.root):
        raise GlucastError(
            f"{folder} is inside the workspace, where DVC would find two pipelines: name another folder."
        )
    restored.root.mkdir(parents=True, exist_ok=True)
    try:
        _check_out(workspace, night, restored)
        _fill(workspace, night, restored, log)
    except BaseException:
        for path in restored.root.iterdir():
            remove(path)
        raise
    return restored


def rebuild(restored: Workspace, log: Log) -> list[str]:
    """Makes everything again from the ingested data, the cohort and the searches. Returns figures that differ."""
    recorded = read_json(restored.metrics)
    models = set(restored.population.parent.iterdir()) - {restored.searches}
    for folder in (restored.validated, restored.features, *models, restored.results):
        remove(folder)
    with Dvc(restored, log) as dvc:
        dvc.run("repro", "--no-run-cache")
    rebuilt = read_json(restored.metrics)
    return [
        f"{model} {name}: {value} then, {rebuilt.get(model, {}).get(name)} now"
        for model, figures in recorded.items()
        for name, value in figures.items()
        if rebuilt.get(model, {}).get(name) != value
    ]


def _check_out(workspace: Workspace, night: str, restored: Workspace) -> None:
    tag, repository = f"refs/tags/{night}", git(workspace.root, "rev-parse", "--show-toplevel")
    git(restored.root, "init", "-q")
    git(restored.root, "fetch", "-q", "--no-tags", repository, f"{tag}:{tag}")
    git(restored.root, "checkout", "-q", "-b", "restored", tag)


def _fill(workspace: Workspace, night: str, restored: Workspace, log: Log) -> None:
    """A cache is laid out as a remote is, so the new workspace pulls from the old one's."""
    with Dvc(restored, log) as dvc:
        dvc.run("config", "--local", "cache.dir", "cache")
        dvc.run("freeze", "ingest")
        dvc.run("remote", "add", "--local", _SOURCE_CACHE, str(cache_folder(workspace)))
        try:
            dvc.run("pull", "--remote", _SOURCE_CACHE)
        except GlucastError:
            remedy = "run `dvc fetch --all-tags`, then try again" if default_remote(workspace) else "name another night"
            why = "as `nightly.thin_after_days` has it" if night in thinned_nights(workspace) else "or the disk is full"
            raise GlucastError(f"Some of the data of {night} is not in DVC's cache, {why}: {remedy}.") from None
        dvc.run("remote", "remove", "--local", _SOURCE_CACHE)
