"""`glucast nightly`, `schedule`, `restore` and `prune`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from glucast.errors import GlucastError
from glucast.terminal.console import say
from glucast.workspace import Workspace

app = typer.Typer()


@app.command()
def nightly() -> None:
    """Run one night now: collect logs, retrain who changed, release what passes the gate, and record it."""
    from glucast.nightly.launch import run_once
    from glucast.nightly.summary import as_text

    say(as_text(run_once(Workspace.find())))


@app.command()
def schedule(
    cron: Annotated[str | None, typer.Option(help="In the workspace's time zone. Default: `nightly.cron`.")] = None,
) -> None:
    """Run the nights on a schedule, with Prefect's UI, until stopped."""
    from glucast.nightly.launch import serve

    serve(Workspace.find(), cron)


@app.command()
def restore(
    night: Annotated[str, typer.Argument(help="A revision from `glucast history`.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    rebuild: Annotated[bool, typer.Option("--rebuild", help="Train again there, and compare the figures.")] = False,
) -> None:
    """Restore a night's data, models and results into a separate workspace."""
    from glucast.nightly import restore as restoring

    restored = restoring.restore(Workspace.find(), night, folder, lambda line: None)
    say(f"Restored {night}. It has no raw files, so `ingest` is frozen there. Next: cd {shlex.quote(str(folder))}")
    if rebuild:
        if differences := restoring.rebuild(restored, say):
            raise GlucastError(
                f"{len(differences)} rebuilt figures differ ({differences[0]}): use the machine, and the version of "
                "glucast in night.json, that made the night."
            )
        say("Rebuilt from the ingested data: every figure is the same.")


@app.command()
def prune(
    keep: Annotated[int, typer.Option(min=1, help="How many of the newest nights stay.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list the nights that would go.")] = False,
) -> None:
    """Forget old nights, and free the space that only they take."""
    from glucast.nightly import prune as pruning

    workspace = Workspace.find()
    if dry_run:
        say(f"Would prune: {', '.join(pruning.nights_to_prune(workspace, keep)) or 'nothing'}.")
        return
    done = pruning.prune(workspace, keep)
    count = len(done.nights)
    say(f"Pruned {count} night{'' if count == 1 else 's'}, and freed {done.freed_bytes / 1e6:,.1f} MB.")
