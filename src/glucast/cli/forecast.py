"""`glucast forecast` and `glucast tonight`."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from glucast.cli.refusals import refusals_as_json
from glucast.errors import GlucastError
from glucast.workspace import Workspace

if TYPE_CHECKING:
    from glucast.live.patient import LivePatient, Moment

app = typer.Typer()

Patient = Annotated[str | None, typer.Argument(metavar="PATIENT", help="As `glucast models` lists them.")]
From = Annotated[
    str | None,
    typer.Option("--from", metavar="PATH", help="An export, a folder or a Nightscout URL: needs no workspace."),
]
At = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Replay a moment: 2025-01-31T14:05 on the patient's clock, or `last` reading."),
]
Zone = Annotated[str | None, typer.Option(metavar="ZONE", help="With --from: the person's, such as Europe/London.")]
Unit = Annotated[str | None, typer.Option("--unit", metavar="UNIT", help="Show glucose in mg/dL or mmol/L.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON, in mg/dL: a line a forecast.")]


@app.command()
def forecast(
    patient: Patient = None,
    place: From = None,
    at: At = None,
    timezone: Zone = None,
    unit: Unit = None,
    watch: Annotated[bool, typer.Option("--watch", help="Keep going: pull Nightscout, and post alarms.")] = False,
    as_json: AsJson = False,
) -> None:
    """Forecast the next three hours, from an export or from a patient's newest logs."""
    if watch and at is not None:
        raise GlucastError("`--watch` follows the present and `--at` replays the past: give only one of them.")
    if watch and (place is not None or patient is None or timezone or unit):
        raise GlucastError("`--watch` follows a workspace's patient by its settings: give only their name.")
    from glucast.live.display import Screen

    with refusals_as_json(as_json):
        if watch:
            from glucast.serve.watch import watch_patient

            with suppress(KeyboardInterrupt):
                watch_patient(Workspace.find(), patient or "", as_json)
            return
        live, moment = _ask(patient, place, at, timezone, unit)
        Screen(live.settings, as_json).forecast(live.forecast(moment), moment.known)


@app.command()
def tonight(
    patient: Patient = None,
    place: From = None,
    at: At = None,
    timezone: Zone = None,
    unit: Unit = None,
    as_json: AsJson = False,
) -> None:
    """Say how likely a low is in the next seven hours, beside this person's usual rate."""
    from glucast.live.display import Screen

    with refusals_as_json(as_json):
        live, moment = _ask(patient, place, at, timezone, unit)
        Screen(live.settings, as_json).tonight(live.tonight(moment), moment.known.timezone)


def _ask(
    patient: str | None, place: str | None, at: str | None, timezone: str | None, unit: str | None
) -> tuple["LivePatient", "Moment"]:
    from glucast.live.outside import read_outside
    from glucast.live.patient import LivePatient
    from glucast.readers.formats.values import unit_named

    if unit is not None and not unit_named(unit):
        raise GlucastError(f"{unit!r} is no unit of glucose: use mg/dL or mmol/L.")
    if place is not None:
        live = LivePatient.stranger(Workspace.around())
        logs = read_outside(place, patient, timezone, live.settings.timezone, at)
    elif patient is None:
        raise GlucastError("Name a patient of this workspace, or an export with `--from PATH`.")
    elif timezone is not None:
        raise GlucastError("`--timezone` goes with `--from`: for a patient, set it in their source.yaml.")
    else:
        live = LivePatient.named(Workspace.find(), patient)
        logs = live.logs()
    if unit is not None:
        live = replace(live, settings=live.settings.model_copy(update={"unit": unit_named(unit)}))
    return live, live.moment(logs, at)
