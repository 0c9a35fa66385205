"""All that a workspace's flows/nightly.py and prefect.yaml use. Each has its own copy, so these names keep working."""

from datetime import datetime
from pathlib import Path

from glucast.errors import GlucastError
from glucast.nightly import night
from glucast.nightly.dvc import Log, PassingError
from glucast.nightly.launch import deployment_settings
from glucast.nightly.night import Runner, Step, run_plainly
from glucast.nightly.summary import as_markdown, failure_as_markdown
from glucast.release.nights import Night
from glucast.terminal.console import say
from glucast.workspace import Workspace
from glucast.workspace.lock import BusyError

__all__ = [
    "BusyError",
    "GlucastError",
    "PassingError",
    "Step",
    "as_markdown",
    "deployment_settings",
    "failure_as_markdown",
    "run_night",
]


def run_night(
    workspace: Path | Workspace, run: Runner = run_plainly, log: Log = say, now: datetime | None = None
) -> Night:
    """One night in the workspace at that path. `run` gets each step. Of the result, only `warnings` is promised."""
    return night.run_night(Workspace(workspace) if isinstance(workspace, Path) else workspace, run, log, now)
