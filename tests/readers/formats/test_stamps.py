import numpy as np
import pandas as pd
import pytest

from glucast.errors import GlucastError
from glucast.readers.formats.clocks import to_utc
from glucast.readers.formats.stamps import join_date_and_clock, parse_stamps


def parsed(*cells, **settings):
    return parse_stamps(pd.Series(cells, dtype="str"), **settings)


def in_utc(cells, zone="Europe/London", **hints):
    return to_utc(parsed(*cells), zone, **hints).strftime("%H:%M").fillna("lost").tolist()


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-14T21:05:00",
        "2024/03/14 21:05",
        "2024:03:14 21:05:00",
        "14.03.24 21:05",
        "14/03/2024 21h05",
        "3/14/2024 9:05 PM",
        "03-14-2024 09:05\u202fp.m.",
        "14MAR24:21:05:00",
        "14 März 2024 21:05",
        "Thu, Mar 14, 2024 9:05 pm",
        "2024-03-14T22:05:00+01:00",
        "1710450300",
        "1710450300000",
        "45365.878472222",
    ],
)
def test_each_spelling_gives_the_same_moment(cell):
    assert to_utc(parsed(cell), "UTC")[0] == pd.Timestamp("2024-03-14 21:05", tz="UTC")


def test_twelve_am_is_midnight_and_twelve_pm_is_noon():
    assert in_utc(["3/14/24 12:10 AM", "3/14/24 12:10 PM"], "UTC") == ["00:10", "12:10"]


def test_one_late_date_settles_the_order_of_the_whole_file():
    assert str(parsed("02/03/2024 08:00", "13/03/2024 08:00").clock[0]).startswith("2024-03-02")
    assert str(parsed("02/03/2024 08:00", "02/13/2024 08:00").clock[0]).startswith("2024-02-03")


def test_the_order_that_gives_an_unbroken_series_is_taken_and_reported():
    stamps = parsed("01/02/2024 23:55", "01/03/2024 00:00", "01/04/2024 00:00")
    assert str(stamps.clock[0]).startswith("2024-01-02")
    assert "month is taken to come first" in stamps.note


def test_a_single_ambiguous_day_is_refused_until_dayfirst_is_set():
    with pytest.raises(GlucastError, match="set `dayfirst: true` or `dayfirst: false`"):
        parsed("01/02/2024 08:00", "01/02/2024 08:05")
    assert str(parsed("01/02/2024 08:00", dayfirst=True).clock[0]).startswith("2024-02-01")


def test_contradictions_in_the_order_are_refused():
    with pytest.raises(GlucastError, match="do not fit `dayfirst: false`"):
        parsed("13/02/2024 08:00", dayfirst=False)
    with pytest.raises(GlucastError, match="some the month"):
        parsed("13/02/2024 08:00", "02/14/2024 08:00")


def test_a_bare_date_is_midnight_only_at_the_start_of_its_day():
    cells = ["3/13/2024 11:55 PM", "3/14/2024", "3/14/2024 12:05 AM", "3/14/2024", "3/14/2024 12:15 AM"]
    assert in_utc(cells, "UTC") == ["23:55", "00:00", "00:05", "lost", "00:15"]
    with pytest.raises(GlucastError, match="no time of day"):
        parsed("2024-03-13", "2024-03-14")


@pytest.mark.parametrize(
    ("date", "clock"),
    [("14.03.2024", "21:05"), ("2024-03-14 00:00:00", "1899-12-30T21:05:00"), ("45365", "0.878472222")],
)
def test_date_and_clock_join_however_a_spreadsheet_saved_them(date, clock):
    assert in_utc(join_date_and_clock(pd.Series([date]), pd.Series([clock])), "UTC") == ["21:05"]


AUTUMN = pd.date_range("2023-10-28 22:00", "2023-10-29 03:00", freq="5min", tz="UTC")
AUTUMN_WALL = AUTUMN.tz_convert("Europe/London").strftime("%Y-%m-%d %H:%M").to_numpy()


@pytest.mark.parametrize("direction", [1, -1], ids=["oldest first", "newest first"])
def test_the_repeated_hour_is_told_apart_by_the_order_of_rows(direction):
    assert to_utc(parsed(*AUTUMN_WALL[::direction]), "Europe/London").equals(AUTUMN[::direction])


@pytest.mark.parametrize("hint", ["trace", "order"])
def test_a_repeated_hour_that_sorting_has_mixed_is_untangled(hint):
    rising = 100.0 + 2 * np.arange(len(AUTUMN))
    rows = np.lexsort((-rising, AUTUMN_WALL.astype(str)))
    assert to_utc(parsed(*AUTUMN_WALL[rows]), "Europe/London", **{hint: rising[rows]}).equals(AUTUMN[rows])


def test_a_repeated_hour_that_is_there_once_is_the_first_pass():
    assert in_utc(["2023-10-29 00:55", "2023-10-29 01:30", "2023-10-29 02:05"]) == ["23:55", "00:30", "02:05"]


def test_the_skipped_hour_keeps_a_dose_but_not_a_reading_that_would_fall_among_later_ones():
    cells = ["2024-03-31 00:30", "2024-03-31 01:30", "2024-03-31 02:30"]
    assert in_utc(cells) == ["00:30", "01:30", "01:30"]
    assert in_utc(cells, trace=[100, 110, 120]) == ["00:30", "lost", "01:30"]


def test_a_written_offset_overrules_the_zone():
    assert in_utc(["2024-07-01T12:00:00-04:00", "2024-07-01 12:00"]) == ["16:00", "11:00"]


@pytest.mark.parametrize("day", ["15 March 2024", "Mar 15, 2024", "2024-03-15", "15.03.2024"])
@pytest.mark.parametrize("clock", ["", None, "lunch", "--:--", "7"])
def test_a_date_without_a_usable_clock_is_not_midnight(day, clock):
    joined = join_date_and_clock(pd.Series(["14 March 2024", day]), pd.Series(["07:30", clock], dtype="str"))
    assert np.isnat(parse_stamps(joined).clock).tolist() == [False, True]


def test_a_word_in_place_of_a_stamp_s_clock_is_not_midnight():
    stamps = parsed("14 March 2024 07:30", "15 March 2024 lunch", "16 March 2024")
    assert np.isnat(stamps.clock).tolist() == [False, True, False]
