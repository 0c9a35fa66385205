"""What Nightscout's records mean, by the rules of the site and of the apps that upload to it."""

import json

import pytest

from glucast.readers.formats.devices import records
from glucast.readers.ingest.reading import read_path
from tests.readers.formats.devices.diary import USUAL, iso, read
from tests.readers.formats.devices.exports import (
    entry,
    treatment,
    write_json,
)
from tests.readers.formats.devices.noon import at, basal_u, doses, meals, minute, rates, readings
from tests.support import SHARED, needs_shared

HOUR_MS = 3_600_000


def test_keeps_a_flat_one_minute_trace_and_drops_status_codes(tmp_path):
    entries = [entry(at(step), 100) for step in range(4)] + [entry(at(4 + step), 5) for step in range(9)]
    log, warnings = read(write_json(tmp_path / "entries.json", [*entries, entry(at(20), 39)]))
    assert readings(log) == [(100, False)] * 4 + [(39, True)] and not warnings


def test_records_may_come_wrapped_or_one_a_line(tmp_path):
    saved = [entry(at(0), 100), entry(at(5), 110, date={"$numberLong": str(int(at(5).timestamp() * 1000))})]
    for content in (json.dumps({"status": 200, "result": saved}), "\n".join(map(json.dumps, saved))):
        (tmp_path / "saved.json").write_text(content)
        assert list(read(tmp_path / "saved.json")[0].glucose["time"]) == [at(0), at(5)]


def test_entries_csv_survives_a_spreadsheets_rounding(tmp_path):
    rows = [[iso(at(5 * step)), "1.71568E+12", 100 + step, "Flat", "share2"] for step in range(3)]
    assert list(read(USUAL.write(tmp_path, "entries", rows))[0].glucose["time"]) == [at(0), at(5), at(10)]


def profile(**schedules):
    store = {
        name: {"timezone": "Europe/Berlin", "basal": [{"time": time, "value": rate} for time, rate in basal.items()]}
        for name, basal in schedules.items()
    }
    return {"startDate": iso(at(-9999)), "defaultProfile": "usual", "store": store}


def test_basal_follows_the_profile_its_switches_and_temporary_rates(tmp_path):
    treatments = [
        treatment(at(0), "Temp Basal", absolute=2, duration=30),
        treatment(at(20), "Temp Basal", percent=50, duration=60),
        treatment(at(100), "Profile Switch", profile="ill", percentage=200, duration=30),
        treatment(at(140), "Temp Basal", rate=0.2, duration=60),
        treatment(at(150), "Temp Basal", duration=0),
        treatment(at(160), "Suspend Pump"),
        treatment(at(170), "Resume Pump"),
    ]
    write_json(tmp_path / "profile.json", [profile(usual={"00:00": "1", "13:00": 0.8}, ill={"00:00": 1.5})])
    write_json(tmp_path / "treatments.json", treatments)
    log, warnings = read(tmp_path, zone=None)
    changes = [each for each, before in zip(rates(log), [(0, 0), *rates(log)], strict=False) if each[1] != before[1]]
    assert changes[:6] == [(0, 2), (20, 1.5), (60, 1.2), (80, 0.8), (100, 3), (130, 0.8)]
    assert changes[6:] == [(140, 0.2), (150, 0.8), (160, 0), (170, 0.8)]
    assert log.timezone == "Europe/Berlin" and not warnings


def test_invents_no_basal_where_nothing_was_logged(tmp_path):
    write_json(tmp_path / "entries.json", [entry(at(day * 1440), 100) for day in (-5, 5)])
    write_json(tmp_path / "treatments.json", [treatment(at(0), "Meal Bolus", insulin=2)])
    write_json(tmp_path / "profile.json", profile(usual={"00:00": 1}))
    assert read(tmp_path)[0].insulin["duration_min"].sum() == 1440
    write_json(tmp_path / "profile.json", profile(usual={"00:00": 0.1}))  # as on a new site
    assert rates(read(tmp_path)[0]) == []


def test_doses_go_by_their_fields(tmp_path):
    treatments = [
        treatment(at(0), "Combo Bolus", insulin=2, enteredinsulin=5, relative=1.5, duration=120),
        treatment(at(10), "Correction Bolus", insulin=0.7, type="PRIMING"),
        treatment(at(20), "Correction Bolus", insulin=0.1, isBasalInsulin=True),
        treatment(at(30), "Meal Bolus", insulin=3, carbs=40, duration=240),
        treatment(at(40), "", insulin=18, insulinInjections='[{"insulin":"Levemir","units":18}]'),
    ]
    log, _ = read(write_json(tmp_path / "treatments.json", treatments))
    assert doses(log)[:2] == [(0, "bolus", 2, 0), (0, "bolus", 3, 120)]
    assert doses(log)[2:] == [(20, "basal_dose", 0.1, 0), (30, "bolus", 3, 0), (40, "long_acting", 18, 0)]


