import json
import logging
import time
from dataclasses import replace

import pytest

from glucast.readers.ingest.summary import inspect_path
from glucast.readers.nightscout import Pulled, pull, pull_sources, site, sync
from glucast.readers.nightscout.pull import site_pulls
from glucast.workspace import Workspace
from tests.readers.nightscout.server import API_SECRET, SUBJECT_DIGEST, TOKEN, Nightscout, iso, sha1, sha512
from tests.support import run

NOW = int(time.time()) - 600
HOUR, DAY = 3600, 86400
RECORDS = 240 + 60 + 12


def entry(second, **fields):
    return {"_id": f"e{second}", "type": "sgv", "sgv": 120, "date": second * 1000} | fields


def treatment(second, **fields):
    return {"_id": f"t{second}", "eventType": "Meal Bolus", "insulin": 2, "created_at": iso(second)} | fields


def pull_latest(workspace):
    return [pull_site("latest") for pull_site in site_pulls(workspace).values()]


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(site.time, "sleep", taken.append)
    monkeypatch.setattr(sync, "PAGE_RECORDS", 50)
    monkeypatch.delenv("NIGHTSCOUT_TOKEN", raising=False)
    return taken


@pytest.fixture
def server():
    """Sixty days of history."""
    with Nightscout() as server:
        server.records["entries"] = [entry(NOW - step * 6 * HOUR) for step in range(240)]
        server.records["treatments"] = [treatment(NOW - step * DAY) for step in range(60)]
        server.records["profile"] = [{"_id": f"p{n}", "startDate": iso(NOW - n * DAY), "store": {}} for n in range(12)]
        yield server


@pytest.fixture
def workspace(tmp_path, server):
    (tmp_path / ".dvc").mkdir()
    (tmp_path / "params.yaml").touch()
    workspace = Workspace(tmp_path)
    add_site(workspace, "ana", f"url: {server.url}")
    return workspace


def add_site(workspace, name, settings):
    (workspace.raw / name).mkdir(parents=True, exist_ok=True)
    (workspace.raw / name / "source.yaml").write_text(settings)


def files(workspace):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in workspace.raw.rglob("*") if path.is_file()}


def assert_copied(workspace, server):
    for name, records in server.records.items():
        paths = (workspace.raw / "ana" / "nightscout").glob(f"{name}*.json")
        held = [record for path in paths for record in json.loads(path.read_text())]
        assert sorted(held, key=lambda each: each["_id"]) == sorted(
            map(server.served, records), key=lambda each: each["_id"]
        )


@pytest.mark.parametrize("largest_count", [10**9, 20])
def test_the_first_pull_copies_the_whole_history(workspace, server, largest_count):
    server.largest_count = largest_count
    assert pull_sources(workspace) == [Pulled("ana", new=RECORDS)]
    assert_copied(workspace, server)


def test_what_was_pulled_is_read_as_one_patient_even_where_a_month_holds_no_dose(workspace, server):
    server.records["treatments"].append(treatment(NOW - 200 * DAY, eventType="Sensor Start", insulin=None))
    server.records["profile"][0]["store"] = {"usual": {"timezone": "America/Chicago"}}
    pull_sources(workspace)
    summary = inspect_path(workspace.raw / "ana")
    (patient,) = summary["patients"]
    assert [patient[key] for key in ("id", "readings", "bolus_u", "timezone")] == ["ana", 240, 120, "America/Chicago"]
    assert not [warning for warning in summary["warnings"] if "too short" not in warning]


def test_paging_keeps_records_that_share_a_time_or_carry_an_offset(workspace, server):
    server.records["entries"] += [
        entry(NOW - 9 * DAY, _id=f"twin{n}", date=(NOW - 9 * DAY) * 1e3 + 0.5) for n in range(70)
    ]
    for step in range(120):
        second = NOW - 20 * DAY - step * 60
        server.records["treatments"].append(treatment(second, _id=f"o{step}", created_at=iso(second)[:19] + "+02:00"))
    pull_sources(workspace)
    assert_copied(workspace, server)


def serve_local_times(server, offsets_min):
    """Two days of a treatment every ten minutes, from uploaders in these zones by turns."""
    server.de_normalize_dates = True
    server.records["treatments"] = [
        treatment(NOW - step * 600, utcOffset=offsets_min[step % len(offsets_min)]) for step in range(288)
    ]
    return server.records["treatments"]


