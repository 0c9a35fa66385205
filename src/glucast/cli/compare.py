"""`glucast compare`."""

import json
from typing import Annotated

import typer
from rich.table import Table

from glucast.terminal.console import out, say
from glucast.workspace import Workspace

app = typer.Typer()


@app.command()
def compare(
    before: Annotated[str, typer.Argument(metavar="REV", help="A commit, a night or an experiment.")],
    after: Annotated[str, typer.Argument(metavar="[REV]", help="By default the workspace as it is.")] = "workspace",
    model: Annotated[str, typer.Option(help="Whose forecasts to compare.")] = "ensemble",
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON, in mg/dL.")] = False,
) -> None:
    """Say whether two revisions' errors differ by more than noise."""
    from glucast.nightly.revisions import compare
    from glucast.report.words import Unit, counted

    workspace = Workspace.find()
    found = compare(workspace, before, after, model)
    if as_json:
        print(json.dumps({"before": before, "after": after, "model": model, "horizons": [*map(vars, found)]}, indent=1))
        return
    unit, patients = Unit(workspace.settings.unit), max(each.patients for each in found)

    def shown(mgdl: float, sign: str = "") -> str:
        return f"{mgdl / unit.mgdl:{sign}z.{unit.digits + 2}f}"

    who = counted(patients, "patient")
    say(f"RMSE of {model} in {unit.name}, from {before} to {after}, on what both have scored for {who}:")
    table = Table("minutes", "forecasts", "before", "after", "change", "95% interval", "verdict", box=None)
    for each in found:
        interval = "" if each.low is None or each.high is None else f"{shown(each.low, '+')} to {shown(each.high, '+')}"
        errors = shown(each.before), shown(each.after), shown(each.change, "+")
        table.add_row(str(each.horizon_min), f"{each.forecasts:,}", *errors, interval, each.verdict)
    out.print(table)
    say(f"The interval is over the {'patients' if patients > 1 else 'days'}. Two seeds show what chance does.")
