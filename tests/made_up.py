"""Small logs for unit tests. Times are minutes after `START`."""

import numpy as np
import pandas as pd

from glucast.vocabulary.logs import PatientLog, make_table

START = pd.Timestamp("2025-03-03", tz="UTC")  # a Monday
START_MIN = START.timestamp() / 60
DAY = 1440


def at(minutes):
    return START + pd.to_timedelta(np.round(60 * np.asarray(minutes, float)), unit="s")


def table(name, minutes, /, **columns):
    return make_table(name, {"time": at(minutes), **columns})


def wandering(count, seed=0):
    """Whole mg/dL that drift and jitter like a sensor's, and never reach its limits."""
    rng = np.random.default_rng(seed)
    drift = np.convolve(rng.normal(0, 1, count + 39), np.hanning(40), "valid")
    return np.round(170 + 110 * np.tanh(drift / 8) + rng.normal(0, 2, count))


def raw_log(minutes, mgdl=None, patient="ash", timezone="UTC", **tables):
    mgdl = wandering(len(minutes)) if mgdl is None else mgdl
    return PatientLog(patient, timezone, table("glucose", minutes, mgdl=mgdl), **tables)


def validated_log(minutes, mgdl=None, flag="", **rest):
    log = raw_log(minutes, mgdl, **rest)
    return log.with_tables({"glucose": log.glucose.assign(flag=flag)})