def test_two_sites_in_one_source_keep_their_own_profiles(tmp_path):
    for name, rate in (("ana", 1), ("ben", 2)):
        write_json(tmp_path / name / "entries.json", [entry(at(5 * step), 100 * rate) for step in range(20)])
        write_json(tmp_path / name / "treatments.json", [treatment(at(0), "Meal Bolus", insulin=rate)])
        write_json(tmp_path / name / "profile.json", [profile(usual={"00:00": rate})])
    logs, _ = read_path(tmp_path)
    assert [rates(log) for log in logs] == [[(0, 1)], [(0, 2)]]


def site(folder, treatments, *profiles):
    write_json(folder / "profile.json", list(profiles) or [profile(usual={"00:00": 1})])
    write_json(folder / "treatments.json", treatments)
    write_json(folder / "entries.json", [entry(at(3 * 1440), 100)])
    return read(folder)


def switch(when, basal, **fields):
    carried = json.dumps(profile(carried=basal)["store"]["carried"])
    return treatment(at(when), "Profile Switch", profile="carried", profileJson=carried, **fields)


def test_batches_that_spell_a_field_differently_make_one_table(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "BATCH_RECORDS", 2)
    entries = [entry(at(5 * step), sgv) for step, sgv in enumerate([100, 101, "102", "103", "1O4", 105])]
    entries += [entry(at(30), 106, date=None, dateString=iso(at(30)), device="half an emoji \ud83d")]
    log, (warning,) = read(write_json(tmp_path / "entries.json", entries))
    assert list(log.glucose["mgdl"]) == [100, 101, 102, 103, 105, 106] and "from row 5" in warning
    assert list(map(minute, log.glucose["time"])) == [0, 5, 10, 15, 25, 30]


@pytest.mark.parametrize("duration", [0, 5000])
def test_a_newer_profile_document_ends_a_switch(tmp_path, duration):
    treatments = [switch(0, {"00:00": 0.5}, duration=duration), treatment(at(1440), "Note")]
    newer = profile(usual={"00:00": 1.2}) | {"startDate": iso(at(1440))}
    log, _ = site(tmp_path, treatments, profile(usual={"00:00": 1}), newer)
    assert (basal_u(log, 0, 1440), basal_u(log, 1440, 2880)) == (12, 28.8)


