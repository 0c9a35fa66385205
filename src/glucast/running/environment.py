"""How our processes are set up, and the variables that DVC, Prefect and Great Expectations run with."""

import atexit
import gc
import os
import sys
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import ssl

NO_USAGE_REPORTS = {
    "DO_NOT_TRACK": "1",
    "DVC_NO_ANALYTICS": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}


def tool_environment() -> dict[str, str]:
    """The environment for DVC and Prefect: a scheduler's PATH would not find `glucast`."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    return {**os.environ, **NO_USAGE_REPORTS, "PATH": path}


def collect_garbage_seldom() -> None:
    """For our own processes. Python's collector costs a short one seconds, while importing and at the exit."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def tls_context() -> "ssl.SSLContext":
    """Making one takes longer than a request, so all share it."""
    return _tls_context(os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR"))


@lru_cache(maxsize=1)
def _tls_context(*_settings: str | None) -> "ssl.SSLContext":
    import httpx

    return httpx.create_ssl_context()
