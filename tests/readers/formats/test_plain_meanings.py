"""A plain table's cells, not only its headers, decide what it holds."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glucast.errors import GlucastError
from glucast.readers.formats.plain.table import log_from_table
from glucast.readers.formats.plain.words import meaning
from glucast.readers.ingest.reading import read_path
from glucast.readers.ingest.summary import inspect_path
from tests.readers.support import amounts, csv, read_text, trace, utc, write
from tests.support import SHARED, needs_shared


def values(log, kind):
    return log.glucose["mgdl"][log.glucose["kind"] == kind].round().tolist()


def timed(header, *rows, step_min=5):
    times = pd.date_range("2024-05-20 08:00", periods=len(rows), freq=f"{step_min}min")
    return f"time,{header}\n" + "".join(f"{time},{row}\n" for time, row in zip(times, rows, strict=True))


NO_TRACES = {
    "doses": lambda random, rows: random.integers(1, 25, rows) / 2,
    "pumped doses": lambda random, rows: random.uniform(0.02, 0.3, rows).round(3),
    "basal rates": lambda random, rows: np.resize(random.uniform(0.4, 3, 5).round(2).repeat(24), rows),
    "grams": lambda random, rows: random.integers(10, 120, rows),
    "fingersticks": lambda random, rows: random.integers(60, 280, rows),
    "fingersticks in mmol/L": lambda random, rows: random.uniform(3.5, 15, rows).round(1),
}
SPACINGS_MIN = {
    "diary": lambda random, rows: random.integers(70, 600, rows),
    "with retests": lambda random, rows: np.resize([300, 2, 15], rows),
    "hourly": lambda random, rows: np.full(rows, 60),
    "like a sensor": lambda random, rows: np.full(rows, random.choice([1, 5, 15])),
}
HEADERS = ["glucose", "CGM", "Sensor Glucose (mg/dL)", "bg", "sgv", "Blutzucker", "value", "Wert", "mmol/L", "x"]
BESIDE = [{}, {"unit": "mg/dL"}, {"unit": "U"}, {"type": "cgm"}, {"type": "0"}, {"id": "a"}, {"note": "ok"}]


@settings(max_examples=120)
@given(
    what=st.sampled_from(sorted(NO_TRACES)),
    spacing=st.sampled_from(sorted(SPACINGS_MIN)),
    header=st.sampled_from(HEADERS),
    beside=st.sampled_from(BESIDE),
    told=st.booleans(),
    seed=st.integers(0, 10**6),
)
def test_no_table_of_doses_grams_or_fingersticks_becomes_a_trace_in_silence(
    tmp_path_factory, what, spacing, header, beside, told, seed
):
    random = np.random.default_rng(seed)
    # On a sensor's very beat, a handful of values can lie in a line by chance.
    rows = random.integers(24 if spacing == "like a sensor" else 4, 120)
    times = pd.Timestamp("2024-05-20") + pd.to_timedelta(SPACINGS_MIN[spacing](random, rows).cumsum(), unit="min")
    text = csv(pd.DataFrame({"time": times, header: NO_TRACES[what](random, rows)} | beside))
    told = f"columns: {{glucose: {header}}}" if told else ""
    try:
        log, warnings = read_text(tmp_path_factory.getbasetemp() / "no-trace", text, f"timezone: UTC\n{told}")
    except GlucastError as error:
        assert "not laid out as expected" not in str(error)
    else:
        assert "column 2" in warnings or not values(log, "sensor")
        assert spacing != "diary" or not values(log, "sensor")


@pytest.mark.parametrize("step_min", [1, 5, 15])
def test_sensors_with_noise_scans_gaps_and_several_ids_are_not_doubted(tmp_path, step_min):
    random, people = np.random.default_rng(step_min), []
    for person in range(3):
        beat = np.arange(400) * step_min
        worn = beat[(random.random(400) > 0.05) & (np.arange(400) % 150 < 120)]
        at = np.unique([*worn, *random.integers(0, beat[-1], 30)])
        mgdl = 160 + 90 * np.sin(at / 50 + person) + random.normal(0, 4, len(at))
        times = pd.Timestamp("2024-05-20") + pd.to_timedelta(at, unit="min")
        people.append(pd.DataFrame({"id": person, "time": times, "bg": mgdl.round()}))
    table = pd.concat(people).sort_values("time")
    logs, warnings = read_path(write(tmp_path / "study.csv", csv(table)), "UTC")
    assert [len(values(log, "sensor")) for log in logs] == list(map(len, people))
    assert not warnings


@pytest.mark.parametrize("mgdl", [[120], [120] * 40, [90, 200] * 20, [28.5] * 20], ids=range(4))
@pytest.mark.parametrize("step", ["5min", "3h"])
def test_a_table_in_memory_keeps_its_readings_however_they_behave(mgdl, step):
    table = pd.DataFrame({"time": pd.date_range("2024-05-20", periods=len(mgdl), freq=step), "glucose_mgdl": mgdl})
    notes = []
    assert len(values(log_from_table(table, "ash", "UTC", notes), "sensor")) == len(mgdl)
    assert "source.yaml" not in " ".join(notes)
    assert bool(notes) == (mgdl != [120] * 40 or step == "3h")


def test_people_without_an_id_column_are_noticed(tmp_path):
    both = pd.concat([trace(person=0).assign(who="a"), trace(person=1).assign(who="b")])
    assert "several people" in read_text(tmp_path, csv(both))[1]


@pytest.mark.parametrize(
    ("header", "role"),
    [
        ("HbA1c (mmol/mol)", None),
        ("Cholesterol (mg/dL)", None),
        ("Target BG (mg/dL)", None),
        ("Glucose (g)", None),
        ("GlucoseDisplayTime", "time"),
        ("Glucose (fingerstick)", "fingerstick"),
        ("Meter BG", "fingerstick"),
        ("Scan Glucose [mmol/l]", "scan"),
        ("Reading (CGM)", "glucose"),
        ("Insulin (long-acting)", "long_acting"),
        ("Insulin (basal)", None),
        ("Insulin (U/h)", None),
        ("Insulin (on board)", None),
        ("Participant No", "id"),
    ],
)
def test_every_word_of_a_header_counts(header, role):
    assert (meaning(header) or [None])[0] == role


@pytest.mark.parametrize("labels", ["Ereignis", "Hendelse"])
def test_a_diary_of_events_gives_its_doses_and_meals_and_no_glucose(tmp_path, labels):
    rows = ["Kohlenhydrate,42,g KH", "Bolus,5.5,U", "Basal,0.9,U/h", "Ketone,2.4,mmol/L", "Kohlenhydrate,3,BE"]
    log, warnings = read_text(tmp_path, timed(f"{labels},Wert,Einheit", *rows))
    assert log.glucose.empty
    assert (amounts(log.insulin, "units"), amounts(log.insulin, "rate_u_h")) == ({"08:05": 5.5}, {"08:10": 0.9})
    assert amounts(log.meals, "carbs_g") == {"08:00": 42}
    assert "2 rows were not understood" in warnings


def test_a_meters_diary_gives_its_doses_and_meals_and_no_origins(tmp_path):
    header = "Blood sugar (mg/dL),Insulin (meal),Insulin (correction),Basal injection,Carbs,HbA1c (mmol/mol)"
    log, warnings = read_text(tmp_path, timed(header, "101,4,,,40,51", "190,3,1.5,,30,", "133,,,16,,", step_min=280))
    assert (values(log, "sensor"), values(log, "fingerstick")) == ([], [101, 190, 133])
    assert amounts(log.insulin, "units") == {"08:00": 4, "12:40": 4.5, "17:20": 16}
    assert log.meals["carbs_g"].tolist() == [40, 30]
    assert "taken as fingersticks" in warnings


def test_the_sensor_is_the_full_column_and_a_sparse_one_beside_it_a_meter(tmp_path):
    log, warnings = read_text(tmp_path, timed("BG,ACME_CGMS", *[f",{120 + row}" for row in range(9)], "240,"))
    assert (len(values(log, "sensor")), values(log, "fingerstick"), warnings) == (9, [240], "")


@pytest.mark.parametrize(
    ("column", "sensor", "other"),
    [
        ("Description", "EGV", "BG"),
        ("type", "cgm", "Alert High"),
        ("type", "cgm", "bolus"),
        ("type", "cgm", "kontrola"),
        ("origin", "Dexcom", "Manual"),
        ("device", "", "Acme meter"),
        ("unit", "mg/dL", "g"),
        ("is_calibration", "False", "True"),
        ("calibration", "0", "1"),
    ],
)
def test_rows_that_name_something_else_are_no_readings(tmp_path, column, sensor, other):
    rows = [f"{120 + row},{sensor}" for row in range(8)]
    log, _ = read_text(tmp_path, timed(f"glucose,{column}", *rows[:4], f"125,{other}", *rows[4:]))
    assert values(log, "sensor") == list(range(120, 128))


@pytest.mark.parametrize("column", ["event", "description", "note"])
def test_a_note_on_a_reading_changes_nothing(tmp_path, column):
    rows = ["120,,", "124,4,meal", "130,2,long black coffee", "134,,fish fingers", "137,,exercise", "139,,"]
    log, warnings = read_text(tmp_path, timed(f"glucose,bolus,{column}", *rows))
    assert (len(values(log, "sensor")), log.insulin["kind"].tolist(), warnings) == (6, ["bolus"] * 2, "")


def test_an_insulins_name_tells_its_kind(tmp_path):
    log, warnings = read_text(tmp_path, timed("insulin,insulin type", "4,Fiasp", "18,Tresiba", "3,Acmelin"))
    assert log.insulin["kind"].tolist() == ["bolus", "long_acting", "bolus"]
    assert "insulins that are not known" in warnings


@pytest.mark.parametrize(
    "header", ["raw glucose", "correction", "Lantus", "dose", "units", "food", "KE", "calories", "value"]
)
def test_a_column_like_glucose_insulin_or_food_is_named_if_it_is_not_read(tmp_path, header):
    _, warnings = read_text(tmp_path, timed(f"cgm,{header}", "120,12", "122,14"))
    assert "column 3 is not read" in warnings
    assert not read_text(tmp_path, timed(f"cgm,{header}", "120,", "122,"))[1]


def test_a_warning_quotes_no_name_from_a_header(tmp_path):
    assert '"… basal (U)"' in read_text(tmp_path, timed("cgm,Robin basal (U)", "120,12", "122,"))[1]


def test_tables_below_one_another_are_each_read_under_their_own_header(tmp_path):
    sensor = timed("Readings (mg/dL)", 120, 122)
    parts = [sensor, "carbs,bolus,time\n45,3,2024-05-20 08:02\n", timed("IOB", 3.1), sensor.replace(" 08:", " 09:")]
    log, warnings = read_text(tmp_path, "Acme report\n\n" + "\n".join(parts))
    assert values(log, "sensor") == [120, 122, 120, 122]
    assert (amounts(log.insulin, "units"), amounts(log.meals, "carbs_g")) == ({"08:02": 3}, {"08:02": 45})
    assert "its table from row 11 is not read" in warnings


def test_lists_side_by_side_do_not_share_their_times(tmp_path):
    text = "GlucoseInternalTime,GlucoseDisplayTime,GlucoseValue,BolusTime,Bolus,EventTime\n"
    text += "2024-05-20 15:00,2024-05-20 08:00,120,2024-05-22 19:00,6,\n2024-05-20 15:05,2024-05-20 08:05,124,,,\n"
    log, warnings = read_text(tmp_path, text)
    assert amounts(log.glucose, "mgdl") == {"08:00": 120, "08:05": 124}
    assert log.insulin.empty
    assert "column 5 is not read, as it has its own times" in warnings


def test_a_whole_stamp_beats_a_date_and_a_clock_and_scans_have_their_column(tmp_path):
    text = "Subject number,Local datetime,Local date,Local time,Historic Glucose [mmol/l],Scan Glucose [mmol/l]\n"
    for clock, cells in (("08:00", "5,"), ("08:04", ",5.5"), ("08:15", "6,")):
        text += f"7,2024-05-20T{clock}:00+0200,2024-05-20,{clock},{cells}\n"
    log, warnings = read_text(tmp_path, text)
    assert (log.patient, values(log, "sensor"), values(log, "scan"), warnings) == ("log-7", [90, 108], [99], "")
    assert utc(log.glucose["time"])[0] == "2024-05-20 06:00"


def test_an_offset_in_the_times_header_is_applied(tmp_path):
    log, _ = read_text(tmp_path, timed("bg", 120, 122).replace("time", "time (UTC+2)"))
    assert utc(log.glucose["time"])[0] == "2024-05-20 06:00"


PUMPED = timed("insulin,activity", *["0.1,"] * 8, "4.1,Walk", "0.3,Walk", "0,", "0.1,")


def test_insulin_every_few_minutes_is_basal_and_boluses_together(tmp_path):
    log, warnings = read_text(tmp_path, PUMPED)
    assert amounts(log.insulin, "units", kind="bolus") == {"08:40": 4}
    assert list(amounts(log.insulin, "units", kind="basal_dose").values()) == [*[0.1] * 9, 0.3, 0, 0.1]
    assert "basal and boluses together" in warnings
    assert "not understood" not in warnings


def test_later_insulin_does_not_change_how_earlier_insulin_is_split(tmp_path):
    units = np.random.default_rng(0).exponential(0.3, 60).round(2)
    told = "timezone: UTC\ncolumns: {basal_and_bolus: insulin}"
    whole, start = (read_text(tmp_path, timed("insulin", *units[:rows]), told)[0].insulin for rows in (60, 30))
    assert whole.head(len(start)).equals(start)


def totals(log):
    doses = log.insulin.groupby("kind")["units"].sum().round(3).to_dict()
    carbs = {"carbs": log.meals["carbs_g"].sum()} if len(log.meals) else {}
    return log.glucose["kind"].value_counts().to_dict() | doses | carbs


METER = timed("Zucker,Spritze", "110,4", "180,", "95,6", step_min=300)
CLOCKS = "when,time,bg\n2024-05-20,08:00,120\n2024-05-20,08:05,122\n"
EVENTS = timed("glucose,type", "4,bolus", "40,carbs")


@pytest.mark.parametrize(
    ("text", "advice", "followed", "right"),
    [
        (METER, "`glucose`, `bolus`", "glucose: Zucker, bolus: Spritze", {"fingerstick": 3, "bolus": 10}),
        (CLOCKS, "as `date`", "date: when", {"sensor": 2}),
        (timed("Glucose A,Glucose B", "90,95", "91,96"), "as `glucose`", "glucose: Glucose B", {"sensor": 2}),
        (
            timed("Bolus (pen),Bolus (pump)", "2,", ",3"),
            "list both",
            "bolus: [Bolus (pen), Bolus (pump)]",
            {"bolus": 5},
        ),
        (EVENTS, "as `value`", "value: glucose", {"bolus": 4, "carbs": 40}),
        (timed("Hva,Mengde", "bolus,4", "carbs,40"), "another role", "value: Mengde", {"bolus": 4, "carbs": 40}),
        (timed("mg/dL", 60, 200, 70, 220), "as `sensor`", "sensor: mg/dL", {"sensor": 4}),
        (timed("mg/dL", 60, 200, 70, 220), "whatever else", "carbs: mg/dL", {"carbs": 550}),
    ],
    ids=range(8),
)
def test_following_a_refusals_advice_gives_the_right_result(tmp_path, text, advice, followed, right):
    with pytest.raises(GlucastError, match=advice):
        read_text(tmp_path, text)
    assert totals(read_text(tmp_path, text, f"timezone: UTC\ncolumns: {{{followed}}}")[0]) == right


@pytest.mark.parametrize(
    ("text", "role", "header", "right"),
    [
        (timed("glucose", 110, 180, 95, step_min=120), "sensor", "glucose", {"sensor": 3}),
        (timed("glucose", 110, 180, 95, step_min=120), "fingerstick", "glucose", {"fingerstick": 3}),
        (PUMPED, "basal_and_bolus", "insulin", {"bolus": 4, "basal_dose": 1.3}),
        (PUMPED, "bolus", "insulin", {"bolus": 5.3}),
        (timed("cgm,basal", "120,1", "122,1"), "ignore", "basal", {"sensor": 2}),
        (timed("bolus,sort", "4,rapid", "18,long"), "kind", "sort", {"bolus": 4, "long_acting": 18}),
    ],
    ids=range(6),
)
def test_following_a_warnings_advice_gives_the_right_result_and_ends_it(tmp_path, text, role, header, right):
    assert f"`{role}`" in read_text(tmp_path, text)[1]
    log, warnings = read_text(tmp_path, text, f"timezone: UTC\ncolumns: {{{role}: {header}}}")
    assert (totals(log), warnings) == (right, "")


@pytest.mark.parametrize("header", ["value", "sensor", "scan"])
def test_columns_may_give_the_role_of_a_header_that_is_itself_a_role(tmp_path, header):
    log, _ = read_text(tmp_path, timed(header, 120, 122), f"timezone: UTC\ncolumns: {{{header}: glucose}}")
    assert values(log, "sensor") == [120, 122]


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "mylife_de.csv",
        "xdrip_sidiary.csv",
        "tandem_source_one_file.csv",
        "tandem_tconnect.csv",
        "mysugr_en.csv",
        "mysugr_da.csv",
        "dexcom_studio.txt",
        "eversense.xlsx",
        "study_table_three_time_columns.csv",
    ],
)
def test_devices_exports_read_rightly_as_plain_tables(tmp_path, name):
    cases = SHARED / "cases/readers"
    expected = pd.read_csv(cases / "EXPECTED.tsv", sep="\t", index_col="file").loc[name].drop("notes")
    write(tmp_path / "source.yaml", "format: plain")
    (found,) = inspect_path(write(tmp_path / name, (cases / name).read_bytes()))["patients"]
    figures = [found[key] or 0 for key in ("readings", "mean_mgdl", "bolus_u", "long_acting_u", "carbs_g")]
    assert figures == pytest.approx(expected.astype(float).fillna(0).tolist())


@pytest.mark.parametrize("event", ["Prime", "Fill cannula", "Daily total", "Schlauch füllen", "Tagessumme"])
def test_priming_and_totals_are_no_doses_or_meals(tmp_path, event):
    text = timed("event,insulin,carbs", "Bolus,4.5,40", f"{event},10,200", "Bolus,2,", step_min=120)
    log, warnings = read_text(tmp_path, text)
    assert (log.insulin["units"].tolist(), log.meals["carbs_g"].tolist()) == ([4.5, 2], [40])
    assert "priming or totals, which are left out" in warnings
    log, warnings = read_text(tmp_path, text, "timezone: UTC\ncolumns: {ignore: event}")
    assert log.insulin["units"].sum() == 16.5
    assert "priming" not in warnings


@pytest.mark.parametrize(("header", "word"), [("status", "Cancelled"), ("event", "Aborted"), ("note", "prime rib")])
def test_a_dose_that_may_not_have_been_given_counts_with_a_warning(tmp_path, header, word):
    log, warnings = read_text(tmp_path, timed(f"bolus,{header}", "4,ok", f"6,{word}", step_min=120))
    assert log.insulin["units"].tolist() == [4, 6]
    assert "column 3 may mark 1 of its `bolus` amounts" in warnings


@pytest.mark.parametrize(
    "header",
    ["Carbohidratos (raciones)", "Raciones", "HC", "Carbs (per 100 g)", "Bolus (suggested)", "Bolus (U/kg)", "Инсулин"],
)
def test_portions_advice_and_foreign_amounts_are_named_and_not_read(tmp_path, header):
    log, warnings = read_text(tmp_path, csv(trace().assign(**{header: [4] + [None] * 47})))
    assert (len(log.meals), len(log.insulin)) == (0, 0)
    assert "column 3 is not read" in warnings


@pytest.mark.parametrize(
    "header",
    [
        "Date;Heure;Glucides;Insuline rapide;Insuline lente",
        "Fecha;Hora;Carbohidratos;Insulina rápida;Insulina lenta",
        "Datum;Tijd;Koolhydraten;Kortwerkende insuline;Langwerkende insuline",
        "Data;Godzina;Węglowodany;Bolus;Long-acting",
        "Дата;Время;Углеводы;Bolus;Long-acting",
    ],
)
def test_a_diary_in_another_language_gives_its_doses_and_meals(tmp_path, header):
    log, _ = read_text(tmp_path, f"{header}\n14.03.2024;07:30;50;4;\n14.03.2024;22:00;;;18\n")
    assert amounts(log.meals, "carbs_g") == {"07:30": 50}
    assert amounts(log.insulin, "units", kind="bolus") == {"07:30": 4}
    assert amounts(log.insulin, "units", kind="long_acting") == {"22:00": 18}


def test_glucose_in_grams_per_litre_is_not_taken_for_mmol(tmp_path):
    log, warnings = read_text(tmp_path, timed("Glycémie (g/L)", 2.4, 2.45, 2.5, 2.52))
    assert values(log, "sensor") == [240, 245, 250, 252]
    assert "column" not in warnings


@pytest.mark.parametrize("between", [",", " "])
def test_am_and_pm_may_have_a_column_of_their_own(tmp_path, between):
    rows = ["12:10,AM,1", "7:30,AM,2", "12:15,PM,3", "7:30,PM,4", "21:00,,5"]
    text = f"Date{between}Time,AM/PM,Bolus\n" + "".join(f"3/14/2024{between}{row}\n" for row in rows)
    log, _ = read_text(tmp_path, text)
    assert amounts(log.insulin, "units") == {"00:10": 1, "07:30": 2, "12:15": 3, "19:30": 4, "21:00": 5}


def test_a_column_of_time_zones_is_named_until_the_zone_is_set(tmp_path):
    text = csv(trace().assign(timezone="-05:00"))
    assert "column 3 may give its times' zone" in read_text(tmp_path, text, "{}")[1]
    assert "column 3" not in read_text(tmp_path, text, "timezone: America/Bogota")[1]


def test_an_insulin_s_strength_is_not_taken_for_an_amount_per_100_g():
    assert meaning("Bolus (U-100)").role == "bolus"


@pytest.mark.parametrize(("header", "grams"), [("Raciones HC", 48), ("BE (12 g)", 48), ("Carbs per serving (g)", 4)])
def test_portions_that_are_named_as_carbs_need_their_size(tmp_path, header, grams):
    text, told = timed(f"bolus,{header}", "3,4"), f"timezone: UTC\ncolumns: {{carbs: {header}}}"
    log, warnings = read_text(tmp_path, text, told)
    assert log.meals.empty == ("`grams_per_exchange`" in warnings) == (grams != 4)
    assert read_text(tmp_path, text, told + "\ngrams_per_exchange: 12")[0].meals["carbs_g"].tolist() == [grams]
