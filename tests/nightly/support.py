"""Nights on a small clinic. The stages run in this process, except where DVC is the point."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import numpy as np
from filelock import FileLock

from glucast.cli.stage import STAGES
from glucast.demo.simulator import as_plain_table, simulate
from glucast.features.store import load_features
from glucast.nightly.night import run_night
from glucast.release.serving import model_in_use, models_in_use
from glucast.running.environment import tool_environment
from glucast.workspace import Workspace
from glucast.workspace.storage import subfolders
from tests.support import make_workspace, run_stages, write_source

START = datetime(2025, 1, 6, tzinfo=UTC)
FIRST_DAYS = 14
PATIENTS = ["ash", "birch"]
# As under cron or systemd: glucast is not on the PATH, and no Prefect server is named.
BARE = {"PATH": "/usr/bin:/bin:/usr/local/bin:/opt/homebrew/bin", "PREFECT_API_URL": ""}
_SEEDS = {"ash": 1, "birch": 2, "cedar": 3}


@cache
def _whole_log(patient):
    log = simulate(patient, _SEEDS[patient], days=24, sensor_step_min=15 if patient == "birch" else 5)
    return as_plain_table(log)[["time", "glucose_mgdl"]].dropna()


def day(number):
    return START + timedelta(days=number)


def readings(patient, until, since=0):
    log = _whole_log(patient)
    return log[(log["time"] >= day(since)) & (log["time"] < day(until))].copy()


def send(workspace, patient, until):
    """The patient's log now runs to that day."""
    write_source(workspace, patient, readings(patient, until))


def in_process(workspace):
    """A runner that leaves out DVC's start-up and the report."""

    def run(step):
        if step.name == "plan":
            return list(STAGES)
        if step.name in STAGES:
            return run_stages(workspace, step.name)
        return None if step.name == "report" else step.run()

    return run


def night(workspace, on_day=FIRST_DAYS + 1, run=None):
    return run_night(Workspace(workspace.root), run or in_process(workspace), now=day(on_day))


def shared_clinic(tmp_path_factory):
    """Two patients after their first night. It is made once: copy it to change it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "clinic"
    with FileLock(f"{folder}.lock"):
        if not (folder / "serving" / "nights" / "000001.json").exists():
            shutil.rmtree(folder, ignore_errors=True)
            tables = {patient: readings(patient, FIRST_DAYS) for patient in PATIENTS}
            night(make_workspace(folder, tables, {"tune.trials": {"ridge": 1}}), FIRST_DAYS)
    return Workspace(folder)


def versions(workspace):
    return {each.patient: each.version for each in models_in_use(workspace)}


def served_forecast(workspace, patient, rows_from=None):
    """For the patient's newest origin in the workspace `rows_from`."""
    rows = load_features((rows_from or workspace).features / patient).take(slice(-1, None))
    return model_in_use(workspace, patient).load().forecast(rows).mgdl[0]


def assert_everyone_is_served(workspace, clinic):
    """The rows are `clinic`'s, because a fault may have left the workspace's own half made."""
    for patient in subfolders(clinic.features):
        assert model_in_use(workspace, patient).released
        forecast = served_forecast(workspace, patient, clinic)
        assert np.all((forecast >= 39) & (forecast <= 600))


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_for(find, timeout_s=900):
    deadline = time.monotonic() + timeout_s
    while not (found := find()):
        assert time.monotonic() < deadline, "It never came."
        time.sleep(1)
    return found


def start(workspace, *arguments, output):
    environment = tool_environment() | BARE | {"PYTHONUNBUFFERED": "1"}
    return subprocess.Popen(
        [sys.executable, *arguments], cwd=workspace.root, env=environment, stdout=output, stderr=output, text=True
    )


def in_child(work):
    """Runs `work` in a fork, which need not import anything again. Returns its signal, or what it raised or gave."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.write(writing, str(work()).encode()[:4000])
        except BaseException as error:
            os.write(writing, f"{type(error).__name__}: {error}".encode()[:4000])
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        said = pipe.read()
    status = os.waitpid(child, 0)[1]
    return signal.Signals(os.WTERMSIG(status)) if os.WIFSIGNALED(status) else said


def die_at_rename(count):
    """Sends this process kill -9 at the `count`th moment just before or just after a rename. Call it in a child."""
    moments = iter(range(1, 10**6))

    def moment():
        if next(moments) == count:
            os.kill(os.getpid(), signal.SIGKILL)

    def watched(rename):
        return lambda *paths, **options: (moment(), rename(*paths, **options), moment())[1]

    os.rename, os.replace = watched(os.rename), watched(os.replace)


class Webhook(ThreadingHTTPServer):
    """Keeps what is posted to it, and answers with `statuses` in turn, then 200."""

    def __init__(self, statuses=()):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hooks/s3cret"
        self.posts, self.statuses = [], iter(statuses)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(next(self.server.statuses, 200))
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def scheduling(workspace, log, *options):
    """Runs `glucast schedule`. Yields it, and a function that posts to its Prefect server."""
    with log.open("w") as output, start(workspace, "-m", "glucast", "schedule", *options, output=output) as job:
        try:
            wait_for(lambda: "Next run" in log.read_text() or job.poll() is not None)
            address = re.search(r"Prefect UI: (http://127\.0\.0\.1:\d+)", log.read_text())
            assert address, log.read_text()
            with httpx.Client(base_url=f"{address[1]}/api", trust_env=False, timeout=120) as api:

                def ask(path, **body):
                    # Prefect answers 503 while its SQLite is busy, and counts on clients to try again.
                    reply = wait_for(lambda: (reply := api.post(path, json=body)).status_code != 503 and reply)
                    assert reply.is_success, reply.text
                    return reply.json()

                yield job, ask
        finally:
            job.send_signal(signal.SIGTERM)
