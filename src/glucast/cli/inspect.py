"""`glucast inspect`."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from glucast.errors import GlucastError
from glucast.readers.ingest.wording import condensed
from glucast.terminal.console import out, printable, say, warn
from glucast.workspace import Workspace

app = typer.Typer()

DataPath = Annotated[Path, typer.Argument(metavar="PATH", help="An export, a table, a zip or a folder of them.")]
Timezone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="The zone of the files' local times, such as Europe/London.")
]


def _amount(total: float) -> str:
    """Small totals keep their decimals: 1.5 U is not 2 U."""
    return f"{total:,.0f}" if total >= 1000 else f"{total:.{3 if total < 1 else 2}f}".rstrip("0").removesuffix(".")


_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "readings": ("Readings", "{:,}".format),
    "first": ("First", "{:.10}".format),
    "last": ("Last", "{:.10}".format),
    "mean_mgdl": ("Mean\nmg/dL", "{:.0f}".format),
    "bolus_u": ("Bolus\nU", _amount),
    "long_acting_u": ("Long-\nacting U", _amount),
    "carbs_g": ("Carbs\ng", _amount),
}


@app.command()
def inspect(
    path: DataPath,
    timezone: Timezone = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
) -> None:
    """Say what a file or folder holds. This needs no workspace and changes nothing."""
    from glucast.readers.ingest.summary import inspect_path

    default_zone = "UTC"
    with suppress(GlucastError):
        default_zone = Workspace.find().settings.timezone
    summary = inspect_path(path, timezone, default_zone)
    if as_json:
        print(json.dumps(summary, indent=1))
    else:
        show_summary(summary)


def show_summary(summary: dict[str, Any]) -> None:
    from rich.table import Table

    patients = summary["patients"]
    say(f"Format: {summary['format']}. {len(patients)} patient{'s' * (len(patients) != 1)}.")
    table = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column("Patient", overflow="fold")
    for title, _ in _COLUMNS.values():
        table.add_column(title, justify="right", no_wrap=True)
    for patient in patients:
        cells = (style(patient[key]) if patient[key] else "-" for key, (_, style) in _COLUMNS.items())
        table.add_row(printable(patient["id"]), *cells)
    if patients:
        out.print(table)
    for warning in condensed(summary["warnings"]):
        warn(warning)
