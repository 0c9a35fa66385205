"""What each device's rows mean. Expected basal rates are worked out from the rows, by the vendors' rules."""

from datetime import UTC, datetime

import pytest

from glucast.errors import GlucastError
from tests.readers.formats.devices.diary import USUAL, Spelling, iso, local, read, row_of
from tests.readers.formats.devices.exports import (
    CARELINK,
    carelink_file,
    clarity_head,
    glooko_table,
    libreview_head,
    write_json,
)
from tests.readers.formats.devices.noon import at, basal_u, doses, minute, rates, readings


def clarity_rows(folder, rows, spelling=USUAL):
    body = [row_of(14, {1: local(at(5 * step))} | cells) for step, cells in enumerate(rows)]
    return spelling.write(folder, "clarity", clarity_head(spelling) + body)


@pytest.mark.parametrize(("low", "high"), [("Low", "High"), ("Niedrig", "Hoch"), ("Alacsony", "Magas")])
def test_clarity_low_and_high_are_the_limits_in_any_language(tmp_path, low, high):
    values = [44, low, 47, 200, 395, high]
    rows = [{2: "EGV", 3: each if isinstance(each, str) else "", 7: each} for each in values]
    log, warnings = read(clarity_rows(tmp_path, rows))
    assert readings(log) == [(44, False), (40, True), (47, False), (200, False), (395, False), (400, True)]
    assert not warnings


def test_clarity_exercise_is_known_from_its_end(tmp_path):
    log, _ = read(clarity_rows(tmp_path, [{2: "Exercise", 3: "Light", 10: "00:45:00"}, {2: "EGV", 7: 100}]))
    assert [(minute(row.time), row.exercise_min) for row in log.activity.itertuples()] == [(45, 45)]


def test_doses_of_no_named_kind_wait_for_the_setting(tmp_path):
    path = clarity_rows(tmp_path, [{2: "Insulin", 8: 4}, {2: "Insulin", 8: 26}])
    log, (warning,) = read(path)
    assert set(log.insulin["kind"]) == {"unknown"} and "long_acting_from_u" in warning
    (tmp_path / "source.yaml").write_text("long_acting_from_u: 20")
    assert doses(read(path)[0]) == [(0, "bolus", 4, 0), (5, "long_acting", 26, 0)]


def test_rows_that_are_not_understood_are_counted(tmp_path):
    rows = [{2: "EGV", 7: 100}] * 5 + [{2: "EGV", 7: "1O1"}, {1: "", 2: "EGV", 7: 99}]
    log, (warning,) = read(clarity_rows(tmp_path, rows))
    assert len(log.glucose) == 5 and "2 rows were not understood, from row 10" in warning


def test_libreview_servings_are_never_taken_for_grams(tmp_path):
    rows = [row_of(19, {2: local(at(0)), 3: 5, 10: 2.5}), row_of(19, {2: local(at(9)), 3: 5, 9: 30, 10: 2})]
    path = USUAL.write(tmp_path, "libre", libreview_head(USUAL) + rows)
    log, (warning,) = read(path)
    assert list(log.meals["carbs_g"]) == [30] and "grams_per_exchange" in warning
    (tmp_path / "source.yaml").write_text("grams_per_exchange: 12")
    assert list(read(path)[0].meals["carbs_g"]) == [30, 30]


def test_libreview_takes_the_order_of_one_day_from_its_title(tmp_path):
    spelling = Spelling(date="%d-%m-%Y")
    title, *head = libreview_head(spelling)
    rows = [*head, row_of(19, {2: datetime(2024, 5, 3, 12), 3: 0, 4: 100})]
    with pytest.raises(GlucastError, match="dayfirst"):
        read(spelling.write(tmp_path, "libre", [title, *rows]))
    log, _ = read(spelling.write(tmp_path, "libre", [[*title[:2], "28-05-2024 10:00 UTC"], *rows]))
    assert log.glucose["time"][0] == datetime(2024, 5, 3, 10, tzinfo=UTC)


def test_libreview_with_unquoted_decimal_commas_is_refused(tmp_path):
    spelling = Spelling(unit="mmol/L")
    rows = [row_of(20, {2: local(at(step)), 3: 0, 4: 6, 5: 4}) for step in range(5)]
    with pytest.raises(GlucastError, match="do not line up"):
        read(spelling.write(tmp_path, "libre", libreview_head(spelling) + rows))


def test_carelink_basal_follows_temporary_rates_and_suspensions(tmp_path):
    half = {8: 50, 9: "Percent", 10: "00:30:00"}
    rows = [(0, {7: 1.0}), (10, half), (20, {7: 0.8}), (60, {20: "USER_SUSPEND"}), (70, {20: "NORMAL_PUMPING"})]
    # A newer pump logs the halved rate itself, and then the schedule once more, which it does not run.
    rows += [(100, half), (100, {7: 0.4}), (100.5, {7: 0.8}), (130, {7: 0.8})]
    log, _ = read(carelink_file(tmp_path, [[(at(when), cells) for when, cells in rows]], Spelling(newest_first=True)))
    assert rates(log) == [(0, 1), (10, 0.5), (20, 0.4), (40, 0.8), (60, 0), (70, 0.8), (100, 0.4), (130, 0.8)]


