"""What holds for every device, on seeded made-up logs."""

import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from glucast.errors import GlucastError
from glucast.readers.ingest.summary import inspect_path
from tests.readers.formats.devices.diary import BIRTH, NAME, SERIAL, ZONE, Spelling, make_diary, read
from tests.readers.formats.devices.exports import WRITERS, carelink, clarity

every_device = pytest.mark.parametrize("device", WRITERS)


def pairs(table, amount, kind=None):
    rows = table if kind is None else table[table["kind"] == kind]
    return list(zip(rows["time"], rows[amount], strict=True))


def assert_readings(log, diary, tolerance_mgdl=0):
    times, values = zip(*pairs(log.glucose, "mgdl", "sensor"), strict=True)
    assert list(times) == [time for time, _ in diary.readings]
    assert values == pytest.approx([mgdl for _, mgdl in diary.readings], abs=tolerance_mgdl)


@every_device
@pytest.mark.parametrize("seed", range(6))
def test_a_log_is_read_back_in_any_spelling(tmp_path, device, seed):
    diary, spelling = make_diary(seed), Spelling.drawn(seed + 6 * list(WRITERS).index(device))
    log, warnings = read(WRITERS[device](tmp_path, diary, spelling))
    assert_readings(log, diary, 0.91 if spelling.unit == "mmol/L" else 0)
    assert (log.glucose["kind"] == "fingerstick").sum() == 2
    assert pairs(log.insulin, "units", "bolus") == diary.boluses
    assert pairs(log.insulin, "units", "long_acting") == ([] if device == "carelink" else diary.injections)
    assert pairs(log.meals, "carbs_g") == diary.meals
    assert [each for each in warnings if "daily totals" not in each] == []


@every_device
@pytest.mark.parametrize("newest_first", [False, True])
def test_the_hour_that_repeats_in_autumn_comes_out_in_true_order(tmp_path, device, newest_first):
    diary = make_diary(1, datetime(2024, 10, 26, 21, tzinfo=UTC), count=84)
    assert_readings(read(WRITERS[device](tmp_path, diary, Spelling(newest_first=newest_first)))[0], diary)


@every_device
def test_names_birth_dates_and_serial_numbers_go_no_further(tmp_path, device):
    path = WRITERS[device](tmp_path, make_diary(2))
    summary, (log, _) = inspect_path(path, ZONE), read(path)
    assert summary["format"] == device
    everything = str(summary) + "".join(table.to_csv() for table in log.tables.values())
    assert not [secret for secret in (NAME, SERIAL, BIRTH) if secret in everything]


@every_device
def test_overlapping_exports_count_once(tmp_path, device):
    diary = make_diary(3)
    for folder, readings in (("may", diary.readings[:90]), ("june", diary.readings[30:])):
        (tmp_path / folder).mkdir()
        WRITERS[device](tmp_path / folder, replace(diary, readings=readings))
    log, _ = read(tmp_path)
    assert_readings(log, diary)
    assert pairs(log.insulin, "units", "bolus") == diary.boluses
    assert pairs(log.meals, "carbs_g") == diary.meals


def test_a_sensor_export_and_a_pump_export_are_one_patient(tmp_path):
    diary = make_diary(4)
    clarity(tmp_path, replace(diary, boluses=diary.boluses[:2], meals=[]))
    carelink(tmp_path, replace(diary, readings=[]))
    log, _ = read(tmp_path)
    assert_readings(log, diary)
    assert pairs(log.insulin, "units", "bolus") == diary.boluses
    assert pairs(log.meals, "carbs_g") == diary.meals


def damaged(data, dice):
    at, harm = dice.randrange(len(data)), dice.randrange(4)
    if harm == 0:
        return data[:at]
    if harm == 1:
        return data[:at] + data[at + dice.randrange(1, 400) :]
    garbled = bytearray(data)
    for _ in range(dice.randrange(1, 30)):
        garbled[dice.randrange(len(data))] = dice.choice(b',;"\n:{}[]-.09eE \xff' if harm == 2 else range(256))
    return bytes(garbled)


@every_device
def test_a_cut_or_garbled_file_is_read_or_refused_in_plain_words(tmp_path, device):
    path, dice = WRITERS[device](tmp_path, make_diary(5, count=60)), random.Random(5)
    files = sorted(each for each in tmp_path.rglob("*_data_1.csv" if device == "glooko" else "*.*"))
    for _ in range(8):
        whole = (file := dice.choice(files)).read_bytes()
        file.write_bytes(damaged(whole, dice))
        try:
            said = " ".join(inspect_path(path, ZONE)["warnings"])
        except GlucastError as refusal:
            said = str(refusal)
            assert "could not be read" in said
        assert "Error)" not in said  # the last resort for an error that no reader foresaw
        assert NAME not in said and SERIAL not in said
        file.write_bytes(whole)
