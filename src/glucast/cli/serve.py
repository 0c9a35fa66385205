"""`glucast serve`."""

from contextlib import suppress
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="Any address but this computer's own needs GLUCAST_TOKEN.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    demo: Annotated[bool, typer.Option("--demo", help="Play simulated patients. It needs no workspace.")] = False,
) -> None:
    """Keep every patient's forecast fresh, with a live page, an HTTP API and alarms."""
    from glucast.serve.server import serve

    with suppress(KeyboardInterrupt):
        serve(host, port, demo)
