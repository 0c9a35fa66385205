"""`--from`: a forecast with no workspace."""

import json

import pandas as pd
import pytest

from glucast import GlucastError, Refusal
from glucast.live.outside import read_outside
from glucast.live.patient import LivePatient
from tests.live.logs import FALLING, STEADY
from tests.readers.nightscout.server import Nightscout
from tests.support import SHARED, needs_shared, run, simulated_tables


def test_an_old_export_is_refused_as_stale_with_the_way_to_replay_it(tmp_path):
    simulated_tables(days=9)["ash"].to_csv(tmp_path / "export.csv", index=False)
    done = run("glucast", "forecast", "--from", "export.csv", "--json", cwd=tmp_path, check=False)
    assert (done.returncode, json.loads(done.stdout)["refused"]) == (1, "stale_readings")
    assert "`--at last`" in done.stdout
    arguments = "--from", "export.csv", "--at", "2025-01-13T22:30", "--timezone", "Europe/London", "--unit", "mmol/L"
    said = run("glucast", "tonight", *arguments, cwd=tmp_path).stdout
    assert "a low (under 3.9 mmol/L) starts by 05:30" in said
    assert "of the last 8 nights" in said
    assert list(tmp_path.iterdir()) == [tmp_path / "export.csv"]


def test_of_several_people_one_must_be_named(tmp_path):
    tables = simulated_tables(days=2)
    pd.concat([tables[name].assign(id=name) for name in ("ash", "cedar")]).to_csv(tmp_path / "ward.csv", index=False)
    with pytest.raises(GlucastError, match="holds 2 patients: name one, such as ward-ash, ward-cedar"):
        read_outside(str(tmp_path / "ward.csv"), None, "UTC", "UTC", None)
    assert read_outside(str(tmp_path / "ward.csv"), "cedar", "UTC", "UTC", None).log.patient == "ward-cedar"


def test_a_nightscout_site_is_read_and_its_failure_explained():
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("s"), periods=len(STEADY + FALLING), freq="5min")
    with Nightscout() as site:
        site.records["entries"] = [
            {"_id": str(time.value), "type": "sgv", "sgv": mgdl, "date": int(time.timestamp() * 1000)}
            for time, mgdl in zip(times, STEADY + FALLING, strict=True)
        ]
        site.faults = {0: (401, "No")}
        with pytest.raises(GlucastError, match="set NIGHTSCOUT_TOKEN"):
            read_outside(site.url, None, None, "UTC", None)
        live = LivePatient.stranger()
        forecast = live.forecast(live.moment(read_outside(site.url, None, None, "UTC", None)))
    assert (forecast.glucose, forecast.alarm) == (58, True)


@needs_shared
def test_each_real_export_with_a_day_of_readings_gives_a_forecast():
    expected = pd.read_csv(SHARED / "exports/EXPECTED.tsv", sep="\t")
    live, refused = LivePatient.stranger(), {}
    for name in expected["file"][(expected["cgm_readings"] >= 39) & ~expected["file"].str.contains("split_on_spaces")]:
        logs = read_outside(str(SHARED / "exports" / name), None, "UTC", "UTC", "last")
        try:
            forecast = live.forecast(live.moment(logs, "last"))
            assert all(39 <= each.lower < each.forecast < each.upper <= 600 for each in forecast.points), name
        except Refusal as refusal:
            refused[name] = refusal.reason
    assert refused == {}
