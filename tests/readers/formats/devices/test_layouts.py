"""What holds for Tandem, xDrip+, mySugr, mylife, Eversense and Dexcom Studio, on seeded made-up logs."""

import random
from datetime import UTC, datetime

import pytest

from glucast.errors import GlucastError
from glucast.readers.ingest.summary import inspect_path
from tests.readers.formats.devices.diary import BIRTH, NAME, SERIAL, ZONE, Spelling, make_diary, read
from tests.readers.formats.devices.layouts import LAYOUTS, eversense, mylife, mysugr
from tests.readers.formats.devices.test_spellings import assert_readings, damaged, pairs
from tests.readers.support import write

every_layout = pytest.mark.parametrize("writer", LAYOUTS)


@every_layout
@pytest.mark.parametrize("seed", range(6))
def test_a_log_is_read_back_in_any_spelling(tmp_path, writer, seed):
    diary, spelling = make_diary(seed), Spelling.drawn(seed + 6 * list(LAYOUTS).index(writer))
    write(tmp_path / "source.yaml", "long_acting_from_u: 13")
    (log, warnings), holds = read(writer(tmp_path, diary, spelling).parent), LAYOUTS[writer][1]
    if "readings" in holds:
        assert_readings(log, diary, 0.91 if spelling.unit == "mmol/L" else 0)
    assert (log.glucose["kind"] == "sensor").any() == ("readings" in holds)
    assert (log.glucose["kind"] == "fingerstick").sum() == 2 * ("fingersticks" in holds)
    assert pairs(log.insulin, "units", "bolus") == diary.boluses * ("boluses" in holds)
    assert pairs(log.insulin, "units", "long_acting") == diary.injections * ("injections" in holds)
    assert pairs(log.meals, "carbs_g") == diary.meals * ("meals" in holds)
    assert warnings == []


@pytest.mark.parametrize("writer", [writer for writer, (_, holds) in LAYOUTS.items() if "readings" in holds])
@pytest.mark.parametrize("newest_first", [False, True])
def test_the_hour_that_repeats_in_autumn_comes_out_in_true_order(tmp_path, writer, newest_first):
    diary = make_diary(1, datetime(2024, 10, 26, 21, tzinfo=UTC), count=84)
    assert_readings(read(writer(tmp_path, diary, Spelling(newest_first=newest_first)))[0], diary)


@every_layout
def test_names_birth_dates_and_serial_numbers_go_no_further(tmp_path, writer):
    path = writer(tmp_path, make_diary(2))
    summary, (log, _) = inspect_path(path, ZONE), read(path)
    assert summary["format"] == LAYOUTS[writer][0]
    everything = str(summary) + "".join(table.to_csv() for table in log.tables.values())
    assert not [secret for secret in (NAME, SERIAL, BIRTH) if secret in everything]


@pytest.mark.parametrize("writer", [mysugr, mylife])
def test_a_diary_joins_a_sensor_s_export(tmp_path, writer):
    diary = make_diary(4)
    eversense(tmp_path, diary)
    writer(tmp_path, diary)
    log, _ = read(tmp_path)
    assert_readings(log, diary)
    assert pairs(log.insulin, "units", "bolus") == diary.boluses
    assert pairs(log.meals, "carbs_g") == diary.meals


@every_layout
def test_a_column_of_insulin_that_is_not_used_is_named(tmp_path, writer):
    class WithColumn(Spelling):
        def header(self, text):
            return [*super().header(text), "Afrezza_insulin"]

        def content(self, rows):
            return super().content([row if not row or "Afrezza_insulin" in row else [*row, 4] for row in rows])

    _, warnings = read(writer(tmp_path, make_diary(3), WithColumn()))
    assert '"…_insulin", looks like glucose, insulin or food' in " ".join(warnings)


@every_layout
def test_a_cut_or_garbled_file_is_read_or_refused_in_plain_words(tmp_path, writer):
    path, dice = writer(tmp_path, make_diary(5, count=60)), random.Random(5)
    for _ in range(8):
        whole = (file := dice.choice(sorted(tmp_path.rglob("*.csv")))).read_bytes()
        file.write_bytes(damaged(whole, dice))
        try:
            said = " ".join(inspect_path(path, ZONE)["warnings"])
        except GlucastError as refusal:
            said = str(refusal)
        assert "Error)" not in said  # the last resort for an error that no reader foresaw
        assert NAME not in said and SERIAL not in said
        file.write_bytes(whole)
