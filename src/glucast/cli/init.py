"""`glucast init` and `glucast demo`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from glucast.terminal.console import say
from glucast.workspace import Workspace
from glucast.workspace.storage import subfolders

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    demo: Annotated[bool, typer.Option("--demo", help="Add simulated patients.")] = False,
) -> None:
    """Make a workspace: a Git and DVC repository that holds the pipeline."""
    from glucast.workspace.scaffold import create_workspace

    workspace = create_workspace(folder)
    say(f"Made a workspace in {folder}, with the time zone {workspace.settings.timezone} (see params.yaml).")
    if demo:
        _add_demo(workspace)
    say(f"Next: cd {shlex.quote(str(folder))} && {'' if demo else 'glucast add PATH && '}dvc repro")


@app.command(hidden=True)
def demo() -> None:
    """Add simulated patients if the workspace has no data."""
    workspace = Workspace.find()
    if not subfolders(workspace.raw):
        _add_demo(workspace)


def _add_demo(workspace: Workspace) -> None:
    from glucast.demo.simulator import write_demo

    say(f"Added {write_demo(workspace.raw)} simulated patients. Real data retires them.")
