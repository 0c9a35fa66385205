"""`glucast models`, `history` and `rollback`."""

import json
from datetime import UTC, datetime
from typing import Annotated
from zoneinfo import ZoneInfo

import typer
from rich.table import Table

from glucast.terminal.console import out, printable, say
from glucast.workspace import Workspace

app = typer.Typer()
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON.")]


@app.command()
def models(as_json: AsJson = False) -> None:
    """Show which model serves each patient, and why."""
    from glucast.release.serving import models_in_use
    from glucast.release.state import moment

    workspace = Workspace.find()
    listed = models_in_use(workspace)
    if as_json:
        print(json.dumps([each.as_json() for each in listed], indent=1))
        return
    if not listed:
        say("There are no models yet: run `glucast nightly`.")
        return
    table = _table("patient", "version", "model", "trained through")
    table.add_column("why")
    for each in listed:
        version = f"{each.version}{' (held)' if each.hold else ''}" if each.released else "candidate"
        model = each.model if each.model != "ensemble" else "personal" if each.personal_days else "population"
        last, why = each.last_decision, each.reason
        if last and last.outcome in ("rejected", "unjudged"):
            why = f"It stays. {last.reason}"
        table.add_row(printable(each.patient), version, model, _local(workspace, moment(each.trained_through)), why)
    out.print(table)


@app.command()
def history(as_json: AsJson = False) -> None:
    """List the recorded nights, oldest first."""
    from glucast.release.nights import recorded_nights
    from glucast.vocabulary.units import MGDL_PER_MMOL

    workspace = Workspace.find()
    nights = recorded_nights(workspace)
    if as_json:
        print(json.dumps([night.model_dump(mode="json", exclude={"inputs", "cohort"}) for night in nights], indent=1))
        return
    if not nights:
        say("No night has been recorded yet: run `glucast nightly`.")
        return
    unit = workspace.settings.unit
    table = _table("revision", "time", "retrained", "promoted", "rejected", "warnings", "RMSE")
    for night in nights:
        counts = (len(each) for each in (night.patients_retrained, night.promoted, night.rejected, night.warnings))
        rmse = night.metrics.get("ensemble", {}).get("rmse_60")
        error = "" if rmse is None else f"{rmse:.1f}" if unit == "mg/dL" else f"{rmse / MGDL_PER_MMOL:.2f}"
        table.add_row(night.revision, _local(workspace, night.time), *map(str, counts), error)
    out.print(table)
    say(f"RMSE: the backtest at 60 minutes, in {unit}. Compare two nights with `dvc metrics diff A B`.")


@app.command()
def rollback(
    patient: str,
    lift: Annotated[bool, typer.Option("--lift", help="End the hold, so that nights may promote again.")] = False,
) -> None:
    """Serve a patient's version before, and hold it until you lift the hold."""
    from glucast.release.versions import lift_hold, roll_back

    if lift:
        state = lift_hold(Workspace.find(), patient, datetime.now(UTC))
        say(f"The hold is lifted. Version {state.serving} serves {patient} until a night promotes another.")
    else:
        state = roll_back(Workspace.find(), patient, datetime.now(UTC))
        say(f"Version {state.serving} now serves {patient}, and is held until `glucast rollback {patient} --lift`.")


def _table(*headers: str) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0))
    for header in headers:
        table.add_column(header, no_wrap=True)
    return table


def _local(workspace: Workspace, time: datetime) -> str:
    return f"{time.astimezone(ZoneInfo(workspace.settings.timezone)):%Y-%m-%d %H:%M}"
