import numpy as np
import pytest

from glucast.readers.ingest.reading import read_path
from glucast.validation.clean import sift
from glucast.validation.flags import flag_readings
from glucast.vocabulary.rows import FLAT_LINE, INTERPOLATED, labels_of
from glucast.workspace.settings import ValidateSettings
from tests.made_up import DAY, at, wandering
from tests.support import SHARED, needs_shared


def flags_of(mgdl, step=5):
    return labels_of(flag_readings(step * np.arange(len(mgdl), dtype=float), np.asarray(mgdl, float), 120))


@pytest.mark.parametrize("step", [1, 5, 15])
def test_an_ordinary_trace_has_no_flag(step):
    assert set(flags_of(wandering(3 * DAY // step), step)) == {""}


@pytest.mark.parametrize(
    ("step", "level", "lasts_min", "stuck"),
    [
        *((step, 111.5, 120, True) for step in (1, 5, 15)),
        (5, 111.5, 115, False),
        (5, 40, 300, False),  # a real low or high sits at the sensor's limit
        (15, 2.9 * 18.016, 300, False),
        (5, 400, 300, False),
        (5, 40, 720, True),
    ],
)
def test_a_flat_line_is_flagged_from_end_to_end(step, level, lasts_min, stuck):
    mgdl, flat = wandering(400), range(50, 51 + lasts_min // step)
    mgdl[flat] = level
    assert np.flatnonzero(flags_of(mgdl, step) == FLAT_LINE).tolist() == (list(flat) if stuck else [])


def test_a_clock_that_jitters_hides_no_flat_line_and_no_ramp():
    times, mgdl = (np.arange(400) * 299.5 + np.arange(400) % 2 * 10) / 60, wandering(400)
    mgdl[50:75], mgdl[200:219] = 111.5, 90.25 + 1.5 * np.arange(19)
    flags = labels_of(flag_readings(times, mgdl, 120))
    assert np.flatnonzero(flags == FLAT_LINE).tolist() == list(range(50, 75))
    assert np.flatnonzero(flags == INTERPOLATED).tolist() == list(range(201, 218))


def test_one_value_on_both_sides_of_a_gap_is_no_flat_line():
    times = np.append(np.arange(0.0, 60, 5), np.arange(300.0, 360, 5))
    assert set(labels_of(flag_readings(times, np.full(24, 100.0), 120))) == {""}


@pytest.mark.parametrize("decimals", [2, 8])
@pytest.mark.parametrize(("sensor_step", "grid_step"), [(15, 5), (10, 5), (5, 1), (15, 1)])
def test_a_slow_sensor_filled_in_on_a_finer_grid_is_flagged(sensor_step, grid_step, decimals):
    real = np.arange(0, 2 * DAY + 1, sensor_step)
    filled = np.interp(np.arange(0, 2 * DAY, grid_step), real, wandering(len(real))).round(decimals)
    assert set(flags_of(filled, grid_step)) == {INTERPOLATED}


def test_lines_drawn_between_irregular_scans_are_flagged():
    scans = np.cumsum(np.random.default_rng(0).choice([10, 25, 35, 50, 70], 120))
    assert set(flags_of(np.interp(np.arange(0, 2 * DAY, 5), scans, wandering(120)))) == {INTERPOLATED}


def test_a_bridged_gap_is_flagged_but_not_the_real_readings_at_its_ends():
    mgdl = wandering(288)
    mgdl[100:131] = np.linspace(mgdl[100], mgdl[100] + 47, 31)
    assert np.flatnonzero(flags_of(mgdl) == INTERPOLATED).tolist() == list(range(101, 130))


@pytest.mark.parametrize("count", range(5))
def test_a_few_readings_have_no_flag(count):
    assert flags_of([100.0] * count).tolist() == [""] * count


def interpolated_shares(name):
    logs = [sift(log, ValidateSettings(), at(0))[0] for log in read_path(SHARED / "data" / name)[0]]
    return [(log.glucose["flag"] == INTERPOLATED).mean() for log in logs]


@needs_shared
def test_hupa_ucm_is_flagged_as_interpolated():
    assert interpolated_shares("hupa-ucm") == pytest.approx([1, 1, 1], abs=0.01)


@needs_shared
def test_d1namo_is_not_flagged_though_its_rounded_readings_often_lie_on_a_line():
    assert max(interpolated_shares("d1namo")) == 0
