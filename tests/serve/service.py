"""The real `glucast serve`, on a free port of the loopback."""

import re
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress

import httpx
import pandas as pd

from glucast.running.environment import tool_environment
from tests.nightly.support import wait_for


@contextmanager
def service(folder, *arguments, token=None):
    """Yields a client, which also has the `process` and what it has `printed()`."""
    command = [sys.executable, "-m", "glucast", "serve", "--port", "0", *arguments]
    environment = tool_environment() | {"GLUCAST_TOKEN": token or "", "PYTHONUNBUFFERED": "1"}
    with (
        tempfile.NamedTemporaryFile("a+") as log,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log) as process,
    ):

        def printed():
            log.seek(0)
            return log.read()

        def is_ready():
            with suppress(httpx.TransportError):
                return client.get("/health").status_code == 200

        try:
            wait_for(lambda: "http://" in printed() or process.poll() is not None)
            assert process.poll() is None, printed()
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            url = re.search(r"http://\S+/", printed())[0]
            with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=60) as client:
                client.process, client.printed = process, printed
                wait_for(is_ready)
                yield client
        finally:
            process.terminate()


def rows_until_now(values):
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("s"), periods=len(values), freq="5min")
    return [{"time": time.isoformat(), "glucose_mgdl": mgdl} for time, mgdl in zip(times, values, strict=True)]
