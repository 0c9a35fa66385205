"""The real process, over HTTP."""

import json
from datetime import UTC, datetime

import pandas as pd
import pytest

from glucast import Forecaster
from glucast.features.store import load_features
from glucast.release.step import release
from glucast.release.versions import roll_back
from glucast.serve.guard import LARGEST_BODY_BYTES
from tests.live.logs import FALLING, STEADY, last_reading, raw_table
from tests.nightly.support import wait_for
from tests.serve.service import rows_until_now, service
from tests.support import copy_workspace, run, run_stages, set_params, write_source

CEDAR, TOKEN = "/api/v1/patients/cedar", "a-long-s3cret"


@pytest.fixture(scope="module")
def served(trained, tmp_path_factory):
    workspace = copy_workspace(trained, tmp_path_factory.mktemp("served") / "workspace")
    with service(workspace.root) as client:
        client.workspace = workspace
        yield client


def test_a_posted_low_raises_one_alarm_survives_a_kill_and_reaches_the_training_data(workspace, hook):
    rows = rows_until_now(STEADY + FALLING)
    hook.answer.clear()  # so that the kill comes while the alarm is being posted
    with service(workspace.root) as client:
        assert client.get(f"{CEDAR}/forecast").json()["refused"] == "stale_readings"
        assert client.post(f"{CEDAR}/logs", json=rows).json() == {"stored": len(rows), "repeated": 0}
        before = client.get(f"{CEDAR}/forecast").json()
        wait_for(lambda: hook.posts)
        client.process.kill()
    hook.answer.set()
    with service(workspace.root) as client:
        assert client.post(f"{CEDAR}/logs", json=rows).json() == {"stored": 0, "repeated": len(rows)}
        assert (
            client.get(f"{CEDAR}/forecast").json() == before == Forecaster("cedar", workspace.root).forecast().as_json()
        )
        first = client.get("/api/v1/patients").json()[0]
        assert (first["patient"], first["state"], first["glucose"]) == ("cedar", "low_alarm", 58)
        assert "is running" in run("glucast", "serve", "--port", 0, cwd=workspace.root, check=False).stderr
    assert [post["event"] for post in hook.posts] == ["low_alarm"]
    assert client.process.returncode == 0
    run_stages(workspace, "ingest", "validate", "features")
    assert load_features(workspace.features / "cedar").mgdl[-len(rows) :].tolist() == STEADY + FALLING


def test_it_follows_new_files_promotions_and_rollbacks(served):
    workspace, ash = served.workspace, "/api/v1/patients/ash/forecast"
    table = raw_table(workspace, "ash")
    write_source(workspace, "dogwood", pd.DataFrame(rows_until_now(STEADY)))
    assert served.get("/api/v1/patients/dogwood/forecast").json()["model"] == "base"
    pd.DataFrame(rows_until_now(STEADY)).to_csv(workspace.raw / "ash" / "new.csv", index=False)
    assert served.get(ash).json()["version"] == 0
    now = datetime.now(UTC)
    release(workspace, now)
    assert served.get(ash).json()["version"] == 1
    set_params(workspace.params, {"gate.days": 2.0, "gate.margin": 9})
    run_stages(workspace, "refit")
    release(type(workspace)(workspace.root), now)
    assert served.get(ash).json()["version"] == 2
    roll_back(workspace, "ash", now)
    assert served.get(ash).json()["version"] == 1
    moment = table["time"].iloc[-300]
    replay = served.get(f"{ash}?at={moment.isoformat()}").json()
    assert replay == Forecaster("ash", workspace.root).forecast(at=moment).as_json()


def test_refusals_have_their_status_and_a_name_leads_to_no_path(served):
    assert served.get(f"{CEDAR}/forecast").status_code == 409
    assert served.get(f"{CEDAR}/forecast?at=soon").status_code == 422
    assert served.get(
        f"{CEDAR}/forecast", params={"at": last_reading(served.workspace, "cedar").isoformat()}
    ).is_success
    before = sorted(served.workspace.raw.rglob("*"))
    for name in ("nobody", "%2E%2E", "cedar-", "cedar%00", "cedar-%2E%2E%5Cash"):
        assert served.get(f"/api/v1/patients/{name}/forecast").json()["refused"] == "unknown_patient"
        assert served.post(f"/api/v1/patients/{name}/logs", json=rows_until_now([100])).status_code == 404
    assert sorted(served.workspace.raw.rglob("*")) == before
    assert set(served.get("/openapi.json").json()["paths"]) == {
        *("/", "/health", "/api/v1/patients", "/api/v1/patients/{patient}/forecast", "/api/v1/patients/{patient}/logs")
    }


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"time": "2025-01-31T14:05"}, "time"),
        ({"time": 1738332300}, "time"),
        ({"time": "2099-01-31T14:05Z"}, "time"),
        ({"glucose_mgdl": 5.6}, "glucose_mgdl"),
        ({"glucose_mgdl": "120"}, "glucose_mgdl"),
        ({"glucose_mgdl": float("nan")}, "glucose_mgdl"),
        ({"bolus_u": -1}, "bolus_u"),
        ({"carbs_g": True}, "carbs_g"),
        ({"glucose": 120}, "glucose"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(served, changes, field):
    good, bad = rows_until_now([100, 101])
    reply = served.post(f"{CEDAR}/logs", content=json.dumps([good, bad | changes]))
    assert (reply.status_code, reply.json()["row"], reply.json()["field"]) == (422, 1, field)
    assert not (served.workspace.raw / "cedar/_posted").exists()


def test_a_body_that_is_no_list_or_too_large_is_refused(served):
    assert {served.post(f"{CEDAR}/logs", content=body).status_code for body in (b"", b"{}", b"[1]", b"\xff")} == {422}
    body = b" " * (LARGEST_BODY_BYTES + 1)
    assert served.post(f"{CEDAR}/logs", content=body).status_code == 413
    assert served.post(f"{CEDAR}/logs", content=iter([body])).status_code == 413  # which states no length


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_another_site_can_neither_read_nor_post(served, headers):
    assert served.get("/api/v1/patients", headers=headers).status_code == 403
    assert served.post(f"{CEDAR}/logs", json=rows_until_now([100]), headers=headers).status_code == 403
    assert served.get("/api/v1/patients", headers={"Origin": str(served.base_url).rstrip("/")}).is_success


def test_with_a_token_only_health_is_open_and_neither_it_nor_a_reading_is_logged(workspace):
    with service(workspace.root, token=TOKEN) as client:
        assert client.post(
            f"{CEDAR}/logs", json=rows_until_now([*STEADY, 137.531]), headers={"Host": "ward.example"}
        ).is_success
        for given in ("", "Bearer wrong", TOKEN, f"Basic {TOKEN}"):
            for path in ("/", "/openapi.json", "/api/v1/patients", f"{CEDAR}/forecast", f"{CEDAR}/view", "/other"):
                reply = client.get(path, headers={"Authorization": given})
                assert (reply.status_code, "cedar" in reply.text) == (401, False)
            assert client.post(f"{CEDAR}/logs", json=[], headers={"Authorization": given}).status_code == 401
            assert client.get("/health", headers={"Authorization": given}).status_code == 200
        assert TOKEN not in client.printed()
        assert "137.5" not in client.printed()


def test_another_address_needs_a_token(tmp_path):
    done = run("glucast", "serve", "--demo", "--host", "0.0.0.0", cwd=tmp_path, check=False, env={"GLUCAST_TOKEN": ""})
    assert (done.returncode, "set GLUCAST_TOKEN" in done.stderr) == (1, True)
