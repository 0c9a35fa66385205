import numpy as np
import pandas as pd
import pytest

from glucast.demo.simulator import as_plain_table, simulate, write_demo
from glucast.readers.ingest.reading import read_path
from glucast.validation.clean import sift
from glucast.vocabulary.episodes import find_episodes
from glucast.vocabulary.logs import minutes
from glucast.workspace.settings import ValidateSettings
from tests.made_up import at


def test_the_seed_decides_the_patient():
    first, again, other = (as_plain_table(simulate("ash", seed, days=2)) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)


@pytest.mark.parametrize("step", [5, 15])
def test_a_patient_has_lows_gaps_and_meals_that_raise_glucose(step):
    log = simulate("ash", seed=1, sensor_step_min=step)
    times, mgdl = minutes(log.glucose["time"]), log.glucose["mgdl"].to_numpy()
    assert np.median(np.diff(times)) == step < np.diff(times).max()
    assert 0.5 < np.mean((mgdl >= 70) & (mgdl <= 180)) < 0.95
    assert len(find_episodes(times, mgdl, "low")[0]) >= 3
    eaten = minutes(log.meals["time"])
    assert np.mean(np.interp(eaten + 60, times, mgdl) - np.interp(eaten, times, mgdl)) > 20


def test_the_demo_reads_back_labelled_as_simulated_and_loses_no_row(tmp_path):
    count = write_demo(tmp_path)
    logs, warnings = read_path(tmp_path / "simulated")
    assert (len(logs), warnings) == (count, [])
    for log in logs:
        clean, set_aside = sift(log, ValidateSettings(), at(0))
        assert log.simulated
        assert sum(map(len, set_aside.values())) == 0
        assert set(clean.glucose["flag"]) == {""}
