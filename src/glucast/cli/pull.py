"""`glucast pull`."""

from typing import Annotated

import typer

from glucast.errors import GlucastError
from glucast.terminal.console import say
from glucast.workspace import Workspace

app = typer.Typer()


@app.command()
def pull(
    sources: Annotated[list[str] | None, typer.Argument(help="Folders in data/raw. All sites by default.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Read the whole history again, for old edits.")] = False,
) -> None:
    """Fetch what is new from each Nightscout site that a source.yaml names."""
    from glucast.readers.nightscout import pull_sources

    outcomes = pull_sources(Workspace.find(), sources or None, everything=everything)
    for outcome in outcomes:
        if not outcome.error or outcome.new or outcome.changed or outcome.removed:
            say(f"{outcome.source}: {outcome.new:,} new, {outcome.changed:,} changed, {outcome.removed:,} removed.")
    problems = [outcome.error for outcome in outcomes if outcome.error]
    for name in sorted(set(sources or ()) - {outcome.source for outcome in outcomes}):
        problems.append(f"{name} is not a Nightscout source: put the site's `url` in data/raw/{name}/source.yaml.")
    if problems:
        raise GlucastError("\n".join(problems))
    if not outcomes:
        say("No source has a Nightscout site. To add one, put its `url` in data/raw/NAME/source.yaml.")
