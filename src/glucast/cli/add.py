"""`glucast add`."""

from typing import Annotated

import typer

from glucast.cli.inspect import DataPath, Timezone, show_summary
from glucast.terminal.console import say
from glucast.workspace import Workspace

app = typer.Typer()


@app.command()
def add(
    path: DataPath,
    name: Annotated[
        str | None,
        typer.Option(help="The source to add to: for a device's exports, the patient. Default: PATH's name."),
    ] = None,
    timezone: Timezone = None,
) -> None:
    """Copy a file or folder to data/raw, and say what it holds."""
    from glucast.readers.ingest.adding import add_source

    workspace = Workspace.find()
    added = add_source(workspace, path, name, timezone)
    show_summary(added.summary)
    place = added.folder.relative_to(workspace.root)
    say(
        f"Copied {added.copied} file{'s' * (added.copied != 1)} to {place}."
        if added.copied
        else f"{place} is up to date."
    )
    if added.retired_demo:
        say("The simulated patients are retired.")
    say("Next: dvc repro")
