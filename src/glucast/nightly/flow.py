"""What flows/nightly.py uses. Each workspace has its own copy of that file, so these names must keep working."""

from glucast.nightly.dvc import PassingError
from glucast.nightly.night import Step, run_night
from glucast.nightly.summary import as_markdown, failure_as_markdown
from glucast.workspace.lock import BusyError

__all__ = ["BusyError", "PassingError", "Step", "as_markdown", "failure_as_markdown", "run_night"]
