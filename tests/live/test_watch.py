import json
import signal
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from glucast.live.forecaster import LivePatient
from glucast.live.watch import Screen, Watch
from glucast.release.webhook import WEBHOOK_VARIABLE
from tests.live.logs import FALLING, STEADY, append_readings
from tests.readers.nightscout.server import Nightscout
from tests.support import set_params

STILL_LOW = [56, 54, 55, 53, 54, 52, 55, 53, 54, 52]


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.posts.append(body)
            self.server.posted.set()
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def hook(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.posts, server.status, server.posted = [], 200, threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv(WEBHOOK_VARIABLE, f"http://127.0.0.1:{server.server_port}/secret")
        yield server
        server.shutdown()


def watching(workspace):
    shown = []
    return Watch(LivePatient(workspace, "cedar"), Screen(lambda each, _: shown.append(each), shown.append)), shown


def test_an_alarm_is_posted_once_and_again_only_after_the_snooze(workspace, hook):
    times = append_readings(workspace, "cedar", STEADY + FALLING + STILL_LOW)[len(STEADY) - 1 :]
    watch, shown = watching(workspace)
    for time in times.repeat(2):
        watch.look(time)
    assert [forecast.origin for forecast in shown] == list(times)
    assert not shown[0].alarm
    first = next(forecast.origin for forecast in shown if forecast.alarm)
    assert [pd.Timestamp(post["origin"]) for post in hook.posts][:2] == [first, first + pd.Timedelta(minutes=45)]
    assert {post["event"] for post in hook.posts} == {"low_alarm"}
    assert "not a medical device" in hook.posts[0]["text"]


def test_an_alarm_that_could_not_be_delivered_is_tried_again(workspace, hook, capsys):
    last = append_readings(workspace, "cedar", STEADY + FALLING)[-1]
    watch, _ = watching(workspace)
    for hook.status in (503, 503, 200, 200):
        watch.look(last)
    assert len(hook.posts) == 1
    warnings = capsys.readouterr().err
    assert warnings.count("answered 503") == 1
    assert "secret" not in warnings


def test_the_webhook_hears_once_that_readings_have_stopped(workspace, hook):
    last = append_readings(workspace, "cedar", STEADY)[-1]
    watch, shown = watching(workspace)
    for minutes in (0, 25, 30):
        watch.look(last + pd.Timedelta(minutes=minutes))
    assert [(post["event"], post["refused"]) for post in hook.posts] == [("refused", "stale_readings")]
    assert len(shown) == 2


def test_the_command_pulls_a_site_outlasts_its_failure_posts_the_alarm_and_ends_on_ctrl_c(workspace, hook):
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
            posted = hook.posted.wait(120)
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate()
    assert posted, errors
    assert process.returncode == 0
    refusal, forecast = map(json.loads, output.splitlines())
    assert (refusal["refused"], forecast["glucose"], forecast["alarm"]) == ("stale_readings", 58, True)
    assert "cedar was not pulled" in errors
