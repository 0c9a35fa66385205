"""Chooses the executor that `compute` in params.yaml asks for."""

from contextlib import closing

from glucast.running.executor import Executor
from glucast.running.local import LocalExecutor
from glucast.workspace import Workspace


def open_executor(workspace: Workspace) -> closing[Executor]:
    compute = workspace.settings.compute
    if compute.dask_scheduler:
        from glucast.running.cluster import DaskExecutor

        return closing(DaskExecutor(compute.dask_scheduler, workspace.scratch))
    return closing(LocalExecutor(compute.workers))
