import gzip
import io
import zipfile

import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from glucast.errors import GlucastError
from glucast.readers.files import limits, listing
from glucast.readers.ingest.names import name_patients, safe_name
from glucast.readers.ingest.reading import read_path
from tests.readers.support import csv, read_one, trace, write
from tests.support import make_workspace, run_stages

LOG = csv(trace())


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_file_past_the_size_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", len(LOG) - 1)
    with pytest.raises(GlucastError, match=r"log\.csv could not be read: it is larger than the limit"):
        read_path(write(tmp_path / "log.csv", LOG))


def test_ten_years_of_one_minute_readings_are_within_the_limits():
    rows, bytes_a_row = 3653 * 1440, 400  # as in Nightscout's JSON
    assert rows * bytes_a_row < limits.unpacked_allowance(rows * bytes_a_row // 50)
    assert rows * 54 < limits.MAX_CELLS  # CareLink's columns


@pytest.mark.parametrize("name", ["log.zip", "log.csv.gz"])
def test_an_archive_that_unpacks_to_far_more_than_a_log_would_is_refused(tmp_path, name):
    content = LOG.encode() + b"\n" * 2**25
    packed = zipped({"log.csv": content}) if name.endswith("zip") else gzip.compress(content)
    with pytest.raises(GlucastError, match="unpacks to more than the limit"):
        read_path(write(tmp_path / name, packed))


def test_a_zip_may_hold_zips_but_no_deeper(tmp_path):
    twice = zipped({"inner.zip": zipped({"log.csv": LOG})})
    assert len(read_one(write(tmp_path / "two.zip", twice))[0].glucose) == 48
    with pytest.raises(GlucastError, match="2 levels of archives"):
        read_path(write(tmp_path / "three.zip", zipped({"two.zip": twice})))


def test_an_archive_of_too_many_files_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "MAX_ARCHIVE_FILES", 2)
    with pytest.raises(GlucastError, match="limit of 2 files"):
        read_path(write(tmp_path / "many.zip", zipped({f"{number}.csv": LOG for number in range(3)})))


def test_folders_past_the_depth_limit_are_reported(tmp_path):
    write(tmp_path / "ash/log.csv", LOG)
    write(tmp_path / "ash" / ("d/" * (limits.MAX_FOLDER_DEPTH + 1)) / "deep.csv", csv(trace("2024-05-01")))
    log, warnings = read_one(tmp_path / "ash")
    assert len(log.glucose) == 48
    assert "more than 16 folders deep" in warnings


def test_a_sheet_with_one_far_cell_is_refused_before_it_is_laid_out(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(GlucastError, match="more than the limit of 1,000 columns"):
        read_path(tmp_path / "far.xlsx")


def test_deeply_nested_json_is_refused(tmp_path):
    with pytest.raises(GlucastError, match=r"deep\.json could not be read"):
        read_path(write(tmp_path / "deep.json", "[" * 50_000 + "]" * 50_000))


@pytest.mark.parametrize("entity", ['"120"', 'SYSTEM "other.txt"'])
def test_xml_entities_are_never_expanded(tmp_path, entity):
    write(tmp_path / "other.txt", "120")
    body = '<patient id="1"><glucose_level><event ts="13-03-2024 08:00:00" value="&v;"/></glucose_level></patient>'
    with pytest.raises(GlucastError, match="never expands"):
        read_path(write(tmp_path / "1.xml", f"<!DOCTYPE patient [<!ENTITY v {entity}>]>{body}"))


def test_ids_and_paths_in_an_archive_cannot_leave_their_folder(tmp_path):
    workspace = make_workspace(tmp_path / "a/b/workspace", tables={})
    outside = str(tmp_path / "escaped")
    members = {
        "../../../../escaped.csv": csv(trace().assign(id="../../../../escaped")),
        f"{outside}.csv": csv(trace().assign(id=outside)),
    }
    write(workspace.raw / "study/export.zip", zipped(members))
    run_stages(workspace, "ingest")
    assert [path.parent for path in tmp_path.rglob("patient.json") if path.parents[1] != workspace.ingested] == []
    assert len(list(workspace.ingested.glob("study-*/patient.json"))) == 2
    assert not list(tmp_path.rglob("escaped*"))


@given(st.text())
@example("..")
@example("C:\\x")
@example("NUL")
@example("é" * 300)
@example("ingest.json")
def test_any_id_gives_one_ordinary_folder_name(text):
    name = safe_name(text)
    assert name not in ("", "NUL", "ingest.json")
    assert not name.startswith((".", "-"))
    assert not set(name) & set('/\\:*?"<>|\0\n')
    assert len(name.encode()) < 200


def test_ids_that_a_file_system_would_confuse_stay_apart_and_keep_their_names():
    names = name_patients([("s", "A"), ("s", "a"), ("s", "x/y"), ("s", "x:y")], before={("s", "a"): "s-a"})
    assert len({name.casefold() for name in names.values()}) == 4
    assert names["s", "a"] == "s-a"
