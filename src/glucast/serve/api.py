"""The routes. None computes on the event loop, and a patient's name is only ever a key."""

from __future__ import annotations

import asyncio
from concurrent.futures import Future
from importlib.metadata import version
from typing import Annotated, Any

import orjson
from fastapi import FastAPI, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp

from glucast.errors import GlucastError, Refusal
from glucast.live.moments import LAST, parse_moment
from glucast.live.patient import LivePatient
from glucast.live.result import Forecast
from glucast.readers.current.logs import RawLogs
from glucast.report.live import live_page
from glucast.serve.feed import Feed
from glucast.serve.guard import Guard
from glucast.serve.monitor import Monitor
from glucast.serve.rows import BadRow, Row, parse_rows
from glucast.serve.views import patient_list, patient_view
from glucast.vocabulary.units import NOT_A_DEVICE

_PATIENT = "/api/v1/patients/{patient}"
_FEW_FILES = 20  # a source with no more is looked at on each request; the others wait for the loop
_GIVE_WAY_S = 0.05  # or clients that ask without a pause would take the time that forecasts and alarms need


class Refused(BaseModel):
    refused: str
    message: str


class Stored(BaseModel):
    """How many values were new, and how many had been posted before."""

    stored: int
    repeated: int


_UNKNOWN: dict[int | str, dict[str, Any]] = {404: {"model": Refused, "description": "There is no such patient"}}
_ROWS = {"application/json": {"schema": {"type": "array", "items": Row.model_json_schema()}}}


def build_app(monitor: Monitor, token: str | None, demo: bool = False) -> ASGIApp:
    # FastAPI's own documentation pages load scripts from the web.
    app = FastAPI(title="glucast", version=version("glucast"), summary=NOT_A_DEVICE, docs_url=None, redoc_url=None)
    page = live_page(monitor.workspace.settings, demo)

    async def feed_of(patient: str) -> Feed:
        roster = monitor.roster
        if (feed := monitor.feeds.get(patient)) is None:
            for source in await run_in_threadpool(roster.sources_for, patient):
                await _done(await run_in_threadpool(monitor.look, source))
        elif roster.file_count(feed.raw.source) <= _FEW_FILES:
            await _done(monitor.look(feed.raw.source))
        if (feed := monitor.feeds.get(patient)) is None:
            raise Refusal("unknown_patient", "There is no such patient: /api/v1/patients lists them.")
        return feed

    async def current(patient: str) -> Feed:
        """With all that has arrived. But while many wait for a forecast, one that is not stale is given as it is."""
        if (feed := monitor.feeds.get(patient)) and monitor.is_behind() and feed.has_forecast(monitor.clock()):
            monitor.hurry(feed)
            await asyncio.sleep(_GIVE_WAY_S)
            return feed
        work = monitor.fresh(feed := await feed_of(patient))
        monitor.hurry(feed)
        await _done(work)
        return feed

    @app.get(f"{_PATIENT}/forecast", response_model=Forecast, responses=_UNKNOWN | {409: {"model": Refused}})
    async def forecast(patient: str, at: Annotated[str | None, Query(description="A past moment")] = None) -> Response:
        """The next three hours in mg/dL, as `glucast forecast --json` prints them."""
        if at is not None:
            return _json((await run_in_threadpool(_replay, monitor, await feed_of(patient), at)).as_json())
        status = (await current(patient)).status
        assert status is not None
        return _json(status.as_json, 409 if isinstance(status.answer, Refusal) else 200)

    @app.post(
        f"{_PATIENT}/logs",
        response_model=Stored,
        responses=_UNKNOWN | {413: {"description": "The body is too large"}, 422: {"description": "A row is wrong"}},
        openapi_extra={"requestBody": {"required": True, "content": _ROWS}},
    )
    async def logs(patient: str, request: Request) -> Response:
        """Stores readings, doses and meals in the patient's raw source: all of them, or none."""
        feed, body = await feed_of(patient), await request.body()
        return _json(await run_in_threadpool(_store, monitor, feed, body))

    @app.get("/api/v1/patients")
    async def patients() -> Response:
        """Each patient's newest reading and risk, whoever is most at risk first."""
        return _json(patient_list(monitor.feeds, monitor.clock().timestamp() / 60))

    @app.get(f"{_PATIENT}/view", include_in_schema=False)
    async def view(patient: str) -> Response:
        """The page's own, which may change."""
        feed = await current(patient)
        return _json(await run_in_threadpool(patient_view, feed, monitor.journal, monitor.clock()))

    @app.get("/", response_class=HTMLResponse)
    async def live() -> Response:
        """The live page."""
        return HTMLResponse(page)

    @app.get("/health", responses={503: {"description": "It is starting"}})
    async def health() -> Response:
        return _json({"status": "ready"}) if monitor.ready.is_set() else _json({"status": "starting"}, 503)

    for kind in (GlucastError, OSError):
        app.add_exception_handler(kind, _explain)
    return Guard(app, token, page)


def _store(monitor: Monitor, feed: Feed, body: bytes) -> dict[str, int]:
    facts = parse_rows(body, monitor.clock().timestamp() / 60)
    if new := feed.raw.posted.add(facts):
        monitor.refresh(feed)
    return {"stored": new, "repeated": len(facts) - new}


def _replay(monitor: Monitor, feed: Feed, at: str) -> Forecast:
    """The service keeps only the last month, so the files are read for this."""
    if at.strip().lower() != LAST:
        at = at[:11] + at[11:].replace(" ", "+")  # as an offset arrives if its + was not escaped
        try:
            parse_moment(at, feed.raw.timezone)
        except GlucastError as error:
            raise _BadMoment(str(error)) from None
    live = LivePatient.of(RawLogs(monitor.roster, feed.patient))
    return live.forecast(live.moment(live.logs(), at, monitor.clock()))


class _BadMoment(GlucastError):
    pass


async def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, Refusal):
        return _json(error.as_json(), 404 if error.reason == "unknown_patient" else 409)
    if isinstance(error, BadRow):
        return _json({"message": str(error), "row": error.row, "field": error.field}, 422)
    if isinstance(error, OSError):
        return _json({"message": f"A file could not be used ({error.strerror}): check the disk, and try again."}, 503)
    if isinstance(error, _BadMoment):
        return _json({"message": str(error)}, 422)
    return _json(Refusal("unreadable", str(error)).as_json(), 409)


async def _done(work: Future[None] | None) -> None:
    if work:
        await asyncio.wrap_future(work)


def _json(content: object, status: int = 200) -> Response:
    return Response(content if isinstance(content, bytes) else orjson.dumps(content), status, None, "application/json")
