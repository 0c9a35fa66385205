import pytest

from glucast.readers.ingest.reading import read_path
from tests.readers.formats.datasets.samples import REPLACE_BG, REPLACE_BG_CGM
from tests.readers.support import amounts, read_one, utc, write


def test_rt_cgm_joins_a_patients_parts_and_passes_over_other_tables(tmp_path):
    header, tables = "RecID,PtID,DeviceDtTm,Glucose\r\n", tmp_path / "rt/DataTables"
    write(
        tables / "tblADataRTCGM_Blind_Baseline.csv",
        f"{header}1,7,2000-06-01 09:00:00,150\r\n2,8,2000-06-01 09:00:00,88\r\n",
    )
    write(tables / "tblADataRTCGM_Unblinded_RTCGMGroup_1.csv", f"{header}3,7,2000-07-01 09:05:00.030000000,155\r\n")
    write(tables / "tblAPtSummary.csv", "RecID,PtID,Gender\n1,7,F\n".encode("utf-16"))
    logs, warnings = read_path(tmp_path / "rt")
    assert {log.patient: log.glucose["mgdl"].tolist() for log in logs} == {"rt-7": [150, 155], "rt-8": [88]}
    assert utc(logs[0].glucose["time"]) == ["2000-06-01 09:00", "2000-07-01 09:05"]
    assert not warnings


def test_direcnet_mixes_both_clocks_and_has_fingersticks(tmp_path):
    rows = ['"11:58 PM",,120', '"12:03 AM",118,122', '"13:08",,124', '"1:13 PM",131,']
    text = "RecID,PtID,ReadingDt,ReadingTm,MeterBG,SensorGLU\n"
    text += "".join(f"{number},5,2000-06-0{min(number, 2)} 00:00:00,{row}\n" for number, row in enumerate(rows, 1))
    log, _ = read_one(write(tmp_path / "tblCDataCGMS.csv", text))
    assert amounts(log.glucose, "mgdl", kind="sensor") == {"23:58": 120, "00:03": 122, "13:08": 124}
    assert amounts(log.glucose, "mgdl", kind="fingerstick") == {"00:03": 118, "13:13": 131}


def test_replace_bg_counts_days_from_enrolment_and_has_pump_tables(tmp_path):
    write(tmp_path / "HDeviceCGM.txt", REPLACE_BG_CGM)
    for name, (columns, *rows) in {
        "Bolus": ["BolusType|Normal|Extended|Duration", "08:00:00|Normal|.750||", "09:00:00|dual/square|2|3|3600000"],
        "Basal": ["BasalType|Duration|Rate", "06:00:00|scheduled|7200000|1.1", "08:00:00|suspend|600000|"],
        "Wizard": ["CarbInput", "08:00:00|35", "09:00:00|0"],
        "BGM": ["RecordType|GlucoseValue", "07:00:00|BGM|95", "07:01:00|Ketone|.3"],
    }.items():
        write(tmp_path / f"HDevice{name}.txt", f"{REPLACE_BG}|{columns}\n" + "".join(f"1|5|77|2|0|{r}\n" for r in rows))
    log, warnings = read_one(tmp_path)
    sensor = log.glucose[log.glucose["kind"] == "sensor"]
    assert utc(sensor["time"]) == ["2014-12-31 23:55", "2015-01-01 00:00", "2015-01-01 00:05"]
    assert sensor[["mgdl", "at_limit"]].to_numpy().tolist() == [[140, False], [400, True], [40, True]]
    assert amounts(log.glucose, "mgdl", kind="fingerstick") == {"00:02": 380, "07:00": 95}
    boluses = log.insulin[log.insulin["kind"] == "bolus"]
    assert boluses[["units", "duration_min"]].fillna(0).to_numpy().tolist() == [[0.75, 0], [2, 0], [3, 60]]
    assert amounts(log.insulin, "rate_u_h") == {"06:00": 1.1, "08:00": 0}
    assert amounts(log.meals, "carbs_g") == {"08:00": 35}
    assert not warnings


@pytest.mark.parametrize(
    ("text", "time", "mgdl"),
    [
        ("PtID|Period|DataDtTm|CGM\n9|1. Baseline|05JUN18:07:30:00|150\n", "2018-06-05 07:30", 150),
        ("RecID|PtID|DataDtTm|CGMValue|HighLowIndicator\n1|9|6/5/2019 7:30:00 PM|0|1\n", "2019-06-05 19:30", 400),
        (
            "RecID|PtID|DataDtTm|DataDtTm_adjusted|CGMValue\n1|9|2008-01-01 01:00:00|2018-06-05 07:30:00|150\n",
            "2018-06-05 07:30",
            150,
        ),
    ],
    ids=["DCLP3", "DCLP5", "adjusted"],
)
def test_dclp_times_and_limits(tmp_path, text, time, mgdl):
    log, _ = read_one(write(tmp_path / "cgm.txt", text))
    assert (utc(log.glucose["time"]), log.glucose["mgdl"].tolist()) == ([time], [mgdl])


def test_a_dclp_pumps_extended_bolus_stays_at_its_end_where_it_became_known(tmp_path):
    text = "RecID|PtID|DataDtTm|BolusAmount|BolusType\n1|9|2018-06-05 07:30:00|2.5|Extended\n"
    assert amounts(read_one(write(tmp_path / "Pump_BolusDelivered.txt", text))[0].insulin, "units") == {"07:30": 2.5}
