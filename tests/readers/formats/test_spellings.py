"""However a log was saved it reads the same, and however it was damaged it ends in data or a plain refusal."""

import io
import json
from functools import cache

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glucast.errors import GlucastError
from glucast.readers.ingest.summary import inspect_path
from tests.readers.files.test_limits import zipped
from tests.readers.formats.datasets.samples import OHIO, REPLACE_BG_CGM
from tests.readers.support import csv, read_one, trace, write

HEADERS = [
    ("time", "glucose", "bolus", "carbs"),
    ("Zeitstempel", "Glukosewert", "Insulin (IE)", "Kohlenhydrate (g)"),
    ("Horodatage", "Glycémie", "Insuline", "Glucides"),
    ("Fecha y hora", "Glucosa", "Insulina", "Carbohidratos"),
]
STAMPS = ["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%d.%m.%y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %I:%M:%S %p"]
SPELLINGS = st.fixed_dictionaries(
    {
        "header": st.sampled_from(HEADERS),
        "case": st.sampled_from([str, str.upper, str.lower]),
        "stamp": st.sampled_from(STAMPS),
        "mmol": st.booleans(),
        "decimal": st.sampled_from(".,"),
        "sep": st.sampled_from(",;\t"),
        "quoting": st.sampled_from([0, 1]),
        "lineterminator": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "title": st.sampled_from([[], ["Journal de Zoé", ""]]),
        "blank_rows": st.booleans(),
        "newest_first": st.booleans(),
    }
)


def spelt(table, header, case, stamp, mmol, encoding, title, blank_rows, newest_first, **dialect):
    glucose = (table["glucose"] / 18.016).round(2) if mmol else table["glucose"]
    table = table.assign(time=table["time"].dt.tz_convert("Europe/Berlin").dt.strftime(stamp), glucose=glucose)
    table = table.set_axis([case(name) for name in header], axis=1)[:: -1 if newest_first else 1]
    end = dialect["lineterminator"]
    lines = table.to_csv(index=False, **dialect).split(end)
    if blank_rows:
        lines[5:5] = ["", dialect["sep"] * 3]
    return end.join([*title, *lines]).encode(encoding)


@settings(max_examples=60)
@given(
    spelling=SPELLINGS,
    start=st.sampled_from(["2024-01-12 20:00", "2024-03-30 22:00", "2024-10-26 21:30", "1961-04-13 09:00"]),
    seed=st.integers(0, 9),
)
def test_every_spelling_reads_back_the_same(tmp_path_factory, spelling, start, seed):
    table = trace(start, rows=72, person=seed).assign(bolus=float("nan"), carbs=float("nan"))
    table.loc[[seed, 70], ["bolus", "carbs"]] = [[2.25, 37.5], [11.0, 120.0]]
    table["time"] = table["time"].dt.tz_localize("UTC")
    path = write(tmp_path_factory.getbasetemp() / "spelt/log.csv", spelt(table, **spelling))
    log, warnings = read_one(path, "Europe/Berlin")
    assert log.glucose["time"].tolist() == table["time"].tolist()
    assert log.glucose["mgdl"].tolist() == pytest.approx(table["glucose"].tolist(), abs=0.1)
    assert log.insulin[["time", "units"]].to_numpy().tolist() == table[["time", "bolus"]].dropna().to_numpy().tolist()
    assert log.meals["carbs_g"].tolist() == [37.5, 120]
    assert not warnings


@cache
def samples():
    table = trace().assign(id="a", bolus=1.5)
    table.to_excel(workbook := io.BytesIO(), index=False)
    flat = table.rename(columns={"time": "date", "glucose": "CGM"}).assign(basal=0.05)
    manchester = pd.DataFrame({"bg_ts": table["time"].dt.strftime("%d/%m/%Y %H:%M"), "value": 6.1})
    return {
        "log.csv": csv(table).encode(),
        "log.txt": csv(table).encode("utf-16"),
        "log.xlsx": workbook.getvalue(),
        "log.zip": zipped({"log.csv": csv(table)}),
        "flat.parquet": flat.to_parquet(),
        "900-ws-training.xml": OHIO.encode(),
        "HDeviceCGM.txt": REPLACE_BG_CGM.encode(),
        "UoMGlucose9001.csv": csv(manchester).encode(),
    }


@settings(max_examples=100)
@given(st.data())
def test_a_cut_or_garbled_file_gives_data_or_a_refusal_that_names_it(tmp_path_factory, data):
    name = data.draw(st.sampled_from(sorted(samples())))
    content = samples()[name]
    start = len(content) * data.draw(st.integers(0, 200)) // 200
    lost = data.draw(st.sampled_from([0, 1, 30, len(content)]))
    noise = data.draw(st.binary(max_size=8) | st.sampled_from([b'"', b"\n", b"1e99", b"9" * 30, b",,"]))
    path = write(tmp_path_factory.getbasetemp() / "damaged" / name, content[:start] + noise + content[start + lost :])
    try:
        assert json.loads(json.dumps(inspect_path(path, "Europe/London"), allow_nan=False))["patients"]
    except GlucastError as error:
        assert name in str(error)
