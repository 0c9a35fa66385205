"""What the rows of xDrip+, mySugr, mylife, Eversense and Dexcom Studio mean."""

import pytest

from glucast.errors import GlucastError
from tests.readers.formats.devices.diary import USUAL, row_of
from tests.readers.formats.devices.layouts import MYLIFE, MYSUGR
from tests.readers.support import amounts, read_one, read_text

XDRIP = "DAY;TIME;UDT_CGMS;BG_LEVEL;CH_GR;BOLUS;REMARK\n20.05.2024;08:00;120;;;;\n"


def read_mysugr(folder, *entries, header=MYSUGR["en"]):
    """An entry an hour, from 08:00."""
    rows = [row_of(26, {0: "May 20, 2024", 1: f"{8 + at}:00:00 AM", **cells}) for at, cells in enumerate(entries)]
    return read_one(USUAL.write(folder, "diary", [USUAL.header(header), *rows]), "UTC")


def read_mylife(folder, *events, settings="timezone: UTC"):
    """An event an hour, from 08:00."""
    rows = [f"Mo.;20.05.24;{8 + at:02}:00;{event};;\n" for at, event in enumerate(events)]
    return read_text(folder, MYLIFE["de"].replace("|", ";") + "\n" + "".join(rows), settings)


def test_no_xdrip_remark_hides_a_row(tmp_path):
    remarks = ['"big lunch', "soup; bread", "two\nlines", 'a 12" pizza']
    rows = [f"20.05.2024;1{at}:00;;;{10 + at};;{remark}\n" for at, remark in enumerate(remarks)]
    log, warnings = read_text(tmp_path, XDRIP + "".join(rows))
    assert amounts(log.meals, "carbs_g") == {"10:00": 10, "11:00": 11, "12:00": 12, "13:00": 13}
    assert warnings == ""


def test_xdrip_doses_are_boluses_with_a_warning_unless_the_remark_starts_with_a_long_acting_insulin(tmp_path):
    rows = "20.05.2024;09:00;;;;3;forgot Lantus\n20.05.2024;22:00;;;;20;Lantus\n"
    log, warnings = read_text(tmp_path, XDRIP + rows)
    assert amounts(log.insulin, "units", kind="bolus") == {"09:00": 3}
    assert amounts(log.insulin, "units", kind="long_acting") == {"22:00": 20}
    assert "long_acting_from_u" in warnings


def test_the_first_xdrip_layout_has_only_readings(tmp_path):
    log, _ = read_text(tmp_path, "DAY;TIME;UDT_CGMS\n20.05.2024;08:00;120\n20.05.2024;08:05;125\n")
    assert amounts(log.glucose, "mgdl", kind="sensor") == {"08:00": 120, "08:05": 125}


def test_a_mysugr_bolus_counts_once_however_it_is_split(tmp_path):
    log, warnings = read_mysugr(tmp_path, {7: 4, 8: 1.5}, {4: 3}, {6: 6, 7: 5, 8: 1})
    assert amounts(log.insulin, "units", kind="bolus") == {"08:00": 5.5, "09:00": 3, "10:00": 6}
    assert warnings == ""


def test_mysugr_splits_that_disagree_and_temporary_basals_get_a_warning(tmp_path):
    log, warnings = read_mysugr(tmp_path, {4: 7, 7: 5}, {9: "65%", 10: 60})
    assert amounts(log.insulin, "units") == {"08:00": 7}
    assert "from row 2; the larger" in warnings
    assert "its temporary basal is not used" in warnings


def test_mysugr_exchanges_have_the_size_in_the_header(tmp_path):
    log, warnings = read_mysugr(tmp_path, {11: 2.5}, header=MYSUGR["en"].replace("Grams, Factor 1", "BE, Factor 12"))
    assert amounts(log.meals, "carbs_g") == {"08:00": 30}
    assert "exchanges of 12 g" in warnings


