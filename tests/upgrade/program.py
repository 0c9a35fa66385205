"""A user's program, which knows only what glucast offers. Run in a workspace, it prints all that it is told."""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
from importlib.metadata import entry_points

import pandas as pd

import glucast

MOMENTS = ("2025-01-13T08:30Z", "2025-01-15T19:50Z")


def command(*arguments):
    (main,) = entry_points(group="console_scripts", name="glucast")
    sys.argv = ["glucast", *arguments]
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main.load()()
    return json.loads(printed.getvalue())


def answers(patient):
    forecaster, table = glucast.Forecaster(patient), pd.read_csv(f"data/raw/{patient}/log.csv")
    return {
        "command": [command("forecast", patient, "--at", moment, "--json") for moment in MOMENTS],
        "files": [forecaster.forecast(at=moment).as_json() for moment in MOMENTS],
        "table": [forecaster.forecast(table, at=moment, timezone="UTC").as_json() for moment in MOMENTS],
        "stale": command("forecast", patient, "--json")["refused"],
        "meal": command("meal", patient, "--glucose", "120", "--carbs", "50", "--bolus", "4", "--json"),
    }


def surface():
    import typer

    from glucast.cli import build_app

    commands = typer.main.get_command(build_app()).commands
    offered = [f"{name} {flag}" for name, each in commands.items() for one in each.params for flag in one.opts]
    offered += [*commands, *glucast.__all__]
    for call in (glucast.Forecaster, glucast.Forecaster.forecast, glucast.Refusal):
        parameters = enumerate(inspect.signature(call).parameters.values())
        offered += [f"{call.__name__}({each.name}, {each.kind == each.KEYWORD_ONLY or at})" for at, each in parameters]
    for kind in (glucast.Forecast, glucast.Point):
        offered += [f"{kind.__name__}.{field.name}" for field in dataclasses.fields(kind)]
    return offered


if __name__ == "__main__":
    told = {"answers": {patient: answers(patient) for patient in ("ash", "birch")}, "surface": surface()}
    told |= {name: command(name, "--json") for name in ("models", "history")}
    print(json.dumps(told | {"package": glucast.__file__}))
