"""Starts the workspace's flow: once, or on a schedule. Prefect is imported only when its server is known."""

from __future__ import annotations

import asyncio
import importlib
import logging
import os
import re
import signal
import sys
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from glucast.errors import GlucastError
from glucast.nightly.server import API_VARIABLE, USUAL_PORT, prefect_server
from glucast.release.nights import Night
from glucast.release.webhook import post
from glucast.terminal.console import say
from glucast.workspace import Workspace
from glucast.workspace.lock import only_run

ENTRYPOINT = "flows/nightly.py:nightly"
_CRON_FIELDS = 5


def run_once(workspace: Workspace) -> Night:
    _ = workspace.settings  # a mistake in params.yaml shows before a server is started
    if not os.environ.get(API_VARIABLE):  # our own server has no UI to link to, and ends with the night
        logging.getLogger("prefect.flow_runs").addFilter(lambda line: not line.getMessage().startswith("View at "))
    with only_run(workspace), ExitStack() as stack:
        try:
            stack.enter_context(prefect_server(workspace, "nightly", meanwhile=_import_the_rest))
            flow = _load_flow(workspace)
        except (GlucastError, OSError) as error:
            post(workspace, "failure", f"The night could not start. {error}")
            raise
        night: Night = flow()
        return night


def serve(workspace: Workspace, cron: str | None) -> None:
    """Returns on Ctrl-C or SIGTERM."""
    about = deployment_settings(workspace)
    cron, zone = cron or about["cron"], about["timezone"]
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with (
        only_run(workspace, "schedule"),
        prefect_server(workspace, "schedule", USUAL_PORT, True, partial(next_run, cron, zone)),
    ):
        flow = _load_flow(workspace)
        from prefect import serve as serve_deployments
        from prefect.schedules import Cron
        from prefect.settings import get_current_settings

        deployment = flow.to_deployment(name=about["name"], schedule=Cron(cron, timezone=zone))
        say(f"Prefect UI: {get_current_settings().ui_url}")
        say(f"Next run: {next_run(cron, zone):%Y-%m-%d %H:%M} {zone} (cron {cron}). Stop with Ctrl-C.")
        serve_deployments(deployment, limit=1, print_starting_message=False)


def deployment_settings(workspace: Workspace | None = None) -> dict[str, str]:
    """prefect.yaml's build step, so that the schedule is set in params.yaml alone. Older copies name this module."""
    workspace = workspace or Workspace.find()
    settings, root = workspace.settings, workspace.root
    name = re.sub(r"[^\w.-]+", "-", root.name)
    return {"name": name, "cron": settings.nightly.cron, "timezone": settings.timezone, "folder": str(root)}


def _import_the_rest() -> None:
    for module in (
        "prefect.flow_engine",
        "prefect.task_engine",
        "prefect.artifacts",
        "glucast.nightly.night",
        "glucast.report",
    ):
        importlib.import_module(module)


def _load_flow(workspace: Workspace) -> Any:
    if not (workspace.root / ENTRYPOINT.partition(":")[0]).is_file():
        raise GlucastError(f"{workspace.root} has no flows/nightly.py: run `glucast upgrade`.")
    from prefect import get_client
    from prefect.flows import load_flow_from_entrypoint

    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            raise GlucastError(f"No Prefect server answers at {API_VARIABLE}: start it, or unset the variable.")
    os.chdir(workspace.root)  # a deployment names its flow by a relative path
    return load_flow_from_entrypoint(ENTRYPOINT, use_placeholder_flow=False)


def next_run(cron: str, zone: str, after: datetime | None = None) -> datetime:
    """By the parser that Prefect's scheduler uses: cron libraries differ on what they accept, and on what it means."""
    from prefect.schedules import Cron
    from prefect.server.schemas.schedules import CronSchedule

    if len(cron.split()) == _CRON_FIELDS:  # libraries disagree on where a sixth, the seconds, goes
        with suppress(ValueError, IndexError, KeyError):
            Cron(cron, timezone=zone)
            dates = CronSchedule(cron=cron, timezone=zone).get_dates(n=1, start=after or datetime.now(UTC))
            return asyncio.run(dates)[0].astimezone(ZoneInfo(zone))
    raise GlucastError(f'{cron!r} is not a cron schedule that Prefect can run: give five fields, such as "0 3 * * *".')