@pytest.mark.parametrize("largest_count", [10**9, 20])
@pytest.mark.parametrize("offsets_min", [[-300], [-660], [120], [840], [-480, 0, 330]])
def test_a_site_that_serves_local_times_is_followed_in_any_zone(workspace, server, offsets_min, largest_count):
    treatments, server.largest_count = serve_local_times(server, offsets_min), largest_count
    assert pull_sources(workspace) == [Pulled("ana", new=240 + 288 + 12)]
    assert pull_sources(workspace) == pull_latest(workspace) == [Pulled("ana")]
    del treatments[1:200:7]
    treatments.append(treatment(NOW - 3 * HOUR - 1, utcOffset=offsets_min[0]))
    assert pull_sources(workspace) == [Pulled("ana", new=1, removed=29)]
    assert pull_sources(workspace, everything=True) == [Pulled("ana")]
    assert_copied(workspace, server)


@pytest.mark.parametrize("offset", ["-08:00", "+09:30"])
def test_old_records_that_were_stored_with_an_offset_are_followed_too(workspace, server, offset):
    server.records["treatments"] = [
        treatment(second, created_at=iso(second)[:19] + offset) for second in range(NOW, NOW - 2 * DAY, -600)
    ]
    pull_sources(workspace)
    del server.records["treatments"][1:280:7]
    assert pull_sources(workspace) == [Pulled("ana", removed=40)]
    assert_copied(workspace, server)


def as_version_0_2_left_it(workspace, treatments_back_to):
    path = workspace.raw / "ana" / "nightscout" / ".state.json"
    state = json.loads(path.read_text())
    del state["offsets_heeded"]
    state["treatments"]["back_to"] = treatments_back_to
    path.write_text(json.dumps(state))


def test_a_finished_copy_of_version_0_2_is_not_read_again(workspace, server):
    pull_sources(workspace)
    as_version_0_2_left_it(workspace, treatments_back_to=0)
    before, server.records_sent = files(workspace), 0
    assert pull_sources(workspace) == [Pulled("ana")]
    assert files(workspace) == before and server.records_sent < 40


def test_the_treatments_that_version_0_2_skipped_are_fetched(workspace, server):
    treatments = server.records["treatments"]
    server.records["treatments"] = treatments[:30] + treatments[35:]
    pull_sources(workspace)
    as_version_0_2_left_it(workspace, treatments_back_to=NOW - 59 * DAY - 5 * HOUR)
    server.records["treatments"] = treatments
    pull_latest(workspace)
    assert pull_sources(workspace) == [Pulled("ana", new=5)]


@pytest.mark.parametrize("hours_ago", [4.5, 30])
def test_a_quick_pull_finds_a_back_dated_meal(workspace, server, hours_ago):
    server.records["treatments"] = [treatment(NOW - step * HOUR) for step in range(72)]
    pull_sources(workspace)
    server.records["treatments"].append(treatment(NOW - int(hours_ago * HOUR) - 1, carbs=40))
    assert pull_latest(workspace) == [Pulled("ana", new=1)]


