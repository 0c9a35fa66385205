"""`glucast upgrade`."""

from typing import Annotated

import typer

from glucast.terminal.console import say
from glucast.workspace import Workspace

app = typer.Typer()

_WORDS = {
    "added": "{name} {is} added.",
    "replaced": "{name} {is} brought up to date.",
    "settings": "{name} keeps your values, and these {are} added with their defaults: {detail}.",
    "merged": "\n{detail}\nYou edited {name}, so it stays. The new one, with your edits, {is} written beside it. "
    "To use it: mv {target} {name}",
    "conflict": "\n{detail}\nYou edited {name}, so it stays. The new one {is} written beside it, without your edits, "
    "which clash with ours. Carry them over, then: mv {target} {name}",
}


@app.command()
def upgrade(dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")] = False) -> None:
    """Bring the workspace's own files up to date: new stages and settings. Your values and edits stay."""
    from glucast.workspace import upgrade as upgrading

    changes = (upgrading.plan_upgrade if dry_run else upgrading.upgrade)(Workspace.find())
    verbs = {"is": "would be", "are": "would be"} if dry_run else {"is": "is", "are": "are"}
    for change in sorted(changes, key=lambda each: each.target != each.name):
        say(_WORDS[change.kind].format(**vars(change), **verbs, target=change.target))
    if not changes:
        say("The workspace is up to date.")
    else:
        say("\nNothing was changed." if dry_run else "\nNext: look at `git diff`, commit, and run `dvc repro`.")
