"""The basal rate that the pump ran: the profile's schedule, under temporary rates and suspensions."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glucast.readers.formats.base import Context
from glucast.readers.formats.devices.basal import LONGEST_RATE_MIN
from glucast.readers.formats.devices.events import Events
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.devices.nightscout.profiles import Profiles, Switch
from glucast.readers.formats.devices.nightscout.treatments import MINUTE_MS
from glucast.vocabulary.units import DAY_MIN, Floats

_PULSE_MIN = 5.0  # forecasts learn of a rate's insulin at the end of each such stretch


def add_basal(rows: pd.DataFrame, profiles: Profiles, last_reading: float, events: Events, context: Context) -> None:
    """`rows` are from `typed_treatments`, in order of time."""
    scheduled = profiles.schedule(_switches(rows), _logged_spans(rows["at"].to_numpy()), context.zone)
    temps = _temporary_rates(rows)
    if len(temps) and np.isnan(scheduled.rate_u_h).all():
        context.warn("the scheduled basal rate is unknown: save the site's profile.json beside the treatments")
    rates = scheduled.overridden(temps["at"].to_numpy(), temps["duration_min"], temps["rate_u_h"], temps["share"])
    rates = rates.overridden(*_suspensions(rows), 0.0)
    last_logged = np.max(temps["at"].to_numpy(), initial=max(rows["at"].max(), last_reading))
    events.basal(rates.rows(until=last_logged, longest_min=LONGEST_RATE_MIN))


def _switches(rows: pd.DataFrame) -> list[Switch]:
    return [
        Switch(
            row.at,
            row.at + row.duration_min if row.duration_min > 0 else np.inf,
            row.originalProfileName or row.profile,  # AAPS adds the percentage and shift to the name
            row.profileJson,
            row.percentage / 100 if row.percentage > 0 else 1.0,
            # Hours up to AAPS 2, and milliseconds since.
            row.timeshift / MINUTE_MS if abs(row.timeshift) > 24 else 60 * np.nan_to_num(row.timeshift),
        )
        for row in rows[rows["is_switch"]].itertuples()
    ]


def _logged_spans(times: Floats) -> list[tuple[float, float]]:
    """The schedule is trusted for a day after each treatment. Where nothing is logged, insulin is unknown."""
    breaks = np.flatnonzero(np.diff(times) > DAY_MIN)
    return list(zip(times[np.append(0, breaks + 1)], times[np.append(breaks, -1)] + DAY_MIN, strict=True))


def _temporary_rates(rows: pd.DataFrame) -> pd.DataFrame:
    temps = rows.loc[rows["is_temp"], ["at", "duration_min", "rate_u_h", "amount", "percent", "rate"]]
    share = (1 + temps["percent"] / 100).fillna(temps["rate"] / 100).clip(lower=0)
    temps = temps.assign(share=share).drop_duplicates("at", keep="last").reset_index(drop=True)
    return pd.concat([temps, _delivered_ends(temps)])


def _delivered_ends(temps: pd.DataFrame) -> pd.DataFrame:
    """For each rate whose delivered `amount` Loop gives, a last stretch that brings its total to that amount.

    The amount is known only at the end, so it must not change what came before: the programmed rate runs until the
    last pulse. It stops sooner only once it has given the whole amount, by when the pump had already fallen behind.
    """
    ran_min = np.fmin(temps["duration_min"], temps["at"].shift(-1) - temps["at"]).round(6)
    known = (temps["amount"] >= 0) & (temps["duration_min"] > 0)
    temps, ran_min = temps[known], ran_min[known]
    programmed_u_min = temps["rate_u_h"].fillna(0) / 60
    kept_min = np.fmin(ran_min - _PULSE_MIN, temps["amount"] / programmed_u_min).clip(lower=0)
    rest_u, rest_min = (temps["amount"] - programmed_u_min * kept_min).clip(lower=0), ran_min - kept_min
    return temps.assign(at=temps["at"] + kept_min, duration_min=rest_min, rate_u_h=60 * rest_u / rest_min)


def _suspensions(rows: pd.DataFrame) -> tuple[Floats, Floats]:
    """When the pump stopped or went on, and for how many minutes at most it stood still."""

    def told(verb: str) -> pd.Series:
        named = says(rows["eventType"], rf"^({verb} ?pump|pump ?{verb})")
        return named | rows["notes"].str.fullmatch(f"Pump{verb.title()}")  # Trio's note

    stopped = told("suspend")
    # A resume may never be logged, as when a pod is changed, but only a running pump takes a temporary rate.
    since_stop_min = rows["at"] - rows["at"].where(stopped).ffill()
    running = told("resume") | (rows["is_temp"] & (rows["rate_u_h"] > 0) & (since_stop_min > 1))
    halt_min = rows["duration_min"].where(rows["duration_min"] > 0, DAY_MIN).where(stopped, 0)
    return rows["at"][stopped | running].to_numpy(), halt_min[stopped | running].to_numpy()