def test_a_deleted_profile_goes(workspace, server):
    pull_sources(workspace)
    del server.records["profile"][0]
    assert pull_latest(workspace) == [Pulled("ana", removed=1)]
    server.records["profile"] += [{"_id": f"old{n}", "startDate": iso(NOW - (20 + n // 2) * DAY)} for n in range(6)]
    pull_sources(workspace, everything=True)
    del server.records["profile"][-1], server.records["profile"][-3]
    assert pull_sources(workspace, everything=True) == [Pulled("ana", removed=2)]
    assert_copied(workspace, server)


def test_a_pull_with_nothing_new_asks_for_little_and_touches_no_file(workspace, server):
    pull_sources(workspace)
    before, server.records_sent = files(workspace), 0
    assert pull_sources(workspace) == [Pulled("ana")]
    assert files(workspace) == before
    assert server.records_sent < 40


def test_new_late_edited_moved_and_deleted_records_are_followed(workspace, server):
    pull_sources(workspace)
    server.records["entries"] += [entry(NOW + 300), entry(NOW - DAY - 300)]
    treatments = server.records["treatments"]
    treatments[3]["insulin"] = 4
    treatments[5]["created_at"] = iso(NOW - 5 * DAY - HOUR)
    del treatments[0]
    assert pull_sources(workspace) == [Pulled("ana", new=3, changed=1, removed=2)]
    assert_copied(workspace, server)


def test_an_old_edit_needs_everything_to_be_read_again(workspace, server):
    pull_sources(workspace)
    server.records["treatments"][40]["insulin"] = 9
    assert pull_sources(workspace) == [Pulled("ana")]
    assert pull_sources(workspace, everything=True) == [Pulled("ana", changed=1)]


@pytest.mark.parametrize("kept", [0, 3])
def test_history_that_the_site_has_cleared_out_stays(workspace, server, kept):
    pull_sources(workspace)
    server.records = {name: records[:kept] for name, records in server.records.items()}
    assert pull_sources(workspace) == pull_sources(workspace, everything=True) == [Pulled("ana")]


def test_a_record_dated_in_the_future_hides_nothing(workspace, server):
    server.records["entries"].append(entry(NOW + 900 * DAY))
    pull_sources(workspace)
    server.records["entries"].append(entry(NOW + 300))
    assert pull_sources(workspace) == [Pulled("ana", new=1)]


@pytest.mark.parametrize("breaks_at", range(11))
@pytest.mark.parametrize("fault", [(500, "{}"), (200, "[]")])
def test_a_first_pull_that_breaks_anywhere_is_finished_by_the_next(workspace, server, breaks_at, fault):
    server.faults = dict.fromkeys(range(breaks_at, 99), fault)
    [broken] = pull_sources(workspace)
    server.faults = {}
    assert pull_sources(workspace) == [Pulled("ana", new=RECORDS - broken.new)]
    assert_copied(workspace, server)


def test_a_gap_left_by_a_broken_later_pull_is_filled(workspace, server):
    entries = server.records["entries"]
    server.records["entries"] = entries[150:]
    pull_sources(workspace)
    server.records["entries"] = entries
    server.faults = {len(server.requests) + 1: (404, "")}
    assert "not fully pulled" in pull_sources(workspace)[0].error
    pull_latest(workspace)
    pull_sources(workspace)
    assert_copied(workspace, server)


@pytest.mark.parametrize("fault", [(500, "{}"), (503, ""), (200, ""), (200, "<html>"), (200, "{}"), "cut", "hang"])
def test_a_passing_failure_is_tried_again_after_growing_pauses(workspace, server, pauses, monkeypatch, fault):
    if fault == "hang":
        monkeypatch.setattr(pull, "THOROUGH", replace(site.THOROUGH, silence_s=0.4))
    server.faults = {1: fault, 2: fault}
    assert pull_sources(workspace) == [Pulled("ana", new=RECORDS)]
    assert pauses[:2] == [1, 3]


def test_the_pause_that_a_site_asks_for_is_kept_unless_it_would_hold_up_the_night(workspace, server, pauses):
    server.faults = {0: (429, "", {"Retry-After": "7"}), 1: (429, "", {"Retry-After": "3600"})}
    assert "HTTP 429" in pull_sources(workspace)[0].error
    assert pauses == [7]


def test_a_quick_pull_asks_once(workspace, server):
    server.faults = {0: (502, "")}
    assert "HTTP 502" in pull_latest(workspace)[0].error
    assert len(server.requests) == 1


def test_a_dead_site_or_a_bad_setting_stops_no_other(workspace):
    with Nightscout() as dead:
        dead.faults = dict.fromkeys(range(9), "cut")
        add_site(workspace, "ben", f"url: {dead.url}")
        add_site(workspace, "cai", "url: [")
        add_site(workspace, "files", "timezone: Europe/Oslo")
        ana, ben, cai = pull_sources(workspace)
    assert ana == Pulled("ana", new=RECORDS)
    assert "could not be reached" in ben.error
    assert "not valid YAML" in cai.error
    assert pull_sources(workspace, only=["ana", "files"]) == [Pulled("ana")]


@pytest.mark.parametrize("secret", [TOKEN, API_SECRET, sha1(API_SECRET), sha1(API_SECRET).upper()])
def test_the_token_opens_the_site_and_reaches_no_file_log_or_url(workspace, server, monkeypatch, caplog, secret):
    server.private = True
    assert "set NIGHTSCOUT_TOKEN" in pull_sources(workspace)[0].error
    monkeypatch.setenv("NIGHTSCOUT_TOKEN", secret)
    with caplog.at_level(logging.DEBUG):
        assert pull_sources(workspace) == [Pulled("ana", new=RECORDS)]
    written = [path.read_text() for path in workspace.root.rglob("*") if path.is_file()]
    assert not any(secret in text for text in [caplog.text, *written, *(path for path, _ in server.requests)])
    assert server.failed_logins == 0


@pytest.mark.parametrize("secret", [API_SECRET, "a wrong pass phrase", "0123456789abcdef" * 2])
def test_an_api_secret_leaves_only_hashed_even_if_it_is_refused(workspace, server, monkeypatch, secret):
    monkeypatch.setenv("NIGHTSCOUT_TOKEN", secret)
    pull_sources(workspace)
    assert {sent for _, sent in server.requests} == {sha1(secret)}
    assert server.failed_logins == (secret != API_SECRET)


@pytest.mark.parametrize("value", [sha512(API_SECRET), f"my-{TOKEN}", SUBJECT_DIGEST[:16], f"ana-{SUBJECT_DIGEST}"])
def test_a_rarer_credential_is_sent_as_it_is_once_its_hash_is_refused(workspace, server, monkeypatch, value):
    monkeypatch.setenv("NIGHTSCOUT_TOKEN", value)
    assert not pull_sources(workspace)[0].error
    first, *later = (sent for _, sent in server.requests)
    assert (first, set(later), server.failed_logins) == (sha1(value), {value}, 1)


@pytest.mark.parametrize("secret", ["ab" * 64, "ab" * 8, "my-site-" + "ab" * 16])
@pytest.mark.parametrize("faults", [{0: (403, "Forbidden")}, {1: (401, "Unauthorized")}])
def test_a_secret_shaped_like_a_rarer_credential_leaves_only_hashed(workspace, server, monkeypatch, secret, faults):
    server.api_secret, server.faults = secret, faults
    monkeypatch.setenv("NIGHTSCOUT_TOKEN", secret)
    pull_sources(workspace)
    assert not pull_sources(workspace)[0].error
    assert {sent for _, sent in server.requests} == {sha1(secret)}


def test_the_token_follows_no_redirect(workspace, server, monkeypatch):
    monkeypatch.setenv("NIGHTSCOUT_TOKEN", TOKEN)
    with Nightscout() as other:
        server.faults = {0: (302, "", {"Location": f"{other.url}/api/v1/entries.json"})}
        assert "redirects" in pull_sources(workspace)[0].error
        assert not other.requests


def test_a_variable_that_two_sites_name_is_sent_to_neither(workspace, server, monkeypatch):
    monkeypatch.setenv("NIGHTSCOUT_TOKEN", TOKEN)
    server.private = True
    with Nightscout() as other:
        add_site(workspace, "ben", f"url: {other.url}")
        assert "`token_env` of its own" in pull_sources(workspace)[0].error
        assert {secret for _, secret in server.requests + other.requests} == {None}
        add_site(workspace, "ben", f"url: {other.url}\ntoken_env: NIGHTSCOUT_BEN")
        assert pull_sources(workspace) == [Pulled("ana", new=RECORDS), Pulled("ben")]
        assert {secret for _, secret in other.requests} == {None}


@pytest.mark.parametrize("settings", ["url: {url}/?token={token}", "url: {url}\ntoken_env: {token}"])
def test_a_token_in_source_yaml_is_refused_and_not_repeated(workspace, server, settings):
    add_site(workspace, "ana", settings.format(url=server.url, token=TOKEN))
    [outcome] = pull_sources(workspace)
    assert "NIGHTSCOUT_" in outcome.error
    assert TOKEN not in outcome.error
    assert not server.requests


def test_the_command_reports_each_source_and_fails_for_a_name_that_is_none(workspace):
    done = run("glucast", "pull", "ana", "bob", cwd=workspace.root, check=False)
    assert f"ana: {RECORDS} new, 0 changed, 0 removed." in done.stdout
    assert "bob is not a Nightscout source" in done.stderr
    assert done.returncode == 1
