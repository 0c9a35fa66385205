"""Apple Health: what every app and device wrote, so one reading or step may be there several times."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.apple_records import records
from glucast.readers.formats.devices.events import Events, utc_minutes
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.stamps import Stamps
from glucast.vocabulary.logs import PatientLog, timestamps
from glucast.vocabulary.timeline import distance_min, is_gap, usual_step_min
from glucast.vocabulary.units import DAY_MIN, Bools, Floats
from glucast.workspace.settings import known_zone

_NUTRIENTS = {
    "DietaryCarbohydrates": "carbs_g",
    "DietaryProtein": "protein_g",
    "DietaryFatTotal": "fat_g",
    "DietaryFiber": "fibre_g",
}
_ACTIVITY = {"StepCount": "steps", "Workout": "exercise_min"}
_UNITS = {
    "BloodGlucose": r"^(mg/dl|mmol.*/l)$",
    "InsulinDelivery": "^iu$",
    "StepCount": "^count$",
    "Workout": "",
    **dict.fromkeys(_NUTRIENTS, "^g$"),
}
_SENSOR_APPS = r"dexcom|stelo|lingo|eversense|guardian|cgm|xdrip|shuggah|spike|\b(loop|trio|iaps)\b"
_METER_APPS = r"contour|one ?touch|accu.?chek (guide|instant|aviva)|meter"
_BASAL, _BOLUS = 1, 2
_SHORTEST_TRACE = 6  # readings without a gap; a low is checked again with a meter two or three times
_SAME_TRACE_MGDL = 5
_ACTIVITY_BIN_MIN = 5
_QUICK_BOLUS_MIN, _FASTEST_BASAL_U_H, _SMALLEST_INJECTION_U = 10, 40, 1


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    if not _is_export(file):
        raise GlucastError("it is not the main file of an Apple Health export: add the whole zip, or its export.xml")
    groups, sources = _gathered(file, context)
    events = Events(context)
    worn = _glucose(groups.pop("BloodGlucose"), sources, events, context) if "BloodGlucose" in groups else np.empty(0)
    if "InsulinDelivery" in groups:
        _insulin(groups.pop("InsulinDelivery"), events)
    if foods := [groups.pop(kind).assign(nutrient=name) for kind, name in _NUTRIENTS.items() if kind in groups]:
        _meals(pd.concat(foods), events)
    for kind, rows in groups.items():
        if len(worn):  # a phone counts steps for years before there is a sensor
            rows = rows[rows["end"].between(worn[0] - DAY_MIN, worn[-1] + DAY_MIN)]
        events.activity(_counted_once(rows, _ACTIVITY[kind]))
    yield events.log()


class _Pile:
    """Tables of numbers with the same columns, in one buffer. Many small ones would never give their memory back."""

    def __init__(self) -> None:
        self._bytes, self._type = bytearray(), np.dtype(float)

    def add(self, rows: pd.DataFrame) -> None:
        packed = rows.to_records(index=False)
        self._bytes += packed.tobytes()
        self._type = packed.dtype

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(np.frombuffer(self._bytes, self._type))


def _gathered(file: RawFile, context: Context) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The records of each type, with times in minutes since 1970, and the names that `source` numbers."""
    piles: dict[str, _Pile] = defaultdict(_Pile)
    sources: dict[str, int] = {}
    newest_zone = (-np.inf, "")
    for table in records(file):
        numbers = {name: sources.setdefault(name, len(sources)) for name in table["source"].unique()}
        for kind, written in table.assign(source=table["source"].map(numbers).astype("int32")).groupby("type"):
            if not len(rows := _parsed(str(kind), written, context)):
                continue
            if len(zoned := rows[rows["zone"] != ""]):
                newest_zone = max(newest_zone, *zip(zoned["start"], zoned["zone"], strict=True))
            piles[str(kind)].add(_binned(rows) if kind in _ACTIVITY else rows.drop(columns="zone"))
    with suppress(ValueError):
        context.format_zone = known_zone(newest_zone[1]) if newest_zone[1] else None
    return {kind: piles.pop(kind).table() for kind in list(piles)}, list(sources)


