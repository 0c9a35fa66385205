"""The loop, in this process and on a clock that the test moves."""

import asyncio
import json
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import httpx
import numpy as np
import pandas as pd
import pytest

from glucast import Forecaster, GlucastError
from glucast.forget.plan import plan_to_forget
from glucast.readers.current import logs
from glucast.serve.api import build_app
from glucast.serve.journal import Journal
from glucast.serve.monitor import Monitor
from glucast.serve.rows import parse_rows
from glucast.serve.views import patient_list
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from tests.live.logs import FALLING, STEADY, append_readings, last_reading, raw_table
from tests.nightly.support import wait_for
from tests.readers.nightscout.server import Nightscout
from tests.support import run_stages, set_params, write_source

STILL_LOW = [56, 54, 55, 53, 54, 52, 55, 53, 54, 52]
MINUTE = pd.Timedelta(minutes=1)


class Stepped(Monitor):
    def __init__(self, workspace, only="cedar"):
        self.shown, self.now = [], None
        super().__init__(
            workspace, only, clock=lambda: self.now, on_status=lambda each, _: self.shown.append(each.answer)
        )

    def at(self, now):
        self.now = now
        self.settle()
        return self

    def post(self, patient, rows):
        return self.feeds[patient].raw.posted.add(parse_rows(json.dumps(rows).encode(), np.inf))


def test_an_alarm_is_posted_once_and_again_only_after_the_snooze_whatever_restarts(workspace, hook):
    last, values = append_readings(workspace, "cedar", STEADY)[-1], [STEADY[-1], *FALLING, *STILL_LOW]
    times, shown = pd.date_range(last, periods=len(values), freq="5min"), []
    for some in (times[:11], times[10:]):
        with closing(Stepped(workspace).at(some[0])) as monitor:
            for time in some.repeat(2):
                monitor.post("cedar", [{"time": time.isoformat(), "glucose_mgdl": values[times.get_loc(time)]}])
                monitor.at(time)
        assert [forecast.origin for forecast in monitor.shown] == list(some)
        shown += monitor.shown
    assert not shown[0].alarm
    first = next(forecast.origin for forecast in shown if forecast.alarm)
    assert [pd.Timestamp(post["origin"]) for post in hook.posts] == [first, first + 45 * MINUTE]
    assert {post["event"] for post in hook.posts} == {"low_alarm"}
    assert "not a medical device" in hook.posts[0]["text"]
    assert len(monitor.journal.forecasts("cedar", 0)) == len(times)


def test_an_alarm_that_could_not_be_delivered_is_tried_again(workspace, hook, capsys):
    set_params(workspace.params, {"forecast.watch_every_s": 1e-9})
    last = append_readings(workspace, "cedar", STEADY + FALLING)[-1]
    with closing(Stepped(Workspace(workspace.root))) as monitor:
        for hook.status in (503, 503, 200, 200):
            monitor.at(last)
    assert len(hook.posts) == 1
    warnings = capsys.readouterr().err
    assert warnings.count("answered 503") == 1
    assert "secret" not in warnings


def test_the_webhook_hears_once_that_readings_have_stopped_and_never_of_those_that_never_came(workspace, hook):
    last = append_readings(workspace, "cedar", STEADY)[-1]
    for minutes in (0, 25, 30):  # each in a new process
        with closing(Stepped(workspace, None)) as monitor:
            monitor.at(last + minutes * MINUTE).at(last + (minutes + 2) * MINUTE)
    assert [(post["event"], post["patient"], post["refused"]) for post in hook.posts] == [
        ("refused", "cedar", "stale_readings")
    ]
    listed = patient_list(monitor.feeds, monitor.now.timestamp() / 60)
    assert [(each["patient"], each["state"]) for each in listed] == [
        ("cedar", "stopped"),
        ("ash", "idle"),
        ("birch", "idle"),
    ]
    assert (listed[0]["age_min"], listed[0]["glucose"]) == (32, STEADY[-1])


def test_a_kept_forecast_equals_a_fresh_one_and_ingest_stores_the_same_log(workspace):
    """What is posted overlaps the export, repeats itself and comes out of order, and old rows drop out of memory."""
    table, last = raw_table(workspace, "ash"), last_reading(workspace, "ash")
    write_source(workspace, "ash", table[table["time"] <= last - 100 * MINUTE])
    late = table[table["time"] > last - 200 * MINUTE][["time", "glucose_mgdl", "bolus_u", "carbs_g"]]
    late.loc[late.index[-9], ["bolus_u", "carbs_g"]] = 2.5, 30
    rows = json.loads(late.to_json(orient="records", date_format="iso"))
    with closing(Stepped(workspace, "ash")) as monitor:
        monitor.at(last - 3 * 1440 * MINUTE)
        for some in (rows[:25], rows[30:], rows[20:35]):
            monitor.post("ash", some)
            monitor.at(last)
        assert monitor.post("ash", rows) == 0
    assert monitor.shown[-1] == Forecaster("ash", workspace.root).forecast(at=last)
    run_stages(workspace, "ingest")
    ingested = load_log(workspace.ingested / "ash")
    assert ingested.glucose["mgdl"].tolist() == table["glucose_mgdl"].dropna().tolist()
    for name, rows in monitor.feeds["ash"].raw.read().log.tables.items():
        pd.testing.assert_frame_equal(rows.as_table(name), ingested.tables[name])


