"""A Prefect server for the commands that need one: the user's, or else one of our own on 127.0.0.1."""

from __future__ import annotations

import errno
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from glucast.errors import GlucastError
from glucast.running.environment import tool_environment
from glucast.running.processes import tethered
from glucast.workspace import Workspace
from glucast.workspace.storage import remove

API_VARIABLE = "PREFECT_API_URL"
USUAL_PORT = 4200
_HOST = "127.0.0.1"
_START_TIMEOUT_S = 600
_DRAIN_TIMEOUT_S = 60


@contextmanager
def prefect_server(
    workspace: Workspace, name: str, port: int = 0, ui: bool = False, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[None]:
    """Points this process and its children at a server. Enter it before Prefect is imported, which reads them once.

    Our own keeps its database in .glucast/prefect/`name`. Without a `port`, or if that is taken, it uses any free one.
    `meanwhile` runs while the server starts, and may import Prefect.
    """
    os.environ.update(tool_environment())
    if os.environ.get(API_VARIABLE):
        meanwhile()
        yield
        return
    with claimed_port(port) as ours, ExitStack() as stack:
        home, address = workspace.scratch / "prefect" / name, f"http://{_HOST}:{ours}/api"
        direct = ",".join(filter(None, (os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), _HOST)))
        os.environ.update({API_VARIABLE: address, "PREFECT_HOME": str(home), "no_proxy": direct, "NO_PROXY": direct})
        # A kill while the database was being set up can leave one that never opens. It holds only logs.
        if not _start(stack, home, address, ui, meanwhile):
            stack.close()
            if not _start(stack, _set_aside(home), address, ui, meanwhile):
                raise GlucastError(f"The Prefect server did not start: see {home / 'server.log'}, and the free space.")
        stack.callback(_send_what_is_queued)
        yield


def _send_what_is_queued() -> None:
    """Prefect would do so at exit, and retry for over a minute against a server that has gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (APILogWorker, EventsWorker):
        worker.drain_all(timeout=_DRAIN_TIMEOUT_S)


def _start(stack: ExitStack, home: Path, address: str, ui: bool, meanwhile: Callable[[], object]) -> bool:
    home.mkdir(parents=True, exist_ok=True)
    options = ["--host", _HOST, "--port", str(httpx.URL(address).port), "--ui" if ui else "--no-ui"]
    command = [sys.executable, "-m", "prefect", "server", "start", *options]
    environment = os.environ | {
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }
    log = stack.enter_context((home / "server.log").open("w"))
    pipes = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": subprocess.STDOUT}
    server = stack.enter_context(tethered(command, env=environment, **pipes))
    meanwhile()
    deadline = time.monotonic() + _START_TIMEOUT_S
    while server.poll() is None and time.monotonic() < deadline:
        if _answers(address):
            return True
        time.sleep(0.1)
    return False


def _set_aside(home: Path) -> Path:
    aside = home.with_name(f"{home.name}.failed")
    remove(aside)
    home.rename(aside)
    return home


def _answers(address: str) -> bool:
    try:
        return httpx.get(f"{address}/health", verify=False).is_success  # plain HTTP: no certificates to load
    except httpx.HTTPError:
        return False


@contextmanager
def claimed_port(wanted: int) -> Iterator[int]:
    """A free port, `wanted` if possible.

    A server takes seconds to open its port, and another workspace's may be starting too, as after a reboot. So the UDP
    port of the same number is held as a claim on it.
    """
    while True:
        with socket.socket(type=socket.SOCK_DGRAM) as claim:
            try:
                claim.bind((_HOST, wanted))
                port = int(claim.getsockname()[1])
                socket.create_server((_HOST, port)).close()
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
                wanted = 0
                continue
            yield port
            return