def _parsed(kind: str, written: pd.DataFrame, context: Context) -> pd.DataFrame:
    start = utc_minutes(context, context.stamps(written["start"]))
    end = start if kind == "BloodGlucose" else np.fmax(start, utc_minutes(context, context.stamps(written["end"])))
    value = end - start if kind == "Workout" else context.numbers(written["value"]).to_numpy()
    usable = np.isfinite(start) & (value >= 0) & says(written["unit"], _UNITS[kind])
    context.not_understood(written.index[~usable])
    rows = written[["source", "zone"]].assign(start=start, end=end, value=value)
    if kind == "BloodGlucose":
        by_hand = says(written["typed_in"], "1|true") | says(written["calibration"], "1|true")
        rows = rows.assign(by_hand=by_hand, mmol=says(written["unit"], "mmol")).drop(columns="end")
    elif kind == "InsulinDelivery":
        reason = np.select(
            [says(written["reason"], "^1$|basal"), says(written["reason"], "^2$|bolus")], [_BASAL, _BOLUS]
        )
        rows = rows.assign(by_hand=says(written["typed_in"], "1|true"), reason=reason)
    elif kind in _NUTRIENTS:
        rows = rows.assign(food=pd.util.hash_pandas_object(written["food"], index=False))
    return rows[usable]


def _stamps(times_min: pd.Series) -> Stamps:
    return Stamps(timestamps(times_min.to_numpy()).tz_convert(None).to_numpy(), np.zeros(len(times_min)))


def _glucose(rows: pd.DataFrame, sources: list[str], events: Events, context: Context) -> Floats:
    """Adds the readings and fingersticks, and gives the readings' times."""
    rows = rows.sort_values("start", kind="stable", ignore_index=True)
    times, mgdl = rows["start"].to_numpy(), np.zeros(len(rows))
    for unit, own in (("mmol/L", rows["mmol"].to_numpy()), ("mg/dL", ~rows["mmol"].to_numpy())):
        mgdl[own] = context.glucose(rows["value"][own], unit)["mgdl"]
    sensor, kept = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    reach_min = np.zeros(len(rows))  # how near another app's reading is a repeat of this one
    for source in rows["source"][~rows["by_hand"]].unique():
        own = np.flatnonzero((rows["source"] == source) & ~rows["by_hand"])
        own = own[_from_a_sensor(sources[source], times[own])]
        sensor[own], reach_min[own] = True, usual_step_min(times[own]) / 2
        kept[own[_not_yet_there(times[own], mgdl[own], times[kept], mgdl[kept], reach_min[kept], context)]] = True
    if unclear := int((~sensor & ~rows["by_hand"]).sum()):
        context.warn(f"{unclear:,} of its glucose values are not from a sensor's trace and are taken as fingersticks")
    values = pd.DataFrame({"mgdl": mgdl, "at_limit": False})
    for kind, own in (("sensor", kept), ("fingerstick", ~sensor)):
        events.glucose(_stamps(rows["start"][own]), values[own], kind)
    return times[kept]


def _from_a_sensor(source: str, times: Floats) -> Bools:
    """Meters and sensors write the same type of record. Only the app's name and the spacing tell them apart."""
    sensor_app, meter_app = (says(pd.Series([source]), apps)[0] for apps in (_SENSOR_APPS, _METER_APPS))
    if sensor_app != meter_app:
        return np.full(len(times), sensor_app)
    distinct, at = np.unique(times, return_inverse=True)
    run = np.cumsum(is_gap(np.diff(distinct, prepend=-np.inf)))
    return (np.bincount(run)[run] >= _SHORTEST_TRACE)[at]