def test_a_mysugr_entry_keeps_the_offset_that_it_was_made_in(tmp_path):
    log, _ = read_mysugr(tmp_path, {7: 1, 25: "GMT+05:30"}, {7: 2, 25: "GMT-04:00"}, {7: 3})
    assert amounts(log.insulin, "units") == {"02:30": 1, "13:00": 2, "10:00": 3}


def test_a_row_without_a_time_of_day_is_not_put_at_midnight(tmp_path):
    log, warnings = read_mysugr(tmp_path, {1: "", 7: 1}, {7: 2}, {7: 3})
    assert amounts(log.insulin, "units") == {"09:00": 2, "10:00": 3}
    assert "1 row was not understood" in warnings


def test_mysugr_in_an_unknown_language_is_refused_once_its_columns_have_moved(tmp_path):
    with pytest.raises(GlucastError, match="missing or renamed"):
        read_mysugr(tmp_path, {7: 1}, header=MYSUGR["fi"].replace("Tunnisteet|", ""))


def test_mylife_events_go_by_their_unit(tmp_path):
    events = ["Hypo Kohlenhydrate;15;g KH", "Kohlenhydrate;2;BE", "Kanüle füllen;0,3;U", "Auto mode An;N/A;"]
    events += ["Ketone;0,4;mmol/L", "Blutzucker;5,0;mmol/L", "Verzögerter Bolus;2,5;U", "Tresiba;14;U"]
    log, warnings = read_mylife(tmp_path, *events, settings="timezone: UTC\ngrams_per_exchange: 12")
    assert amounts(log.meals, "carbs_g") == {"08:00": 15, "09:00": 24}
    assert amounts(log.glucose, "mgdl") == amounts(log.glucose, "mgdl", kind="fingerstick") == {"13:00": 90.08}
    assert log.insulin[["kind", "units"]].to_numpy().tolist() == [["bolus", 2.5], ["long_acting", 14]]
    assert warnings == ""


@pytest.mark.parametrize(
    ("event", "warning"),
    [("Insulin;9;U", "neither a bolus"), ("Basalrate;0,8;U/h", "basal rates"), ("Essen;3;Stück", "not understood")],
)
def test_a_mylife_event_that_is_left_out_gets_a_warning(tmp_path, event, warning):
    log, warnings = read_mylife(tmp_path, "Bolus;1;U", event)
    assert amounts(log.insulin, "units") == {"08:00": 1}
    assert warning in warnings


def test_each_eversense_row_has_its_own_unit(tmp_path):
    values = ["90,mg/dL", "5.5,mmol/L", "LO,mg/dL", "4,U"]
    rows = [f"20-May-2024,{1 + at}:00 PM,{value},1\n" for at, value in enumerate(values)]
    log, warnings = read_text(tmp_path, "EventDateStr,EventTimeStr,Value,UnitMeasureVal,SensorID\n" + "".join(rows))
    assert amounts(log.glucose, "mgdl") == {"13:00": 90, "14:00": 99.088, "15:00": 40}
    assert "1 row was not understood" in warnings


def test_dexcom_studio_events_have_their_own_times_and_doses_no_kind(tmp_path):
    text = (
        "GlucoseDisplayTime\tGlucoseValue\tEventTime\tEventType\tEventDescription\n"
        "2024-05-20 08:00:00\tHigh\t2024-05-20 12:00:00\tInsulin\tInsulin 4.50 units\n"
        "2024-05-20 08:05:00\t390\t2024-05-20 17:00:00\tExerciseLight\tExercise Light (30 minutes)\n"
        "\t\t2024-05-20 18:00:00\tHealth\tHealth Stress\n"
    )
    log, warnings = read_text(tmp_path, text)
    assert amounts(log.glucose, "mgdl") == {"08:00": 400, "08:05": 390}
    assert amounts(log.insulin, "units", kind="unknown") == {"12:00": 4.5}
    assert amounts(log.activity, "exercise_min") == {"17:30": 30}
    assert "long_acting_from_u" in warnings and "not understood" not in warnings