def test_carelink_automatic_insulin_is_not_added_to_the_schedule(tmp_path):
    rows = [(0, {7: 1.0}), (5, {13: 0.1, 45: "CLOSED_LOOP_AUTO_BASAL"}), (7, {7: 1.0})]
    rows += [(10, {13: 0.5, 45: "CLOSED_LOOP_AUTO_BOLUS"})]
    rows += [(720, {13: 20.5, 45: "CLOSED_LOOP_AUTO_INSULIN"}), (800, {7: 1.0})]
    log, (warning,) = read(carelink_file(tmp_path, [[(at(when), cells) for when, cells in rows]]))
    assert doses(log) == [(5, "basal_dose", 0.1, 0), (10, "bolus", 0.5, 0)]
    assert rates(log) == [(0, 1), (155, 1)] and log.insulin["duration_min"][0] == 5
    assert "daily totals" in warning


def test_carelink_extended_boluses_run_as_long_as_they_did(tmp_path):
    rows = [(0, {12: 4.0, 13: 1.0, 14: "02:00:00"})]
    rows += [(100, {12: 3.0, 14: "01:00:00", 37: 7}), (160, {12: 3.0, 13: 3.0, 14: "01:00:00", 37: 7})]
    log, _ = read(carelink_file(tmp_path, [[(at(when), cells) for when, cells in rows]]))
    assert doses(log) == [(0, "bolus", 1, 30), (100, "bolus", 3, 60)]


def test_a_carelink_section_under_a_damaged_header_is_not_passed_over(tmp_path):
    path = carelink_file(tmp_path, [[(at(0), {13: 2.0})], [(at(0), {34: 100})]])
    path.write_text(path.read_text().replace("mg/dL", "?", 6))
    with pytest.raises(GlucastError, match="header in row 6"):
        read(path)


def test_carelink_markers_give_meals_doses_and_exercise(tmp_path):
    markers = ["Meal: 60,00grams", "Insulin: 4,50", "Exercise: 20 min", "Start of the day"]
    log, _ = read(carelink_file(tmp_path, [[(at(step), {36: marker}) for step, marker in enumerate(markers)]]))
    assert list(log.meals["carbs_g"]) == [60] and doses(log) == [(1, "unknown", 4.5, 0)]
    assert list(log.activity["exercise_min"]) == [20]


def test_the_old_carelink_layout_is_read_by_position_in_an_unknown_language(tmp_path):
    header = [f"Sarake {number}" for number in range(39)]
    header[5], header[23], header[30] = "VS (mg/dl)", "Hiilarit (grammaa)", "Sensori (mg/dl)"
    rows = [
        {33: "BasalProfileStart", 34: "PROFILE_INDEX=1, RATE=0,85, START_TIME=0"},
        {30: 123, 33: "GlucoseSensorData"},
        {11: 3.0, 12: 2.5, 23: 30, 33: "BolusNormal"},
        {32: 48.0, 33: "ResultDailyTotal"},
        {16: "Seis", 33: "ChangeSuspendEnable", 34: "ENABLE=user_suspend, PRE_ENABLE=normal_pumping"},
    ]
    times = [local(at(step)) for step in range(len(rows))]
    body = [row_of(39, {1: time.date(), 2: time.time()} | cells) for time, cells in zip(times, rows, strict=True)]
    log, _ = read(Spelling(decimal=",").write(tmp_path, "paradigm", [["CareLink"], header, *body]))
    assert readings(log) == [(123, False)] and list(log.meals["carbs_g"]) == [30]
    assert doses(log) == [(2, "bolus", 2.5, 0)] and rates(log) == [(0, 0.85), (4, 0)]


def test_carelink_counts_a_meal_once_that_was_entered_again(tmp_path):
    rows = [(at(0), {27: 4.0, 32: "Not Delivered"}), (at(2), {27: 4.0, 32: "Delivered"})]
    (tmp_path / "source.yaml").write_text("grams_per_exchange: 10")
    log, _ = read(carelink_file(tmp_path, [rows], names=CARELINK | {27: "BWZ Carb Input (exchanges)"}))
    assert list(log.meals["carbs_g"]) == [40]


@pytest.mark.parametrize(("unit", "values"), [("mmol/L", [0.1, 5.0, 111.1]), ("mg/dL", [1.0, 90.0, 2001.0])])
def test_glooko_stand_ins_for_low_and_high_are_the_limits(tmp_path, unit, values):
    rows = [(at(5 * step), value) for step, value in enumerate(values)]
    log, _ = read(glooko_table(tmp_path, "cgm_data", rows, Spelling(unit=unit)))
    assert readings(log) == [(40, True), (90, False), (400, True)]


