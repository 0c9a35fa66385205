import shutil
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import Error, sync_playwright

from glucast.demo.simulator import simulate
from glucast.nightly.record import record
from glucast.release.step import release
from glucast.report import write_report
from glucast.vocabulary.logs import make_table
from glucast.workspace.log_store import save_log
from glucast.workspace.storage import atomic_folder
from tests.report.names import HOSTILE_ID, HOSTILE_MEAL
from tests.support import make_workspace, run_stages


def _logs():
    """The backtests hold 30 March 2025, when London's clocks went forward."""
    hostile = simulate(HOSTILE_ID, seed=1, days=12, start="2025-03-20")
    hours = pd.date_range("2025-03-20", periods=12 * 24, freq="h", tz="UTC")
    pump = make_table("insulin", {"time": hours, "kind": "basal_rate", "rate_u_h": 0.8})
    tables = {"meals": hostile.meals.assign(name=HOSTILE_MEAL), "insulin": pd.concat([hostile.insulin, pump])}
    yield replace(hostile.with_tables(tables), timezone="Europe/London")

    slow = simulate("birch", seed=2, days=12, sensor_step_min=15, start="2025-03-20")
    yield slow.with_tables({name: make_table(name) for name in ("insulin", "meals", "activity")})

    stuck = simulate("stuck", seed=3, days=3, start="2025-03-20")
    mgdl = np.where(stuck.glucose["time"] < "2025-03-22T06:00Z", stuck.glucose["mgdl"], 123.0)
    yield stuck.with_tables({"glucose": stuck.glucose.assign(mgdl=mgdl)})

    yield simulate("<b>brief", seed=4, days=1).until(pd.Timestamp("2025-01-06T06:00Z"))


@pytest.fixture(scope="session")
def reported(tmp_path_factory):
    """A workspace after its first night. Its logs skip the readers, which would tidy the hostile names."""
    workspace = make_workspace(tmp_path_factory.mktemp("report") / "a #1 workspace", tables={})
    for log in _logs():
        with atomic_folder(workspace.ingested / log.patient, "made up") as folder:
            save_log(log, folder)
    run_stages(workspace, "validate", "features", "cohort", "tune", "train", "evaluate", "refit")
    now = datetime(2025, 4, 1, 3, tzinfo=UTC)
    (workspace.root / "dvc.lock").touch()
    record(workspace, release(workspace, now), now, 1.0, [HOSTILE_MEAL])
    write_report(workspace)
    return workspace


@pytest.fixture(scope="module")  # Playwright holds an event loop, which must not outlive these tests
def browser():
    installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable"))
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=next(filter(None, installed), None))
        except Error as error:
            if "Executable doesn't exist" not in error.message:
                raise
            pytest.skip("needs Chromium: install it, or run `playwright install chromium`")
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """Fails the test on any console message, script error, dialog or request beyond the disk."""
    context, faults = browser.new_context(offline=True, viewport={"width": 1100, "height": 900}), []
    page = context.new_page()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
    yield page
    context.close()
    assert faults == []