def test_what_a_kill_left_of_a_line_is_passed_over_and_harms_no_later_row(workspace):
    last = last_reading(workspace, "cedar")
    rows = [{"time": (last + minutes * MINUTE).isoformat(), "glucose_mgdl": 100 + minutes} for minutes in (5, 10)]
    for row in rows:
        with closing(Stepped(workspace)) as monitor:
            monitor.at(last).post("cedar", [row])
        (path,) = (workspace.raw / "cedar/_posted").iterdir()
        with path.open("ab") as file:
            file.write(b'{"time":"2025-01-18T00:30:00Z","glucose_mgdl":4')
    run_stages(workspace, "ingest")
    assert load_log(workspace.ingested / "cedar").glucose["mgdl"].tolist()[-2:] == [105, 110]


def test_one_patients_bad_or_slow_file_delays_nobody_else(workspace, monkeypatch):
    last, stuck, read = last_reading(workspace, "cedar"), threading.Event(), logs.read_patient
    (workspace.raw / "birch" / "source.yaml").write_text("timezone: [")
    monkeypatch.setattr(logs, "read_patient", lambda *given: (given[1] == "ash" and stuck.wait(60), read(*given))[1])
    with closing(Stepped(workspace, None)) as monitor:
        monitor.now = last
        monitor.sweep()
        wait_for(lambda: len(monitor.shown) == 2)
        assert monitor.feeds["cedar"].status.answer.origin == last
        assert monitor.feeds["birch"].status.answer.reason == "unreadable"
        assert monitor.feeds["ash"].status is None
        stuck.set()
        assert monitor.at(last).feeds["ash"].status.answer.patient == "ash"


def test_behind_a_queue_a_reader_gets_the_standing_forecast_and_their_patient_goes_first(workspace):
    async def origin():
        transport = httpx.ASGITransport(build_app(monitor, None))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            return pd.Timestamp((await client.get("/api/v1/patients/cedar/forecast")).json()["origin"])

    last, stuck, seen = last_reading(workspace, "cedar"), threading.Event(), []
    with closing(Stepped(workspace).at(last)) as monitor:
        monitor._quick.put("stuck", lambda: stuck.wait(60))
        for other in range(10):
            monitor._quick.put(other, lambda: seen.append(monitor.shown[-1].origin))
        monitor.now = last + 5 * MINUTE
        monitor.post("cedar", [{"time": monitor.now.isoformat(), "glucose_mgdl": 120}])
        monitor.refresh(monitor.feeds["cedar"])
        assert asyncio.run(origin()) == last
        stuck.set()
        wait_for(lambda: len(seen) == 10)
        assert {*seen, asyncio.run(origin())} == {monitor.now}


def test_old_forecasts_are_dropped_and_forget_leaves_nothing_of_a_patient_in_a_shared_source(workspace):
    table, last = raw_table(workspace, "cedar"), last_reading(workspace, "cedar")
    write_source(
        workspace,
        "ward",
        pd.concat([table.assign(id=own, glucose_mgdl=table["glucose_mgdl"] + 9 * len(own)) for own in ("al", "bea")]),
    )
    run_stages(workspace, "ingest")
    set_params(workspace.params, {"forecast.keep_days": 1})
    with closing(Stepped(Workspace(workspace.root), None)) as monitor:
        monitor.at(last - 2880 * MINUTE).at(last)
        assert list(monitor.journal.forecasts("ward-bea", 0)) == [last.timestamp() / 60]
        monitor.post("ward-bea", [{"time": last.isoformat(), "carbs_g": 20}])
        with plan_to_forget(workspace, "ward-bea") as plan:
            plan.carry_out()
        assert "ward-bea" not in monitor.at(last).feeds
    assert not list((workspace.raw / "ward").rglob("*.jsonl"))
    kept = b"".join(path.read_bytes() for path in workspace.serving.glob("live.sqlite*"))
    assert (b"ward-al" in kept, b"ward-bea" in kept) == (True, False)


def test_a_journal_that_is_damaged_or_from_a_later_glucast_is_named(workspace):
    Journal(workspace).close()
    with closing(sqlite3.connect(workspace.journal)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(GlucastError, match="upgrade glucast"):
        Journal(workspace)
    workspace.journal.write_bytes(b"no database" * 99)
    with pytest.raises(GlucastError, match=r"live\.sqlite could not be used"):
        Journal(workspace)


def test_watch_pulls_a_site_outlasts_its_failure_posts_the_alarm_and_ends_on_ctrl_c(workspace, hook):
    set_params(workspace.params, {"forecast.watch_every_s": 0.1})
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("s"), periods=len(STEADY + FALLING), freq="5min")
    with Nightscout() as site:
        site.faults = {0: (404, "Not found")}
        site.records["entries"] = [
            {"_id": str(time.value), "type": "sgv", "sgv": mgdl, "date": int(time.timestamp() * 1000)}
            for time, mgdl in zip(times, STEADY + FALLING, strict=True)
        ]
        (workspace.raw / "cedar" / "source.yaml").write_text(f"url: {site.url}\n")
        command = [sys.executable, "-m", "glucast", "forecast", "cedar", "--watch", "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        listening = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731  (a job may ignore it)
        with subprocess.Popen(command, cwd=workspace.root, preexec_fn=listening, **pipes) as process:
            try:
                refusal, forecast = (json.loads(process.stdout.readline()) for _ in range(2))
                wait_for(lambda: hook.posts)
            finally:
                process.send_signal(signal.SIGINT)
            errors = process.communicate()[1]
    assert process.returncode == 0
    assert (refusal["refused"], forecast["glucose"], forecast["alarm"]) == ("stale_readings", 58, True)
    assert "cedar was not pulled" in errors
