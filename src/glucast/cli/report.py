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

    index = write_report(Workspace.find())
    say(f"The report is at {index}")
    if show and not webbrowser.open(index.as_uri()):
        say("No browser could be started: open that file yourself.")
