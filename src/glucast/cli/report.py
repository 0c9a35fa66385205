"""`glucast report`."""

from typing import Annotated

import typer

from glucast.terminal.console import say
from glucast.workspace import Workspace

app = typer.Typer()


@app.command()
def report(show: Annotated[bool, typer.Option("--open/--no-open", help="Open it in a browser.")] = True) -> None:
    """Write the report, which needs no network, and open it."""
    import webbrowser

    from glucast.report import write_report
    from glucast.workspace.upgrade import require_stage

    workspace = Workspace.find()
    require_stage(workspace, "evaluate", workspace.scores)
    index = write_report(workspace)
    say(f"The report is at {index}")
    if show and not webbrowser.open(index.as_uri()):
        say("No browser could be started: open that file yourself.")
