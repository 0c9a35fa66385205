"""The command line: arguments in, tables out. Each module here offers its commands as a Typer named `app`."""

import importlib
import os
import pkgutil
import sys

import typer

from glucast.errors import GlucastError
from glucast.running.environment import NO_USAGE_REPORTS, collect_garbage_seldom
from glucast.terminal.console import err, printable


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Personal glucose forecasts from sensor, insulin and meal logs.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # they would print local variables, such as readings and tokens
    )
    for module in pkgutil.iter_modules(__path__):
        if commands := getattr(importlib.import_module(f"{__name__}.{module.name}"), "app", None):
            app.add_typer(commands)
    return app


def main() -> None:
    collect_garbage_seldom()
    os.environ.update(NO_USAGE_REPORTS)
    try:
        build_app()(prog_name="glucast")
    except GlucastError as error:
        _fail(str(error))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        _fail(f"{error.filename or 'A file'} could not be used ({cause}): check it and the free space, then try again.")


def _fail(message: str) -> None:
    err.print(printable(message), style="red", soft_wrap=True)
    sys.exit(1)
