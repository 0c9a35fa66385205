"""`glucast forget`."""

from collections.abc import Iterable
from typing import Annotated

import typer

from glucast.errors import GlucastError
from glucast.terminal.console import say
from glucast.workspace import Workspace

app = typer.Typer()


@app.command()
def forget(
    patient: Annotated[str, typer.Argument(metavar="PATIENT", help="As `glucast models` lists them.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Erase a patient who has withdrawn, from past nights too. This cannot be undone."""
    from glucast.forget.plan import plan_to_forget

    with plan_to_forget(Workspace.find(), patient) as plan:
        _list(f"This erases {patient} for good. These go:", plan.what_goes())
        if not yes and not typer.confirm("Erase them?"):
            raise GlucastError("Nothing was erased. To go on without being asked, give --yes.")
        outcome = plan.carry_out()
    _list(f"\n{patient} is erased. glucast could not reach:", [*outcome.failed, *outcome.beyond_reach])
    say("Next: glucast nightly")
    if outcome.failed:
        raise typer.Exit(1)


def _list(heading: str, items: Iterable[str]) -> None:
    say("\n  - ".join([heading, *items]))