def test_glooko_basal_comes_from_the_rate_or_the_amount(tmp_path):
    rows = [(at(0), "Scheduled", 30, "", 0.7), (at(30), "Suspend", 10), (at(40), "Temporary", 30, "", "", 0.6)]
    assert rates(read(glooko_table(tmp_path, "Insulin data/basal_data", rows))[0]) == [(0, 0.7), (30, 0), (40, 1.2)]


def test_glooko_food_and_exercise_are_read_from_manual_data(tmp_path):
    glooko_table(tmp_path, "Manual data/food_data", [(at(0), "Oats", 46.5, 8.0, 9.5, 300, "bowl", 1)])
    glooko_table(tmp_path, "Manual data/exercise_data", [(at(10), "Run", "high", 35, 400)])
    log, _ = read(tmp_path)
    assert log.meals[["carbs_g", "fat_g", "protein_g", "energy_kcal"]].to_numpy().tolist() == [[46.5, 8, 9.5, 300]]
    assert [(minute(row.time), row.exercise_min) for row in log.activity.itertuples()] == [(45, 35)]


def test_glooko_tables_share_their_order_of_day_and_month(tmp_path):
    spelling = Spelling(date="%d/%m/%Y")
    glooko_table(tmp_path, "cgm_data", [(at(0), 100)], spelling)
    glooko_table(tmp_path, "cgm_carbs_data", [(at(-10 * 1440), 30)], spelling)
    assert list(read(tmp_path)[0].meals["time"]) == [at(-10 * 1440)]


def test_a_table_that_is_only_named_like_glookos_is_plain(tmp_path):
    path = USUAL.write(tmp_path, "cgm_data", [["timestamp", "id", "glucose"], [local(at(0)), "a", 100]])
    assert read(path)[0].patient == "cgm_data-a"


@pytest.mark.parametrize(("per_minute", "layout"), [(60_000, {}), (1, {"localTime": "2024-05-14T12:00:00.000Z"})])
def test_tidepool_durations_are_read_in_each_layouts_unit(tmp_path, per_minute, layout):
    records = [
        (0, {"type": "bolus", "normal": 2, "extended": 2, "duration": 90 * per_minute}),
        (0, {"type": "basal", "rate": 0.8, "duration": 30 * per_minute, "suppressed": {"rate": 1.5}}),
        (30, {"type": "basal", "deliveryType": "suspend", "duration": 30 * per_minute}),
        (60, {"type": "physicalActivity", "duration": 1 / 48 if layout else {"units": "hours", "value": 0.5}}),
        (60, {"type": "upload", "timezone": "Asia/Tokyo"}),
    ]
    path = write_json(tmp_path / "t.json", [{"time": iso(at(when))} | layout | each for when, each in records])
    log, _ = read(path, zone=None)
    assert doses(log) == [(0, "bolus", 2, 0), (0, "bolus", 2, 90)] and rates(log) == [(0, 0.8), (30, 0)]
    assert not log.insulin.duplicated(["time", "kind", "units"]).any()  # which validation would drop
    assert [(minute(row.time), row.exercise_min) for row in log.activity.itertuples()] == [(90, 30)]
    assert log.timezone == "Asia/Tokyo"


def test_tidepool_counts_a_reading_from_pump_and_phone_once_and_reports_an_incomplete_export(tmp_path):
    reading = {"type": "cbg", "units": "mg/dL", "value": 39, "annotations": [{"code": "bg/out-of-range"}]}
    devices = ((0, "pump"), (1.5, "phone"), (5, "pump"), (6.5, "phone"))
    records = [reading | {"time": iso(at(when)), "deviceId": device} for when, device in devices]
    log, (warning,) = read(write_json(tmp_path / "t.json", [*records, {"exportError": "timed out"}]))
    assert readings(log) == [(39, True)] * 2 and "incomplete" in warning


@pytest.mark.parametrize(("per_hour", "layout"), [(3_600_000, {}), (60, {"localTime": "2024-05-14T12:00:00.000Z"})])
def test_a_tidepool_basal_runs_for_days_unless_another_follows(tmp_path, per_hour, layout):
    def log_of(*basals):
        records = [
            {"type": "basal", "time": iso(at(60 * start_h)), "rate": rate, "duration": hours * per_hour} | layout
            for start_h, hours, rate in basals
        ]
        return read(write_json(tmp_path / "t.json", records))[0]

    assert basal_u(log_of((0, 72, 1)), 0, 9999) == 72
    assert basal_u(log_of((0, 120, 1), (30, 1, 0.5)), 0, 9999) == 30.5


def test_a_tidepool_type_is_known_in_any_case_and_a_record_without_one_is_counted(tmp_path):
    kinds = ["cbg", "CBG", " cbg ", "", "deviceEvent"]
    records = [{"type": kind, "time": iso(at(5 * step)), "value": 100} for step, kind in enumerate(kinds)]
    log, (warning,) = read(write_json(tmp_path / "t.json", records))
    assert len(log.glucose) == 3 and "1 row was not understood" in warning
