"""Reads the predictions of a commit, a night or an experiment from DVC's cache, and compares two."""

from __future__ import annotations

from collections import defaultdict
from io import BytesIO
from typing import Any

import pandas as pd
import pyarrow.parquet as pq
from fsspec.implementations.local import LocalFileSystem

from glucast.errors import GlucastError
from glucast.evaluation.paired import COLUMNS, Difference, daily_errors, differences
from glucast.workspace import Workspace

WORKSPACE = "workspace"  # as DVC calls what is not committed


def compare(workspace: Workspace, before: str, after: str, model: str) -> list[Difference]:
    sides = [_Revision(workspace, name) for name in (before, after)]
    shared = sorted(sides[0].files.keys() & sides[1].files.keys())
    found = differences(daily_errors(*(side.read(patient, model) for side in sides)) for patient in shared)
    if not found:
        raise GlucastError(
            f"{before} and {after} have scored no forecast of `{model}` in common: check `--model`, and that their "
            "backtests overlap."
        )
    return found


class _Revision:
    def __init__(self, workspace: Workspace, name: str) -> None:
        self._name = name
        self._system, folder = (
            (LocalFileSystem(), str(workspace.predictions)) if name == WORKSPACE else _open(workspace, name)
        )
        self.files: dict[str, list[str]] = defaultdict(list)  # by patient
        try:
            paths = [path for path in self._system.find(folder) if path.endswith(".parquet")]
        except Exception:  # DVC's errors for a missing listing are of several kinds
            paths = []
        for path in paths:
            parts = path.rpartition(folder)[2].strip("/").split("/")
            if not any(part.startswith((".", "_")) for part in parts):
                self.files[parts[0]].append(path)
        if not self.files:
            raise self._missing()

    def read(self, patient: str, model: str) -> pd.DataFrame:
        tables = []
        for path in self.files[patient]:
            try:
                file = BytesIO(self._system.cat_file(path))
            except FileNotFoundError:
                raise self._missing() from None
            tables.append(pq.read_table(file, columns=COLUMNS, filters=[("model", "==", model)]).to_pandas())
        return pd.concat(tables)

    def _missing(self) -> GlucastError:
        if self._name == WORKSPACE:
            return GlucastError("The workspace has no predictions yet: run `dvc repro`.")
        return GlucastError(
            f"DVC has no predictions of {self._name}: name a revision that was committed with its dvc.lock after "
            "`dvc repro`, and whose data has not been pruned or thinned."
        )


def _open(workspace: Workspace, revision: str) -> tuple[Any, str]:
    from dvc.repo import Repo
    from dvc.scm import RevError, resolve_rev

    with Repo(str(workspace.root)) as repo:
        try:
            commit = resolve_rev(repo.scm, revision)
        except (RevError, ValueError):
            raise GlucastError(
                f"There is no revision {revision!r}: name a commit, a night of `glucast history`, or an experiment."
            ) from None
    return Repo(
        str(workspace.root), rev=commit
    ).dvcfs, f"/{workspace.predictions.relative_to(workspace.root).as_posix()}"