@pytest.mark.parametrize(("timeshift", "starts"), [(2, 180), (2 * HOUR_MS, 180), (-HOUR_MS // 2, 30), (0, 60)])
def test_a_timeshift_moves_the_schedule_in_hours_or_milliseconds(tmp_path, timeshift, starts):
    log, _ = site(tmp_path, [switch(0, {"00:00": 1, "13:00": 2}, timeshift=timeshift, percentage=150)])
    assert rates(log)[:2] == [(0, 1.5), (starts, 3)]


def test_aaps_exact_durations_win_over_its_rounded_ones(tmp_path):
    treatments = [
        treatment(at(0), "Temp Basal", absolute=12, duration=0, durationInMilliseconds=30_000),
        treatment(at(60), "Combo Bolus", relative=6, enteredinsulin=1.05, duration=10, durationInMilliseconds=630_000),
        switch(120, {"00:00": 2}, duration=HOUR_MS * 60_000, originalDuration=HOUR_MS),
    ]
    log, _ = site(tmp_path, treatments)
    assert basal_u(log, 0, 0.5) == 0.1 and doses(log) == [(60, "bolus", 1.05, 10.5)]
    assert rates(log)[2:4] == [(120, 2), (180, 1)]


def test_rates_that_meet_to_the_millisecond_leave_no_sliver_between_them(tmp_path):
    step_ms = 300_007
    treatments = [
        treatment(at(0), "Temp Basal", absolute=2, durationInMilliseconds=step_ms)
        | {"created_at": at(step * step_ms / 60_000).isoformat(timespec="milliseconds")}
        for step in range(100)
    ]
    assert [rate for _, rate in rates(site(tmp_path, treatments)[0])[:100]] == [2] * 100


@pytest.mark.parametrize("lasts", [{"duration": HOUR_MS}, {"duration": 60}, {"durationInMilliseconds": HOUR_MS}])
def test_carbohydrate_with_a_duration_comes_every_quarter_of_an_hour(tmp_path, lasts):
    log, _ = site(tmp_path, [treatment(at(0), "Meal Bolus", carbs=60, fat=20, **lasts)])
    assert meals(log) == [(0, 15), (15, 15), (30, 15), (45, 15)] and log.meals["fat_g"].sum() == 20


def test_a_meal_is_not_spread_over_the_duration_of_its_bolus(tmp_path):
    log, _ = site(tmp_path, [treatment(at(0), "Combo Bolus", carbs=60, relative=2, duration=120)])
    assert meals(log) == [(0, 60)]


def test_negative_carbohydrate_cancels_what_is_to_come_and_nothing_before_it(tmp_path):
    meal, snack = treatment(at(0), "Meal Bolus", carbs=60, duration=HOUR_MS), treatment(at(25), "", carbs=9)
    log, warnings = site(tmp_path, [meal, snack, treatment(at(20), "Carb Correction", carbs=-20)])
    assert meals(log) == [(0, 15), (15, 15), (25, 9), (45, 10)] and not warnings
    log, (warning,) = site(tmp_path, [meal, snack, treatment(at(20), "Carb Correction", carbs=-45)])
    assert meals(log) == [(0, 15), (15, 15), (25, 9)] and "1 of its negative carbohydrate entries" in warning


def trio(when, event, **fields):
    return treatment(at(when), event, enteredBy="Trio", **fields)


def trio_carbs(when, grams, id, **fields):
    return trio(when, "Carb Correction", **{"carbs": grams, "fat": 0, "protein": 0, "id": id} | fields)


def test_trios_overrides_are_no_exercise(tmp_path):
    treatments = [trio(0, "Exercise", duration=480, notes="Sick day"), treatment(at(10), "Exercise", duration=30)]
    assert list(site(tmp_path, treatments)[0].activity["exercise_min"]) == [30]


@pytest.mark.parametrize("resume", [trio(90, "Note", notes="PumpResume"), trio(90, "Temp Basal", rate=1, duration=30)])
def test_no_basal_runs_through_trios_suspension(tmp_path, resume):
    treatments = [trio(0, "Temp Basal", absolute=2, duration=60), trio(30, "Note", notes="PumpSuspend"), resume]
    log, _ = site(tmp_path, [*treatments, trio(100, "Note", notes="ask about PumpSuspend")])
    assert [basal_u(log, *span) for span in ((0, 30), (30, 90), (90, 150))] == [1, 0, 1]


def test_fat_and_protein_do_not_count_again_as_carbohydrate(tmp_path):
    treatments = [
        trio_carbs(0.25, 50, "pizza", fat=30, protein=25),
        *(trio_carbs(when, 6.2, "its equivalents") for when in (60.25, 90.25, 120.25)),
        trio_carbs(75.25, 8, "juice"),
        trio_carbs(300.25, 20, "steak", fat=20, protein=40),
        trio_carbs(360.25, 17, "its one equivalent"),
        trio_carbs(365.4, 12, "apple"),
        *(treatment(at(when), "Carb Correction", carbs=3, enteredBy="iAPS", fpuID="f") for when in (500, 530)),
    ]
    log, warnings = site(tmp_path, treatments)
    assert meals(log) == [(0, 50), (75, 8), (300, 20), (365, 12)] and log.meals["fat_g"].sum() == 50 and not warnings


def test_an_equivalent_that_could_be_food_is_told_of(tmp_path):
    log, (warning,) = site(tmp_path, [trio_carbs(0, 20, "steak", fat=30), trio_carbs(60, 14, "either")])
    assert meals(log) == [(0, 20)] and "1 of Trio's carbohydrate entries" in warning


def loop_temp(when, duration, rate, amount):
    return treatment(at(when), "Temp Basal", duration=duration, rate=rate, absolute=rate, amount=amount)


@pytest.mark.parametrize(("duration", "amount"), [(5, 0), (5, 0.15), (30, 0.85), (30, 0.95), (30, 0.3), (30, 0)])
def test_loops_delivered_amount_wins_over_its_programmed_rate(tmp_path, duration, amount):
    log, _ = site(tmp_path, [loop_temp(0, duration, 1.8, amount)])
    assert basal_u(log, 0, duration) == amount and basal_u(log, duration, duration + 60) == 1


@pytest.mark.parametrize("amount", [None, 0.8, 0.95])
def test_a_delivered_amount_changes_nothing_before_the_last_pulse(tmp_path, amount):
    log, _ = site(tmp_path, [loop_temp(0, 30, 1.8, amount)])
    assert [basal_u(log, 0, end) for end in (5, 15, 29)] == [0.15, 0.45, 0.75]


INJECTIONS = [{"insulin": "Novorapid", "units": 4.0}, {"units": 20.0, "insulin": "Tresiba"}]


@pytest.mark.parametrize("listed", [INJECTIONS, json.dumps(INJECTIONS), json.dumps(INJECTIONS).replace('"', '\\"')])
@pytest.mark.parametrize("total", [24, None])
def test_each_of_xdrips_injections_has_its_own_kind(tmp_path, listed, total):
    treatments = [treatment(at(0), "<none>", insulin=total, insulinInjections=listed, notes="Tresiba")]
    log, warnings = site(tmp_path, [*treatments, treatment(at(9), "<none>", insulin=3, insulinInjections="[]")])
    assert sorted(doses(log)) == [(0, "bolus", 4, 0), (0, "long_acting", 20, 0), (9, "bolus", 3, 0)] and not warnings


@needs_shared
def test_the_reported_cases():
    cases = SHARED / "cases" / "readers"
    log, _ = read(cases / "nightscout_extended_carbs")
    assert list(log.meals["carbs_g"]) == [60 / 16] * 16 and len(log.glucose) == 8
    log, _ = read(cases / "nightscout_loop_delivered_basal")
    assert list(log.insulin["rate_u_h"][:3] / 12) == pytest.approx([0, 0.05, 0.2])
