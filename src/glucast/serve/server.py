"""`glucast serve`: the loop on a thread, and the routes on uvicorn."""

from __future__ import annotations

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import uvicorn
from filelock import FileLock, Timeout
from threadpoolctl import threadpool_limits

from glucast.errors import GlucastError
from glucast.release.webhook import warn_without_webhook
from glucast.serve.api import build_app
from glucast.serve.demo import demo_monitor
from glucast.serve.guard import TOKEN_VARIABLE, is_loopback
from glucast.serve.monitor import Monitor
from glucast.terminal.console import say, warn
from glucast.workspace import Workspace

_SWITCH_THREADS_S = 0.0005  # Python's 5 ms would be added to each step of a request while forecasts are made


def serve(host: str, port: int, demo: bool) -> None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    if token is None and not is_loopback(host):
        raise GlucastError(
            f"On {host} anybody could read and post patients' logs: set {TOKEN_VARIABLE} to a long secret, such as "
            "one from `openssl rand -hex 24`."
        )
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it ends as tidily as on Ctrl-C
    with ExitStack() as stack:
        monitor = stack.enter_context(demo_monitor() if demo else _own_monitor(Workspace.find()))
        listener = stack.enter_context(_listen(host, port))
        stack.enter_context(threadpool_limits(1))
        sys.setswitchinterval(_SWITCH_THREADS_S)
        threading.Thread(target=monitor.run, daemon=True).start()
        stack.callback(monitor.stop)
        name, port = f"[{host}]" if ":" in host else host, listener.getsockname()[1]
        say(
            f"Serving {'simulated patients' if demo else monitor.workspace.root} at http://{name}:{port}/ until Ctrl-C."
        )
        if not is_loopback(host):
            warn("This is plain HTTP, so the token and the readings cross the network unencrypted: use a TLS proxy.")
        # No access log: it would name the patients.
        options = {"access_log": False, "server_header": False, "proxy_headers": False, "timeout_graceful_shutdown": 3}
        app = build_app(monitor, token, demo)
        config = uvicorn.Config(app, lifespan="off", ws="none", log_level="warning", **options)  # type: ignore[arg-type]
        uvicorn.Server(config).run([listener])


@contextmanager
def _own_monitor(workspace: Workspace) -> Iterator[Monitor]:
    """One service a workspace, because it alone adds to the posted logs."""
    workspace.scratch.mkdir(exist_ok=True)
    try:
        lock = FileLock(workspace.scratch / "serve.lock").acquire(timeout=0)
    except Timeout:
        raise GlucastError(f"Another `glucast serve` is running in {workspace.root}: use that, or end it.") from None
    with lock:
        warn_without_webhook(workspace)
        yield Monitor(workspace)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise GlucastError(
            f"Port {port} of {host} cannot be used ({cause}): choose another `--port` or `--host`."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a reply's body waits 40 ms for its head
    return listener
