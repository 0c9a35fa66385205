"""`glucast forecast`."""

import json
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from glucast.cli.refusals import refusals_as_json
from glucast.errors import GlucastError, Refusal
from glucast.terminal.console import out, say, warn
from glucast.workspace import Workspace

if TYPE_CHECKING:
    from glucast.live.result import Forecast
    from glucast.vocabulary.logs import PatientLog

app = typer.Typer()


@app.command()
def forecast(
    patient: Annotated[str, typer.Argument(metavar="PATIENT", help="As `glucast models` lists them.")],
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Replay a past moment, such as 2025-01-31T14:05 on the patient's clock."),
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Keep going: pull Nightscout, and post alarms.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON, in mg/dL: a line a forecast.")] = False,
) -> None:
    """Forecast the next three hours from the newest logs in data/raw."""
    if watch and at is not None:
        raise GlucastError("`--watch` follows the present and `--at` replays the past: give only one of them.")
    workspace = Workspace.find()
    from glucast.live.display import show
    from glucast.live.forecaster import LivePatient
    from glucast.vocabulary.units import NOT_A_DEVICE

    def show_forecast(result: "Forecast", known: "PatientLog") -> None:
        if as_json:
            print(json.dumps(result.as_json()), flush=True)
        else:
            show(result, known, workspace.settings)
            out.print(NOT_A_DEVICE + "\n" * watch, style="dim", soft_wrap=True)

    def show_refusal(refusal: Refusal) -> None:
        if as_json:
            print(json.dumps(refusal.as_json()), flush=True)
        else:
            say(f"No forecast. {refusal}")

    with refusals_as_json(as_json):
        live = LivePatient(workspace, patient)
        if not watch:
            show_forecast(*live.forecast(at=at))
            return

    from glucast.live.watch import Screen, Watch
    from glucast.release.webhook import WEBHOOK_VARIABLE, webhook_url

    if not webhook_url(workspace):
        warn(f"Alarms are shown only here. To have them posted, set {WEBHOOK_VARIABLE} or `nightly.webhook`.")
    with suppress(KeyboardInterrupt):
        Watch(live, Screen(show_forecast, show_refusal)).run()
