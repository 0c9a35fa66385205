"""Posts to the user's webhook. Its URL is a secret, so no message or log holds it."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Mapping
from typing import Any

from glucast.release.receivers import request_for
from glucast.running.environment import tls_context
from glucast.terminal.console import warn
from glucast.workspace import Workspace

WEBHOOK_VARIABLE = "GLUCAST_WEBHOOK"
_TIMEOUT_S = 10
_PAUSE_S = 1.0


def webhook_url(workspace: Workspace) -> str | None:
    return os.environ.get(WEBHOOK_VARIABLE) or workspace.settings.nightly.webhook


def warn_without_webhook(workspace: Workspace) -> None:
    if not webhook_url(workspace):
        warn(f"Alarms are only shown. To have them posted, set {WEBHOOK_VARIABLE} or `nightly.webhook`.")


def post(
    workspace: Workspace, event: str, text: str, details: Mapping[str, Any] | None = None, *, tries: int = 3
) -> str | None:
    """Sends it as the receiver wants it, if a webhook is set. Returns a sentence on what went wrong, or None."""
    if not (url := webhook_url(workspace)):
        return None
    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs each request's URL
    remedy = f"check {WEBHOOK_VARIABLE} or `nightly.webhook`"
    cause = "was not tried"
    for attempt in range(tries):
        time.sleep(_PAUSE_S * attempt)
        try:
            answer = httpx.post(
                **request_for(url, event, text, details or {}), timeout=_TIMEOUT_S, verify=tls_context()
            )
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, ValueError):
            return f"The webhook is not an http or https URL: {remedy}."
        except httpx.HTTPError as error:
            cause = f"could not be reached ({type(error).__name__})"
            continue
        if answer.is_success:
            return None
        cause = f"answered {answer.status_code}"
        if not answer.is_server_error and answer.status_code != httpx.codes.TOO_MANY_REQUESTS:
            break
    return f"The webhook {cause}: {remedy}."