def _not_yet_there(
    times: Floats, mgdl: Floats, kept_times: Floats, kept_mgdl: Floats, reach_min: Floats, context: Context
) -> Bools:
    """Of the apps that cover a moment, the one that began first counts. Two traces are never interleaved."""
    if not len(kept_times):
        return np.ones(len(times), bool)
    repeated = distance_min(times, kept_times) <= np.interp(times, kept_times, reach_min)
    apart_mgdl = np.abs(np.interp(times, kept_times, kept_mgdl) - mgdl)[repeated]
    if repeated.any() and np.median(apart_mgdl) > _SAME_TRACE_MGDL:
        context.warn("two apps wrote different glucose traces for the same time; the one that began first is used")
    return ~repeated


def _insulin(rows: pd.DataFrame, events: Events) -> None:
    """Basal is a pump's if it ran for a time, and else an injection of long-acting insulin or a micro-dose."""
    units, lasted_min, basal = rows["value"], rows["end"] - rows["start"], rows["reason"] == _BASAL
    rate_u_h = units / lasted_min.where(lasted_min > 0) * 60
    ran = (basal & ~rows["by_hand"] & (rate_u_h <= _FASTEST_BASAL_U_H)).to_numpy()
    pulse = (basal & ~rows["by_hand"] & (units < _SMALLEST_INJECTION_U)).to_numpy() & ~ran
    rates = {"rate_u_h": rate_u_h[ran].round(4).to_numpy(), "duration_min": lasted_min[ran].round(3).to_numpy()}
    events.basal({"time": timestamps(rows["start"][ran].to_numpy()), **rates})
    events.micro_doses(_stamps(rows["start"][pulse]), units[pulse])
    kinds = np.select([basal, rows["reason"] == _BOLUS], ["long_acting", "bolus"], "unknown")
    spread_min = lasted_min.where(~basal & (lasted_min > _QUICK_BOLUS_MIN)).round(3)
    events.doses(_stamps(rows["start"]), units.mask(ran | pulse), kinds, spread_min, origin=rows["source"])


def _meals(rows: pd.DataFrame, events: Events) -> None:
    """Each nutrient of each food is a record, which stands twice in the file if it belongs to a `Correlation`."""
    meals = rows.drop_duplicates().groupby(["source", "start", "nutrient"])["value"].sum().unstack()
    meals = meals.reindex(columns=list(_NUTRIENTS.values())).reset_index()
    nutrients = {name: meals[name] for name in _NUTRIENTS.values()}
    events.meals(_stamps(meals["start"]), origin=meals["source"], **nutrients)


def _binned(rows: pd.DataFrame) -> pd.DataFrame:
    """Each source's sum for every few minutes, for a watch may write millions of records."""
    bins = rows.groupby([rows["source"], _bin_end(rows["end"])])
    return bins.agg({"start": "min", "end": "max", "value": "sum"}).reset_index(drop=True)


def _counted_once(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Phone and watch count the same steps, so a record adds only what was not yet counted since its start."""
    rows = rows.sort_values("end", kind="stable")
    ended_before = np.searchsorted(rows["end"], rows["start"], "right").clip(max=np.arange(len(rows)))
    totals = np.zeros(len(rows) + 1)
    for row, (before, amount) in enumerate(zip(ended_before, rows["value"], strict=True)):
        totals[row + 1] = max(totals[row], totals[before] + amount)
    added = rows.assign(value=np.diff(totals), known_from=_bin_end(rows["end"]))
    sums = added[added["value"] > 0].groupby("known_from").agg({"start": "min", "end": "max", "value": "sum"})
    columns = {"duration_min": sums["end"] - sums["start"], column: sums["value"]}
    return pd.DataFrame(columns).round(1).assign(time=timestamps(sums.index.to_numpy()))


def _bin_end(times_min: pd.Series) -> Floats:
    return np.ceil(times_min.to_numpy() / _ACTIVITY_BIN_MIN) * _ACTIVITY_BIN_MIN


def _is_export(file: RawFile) -> bool:
    return file.kind == "xml" and "HealthData" in file.head


def _recognises(file: RawFile) -> bool:
    """Its copy as a clinical document is recognised too, to name the right file."""
    return _is_export(file) or (file.kind == "xml" and "<ClinicalDocument" in file.head and "Health Data" in file.head)


READER = Reader("apple-health", _recognises, _read)
