"""The same clean logs for both tools, the peer's 5-minute grid of them, and the truth that both are scored on."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from glucast.features import delivery
from glucast.readers.ingest.reading import read_path
from glucast.validation.clean import sift
from glucast.validation.copies import find_copies
from glucast.vocabulary.logs import minutes, timestamps
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.timeline import split_origins, values_near, worn_days
from glucast.vocabulary.units import HORIZONS_MIN
from glucast.workspace.memo import Memo
from glucast.workspace.settings import ValidateSettings

_STEP_MIN = 5
_LONG_GAP_MIN = 30


def clean_logs(path):
    logs = {log.patient: log for log in read_path(path)[0]}
    with TemporaryDirectory() as folder:
        memos = {name: Memo(Path(folder, name)) for name in [*logs, "_shared"]}
        copies = find_copies(dict.fromkeys(logs, ""), lambda patient, _: logs[patient], memos.get, memos["_shared"])
    settings, now = ValidateSettings(), pd.Timestamp.now("UTC")
    clean = {name: sift(log, settings, now, copies.get(name, ()))[0] for name, log in logs.items()}
    return {name: log for name, log in clean.items() if worn_days(minutes(log.glucose["time"])) >= settings.min_days}


def peer_grid(log):
    """GluPredKit's table. A slot holds its last reading, and a dose or meal after that reading goes to the next."""
    times = minutes(log.glucose["time"])
    slots = (times // _STEP_MIN).astype(int)
    first, length = slots[0], slots[-1] - slots[0] + 1
    last_in_slot = np.append(np.diff(slots) > 0, True)
    filled = slots[last_in_slot] - first
    closes = (first + np.arange(length) + 1.0) * _STEP_MIN
    closes[filled] = times[last_in_slot]

    def per_slot(*events):
        at, amounts = (np.concatenate(each) for each in zip(*events, strict=True))
        amounts = np.where(at > first * _STEP_MIN, np.nan_to_num(amounts), 0)
        return np.bincount(np.searchsorted(closes, at), amounts, length + 1)[:length]

    mgdl = np.full(length, np.nan)
    mgdl[filled] = log.glucose["mgdl"].to_numpy()[last_in_slot]
    gap_min = np.diff(filled, append=length)[np.searchsorted(filled, np.arange(length), "right") - 1] * _STEP_MIN
    dates = timestamps((first + np.arange(length, dtype=float)) * _STEP_MIN).rename("date")
    columns = {
        "id": 1,
        "CGM": mgdl,
        "insulin": per_slot(delivery.boluses(Rows.of(log.insulin)), delivery.pump_basal(Rows.of(log.insulin))),
        "carbs": per_slot((minutes(log.meals["time"]), log.meals["carbs_g"].to_numpy())),
        "hour": dates.tz_convert(log.timezone).hour,
        "is_test": closes >= _backtest_from(log),
        "long_gap": np.isnan(mgdl) & (gap_min > _LONG_GAP_MIN),
        "origin": timestamps(closes),
    }
    return pd.DataFrame(columns, dates).set_axis(dates.as_unit("ns"))  # the unit that its pandas is quickest in


def truth(log):
    """Each backtest origin and horizon that has a real reading, with the reading at the origin as `persistence`."""
    times, mgdl = minutes(log.glucose["time"]), log.glucose["mgdl"].to_numpy()
    trusted, backtest = np.where(log.glucose["flag"] == "", mgdl, np.nan), times >= _backtest_from(log)
    shared = {"patient": log.patient, "origin": timestamps(times[backtest]), "persistence": mgdl[backtest]}
    parts = [
        pd.DataFrame(shared | {"horizon_min": each, "actual": values_near(times, trusted, times[backtest] + each)})
        for each in HORIZONS_MIN
    ]
    return pd.concat(parts).dropna()


def _backtest_from(log):
    own = None if log.test_from is None else log.test_from.timestamp() / 60
    return split_origins(minutes(log.glucose["time"]), own).backtest_from
