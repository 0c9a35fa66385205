"""OhioT1DM, 2018 and 2020: a training and a testing XML file for each person."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.vocabulary.logs import PatientLog

_COHORT_2020 = ("540", "544", "552", "567", "584", "596")
_UNSCORED_2020 = pd.Timedelta(minutes=60)  # the rule of the 2020 BGLP Challenge
_BAND = {"basis_steps": ("steps", 5), "basis_heart_rate": ("heart_rate_bpm", 5), "acceleration": ("acceleration", 1)}


class _Events:
    """One file's events, by the element that holds them. A row's number is its place among all the file's events."""

    def __init__(self, file: RawFile, context: Context) -> None:
        from defusedxml import DefusedXmlException, ElementTree

        try:
            root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", file.utf8().decode()), forbid_dtd=True)
        except DefusedXmlException:
            raise GlucastError("its XML declares a DTD or entities, which glucast never expands: remove them") from None
        except ElementTree.ParseError as error:
            raise GlucastError(f"its XML is cut off or damaged at line {error.position[0]}: copy it again") from None
        self.id, self._context = root.get("id", "").strip(), context
        self._rows: dict[str, dict[int, dict[str, str]]] = defaultdict(dict)
        for number, (tag, event) in enumerate((parent.tag, event) for parent in root for event in parent):
            self._rows[tag.lower()][number] = event.attrib

    def text(self, tag: str, attribute: str) -> pd.Series:
        rows = self._rows[tag]
        return pd.Series([row.get(attribute, "").strip() for row in rows.values()], list(rows), "str")

    def times(self, tag: str, attribute: str = "ts") -> pd.Series:
        return self._context.times(self.text(tag, attribute), usual_dayfirst=True)

    def numbers(self, tag: str, attribute: str = "value") -> pd.Series:
        return self._context.numbers(self.text(tag, attribute))


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    """A person's files are read together, because the last basal rate of one runs on into the next."""
    people: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    test_from: dict[str, pd.Timestamp] = {}
    seen = set()
    for file in context.each(files):
        events = _Events(file, context)
        pieces = _pieces(events, context)
        times = pieces["glucose"][0]["time"]
        if (identity := (events.id, len(times), str(times.min()), str(times.max()))) in seen:
            continue  # a second copy of a file
        seen.add(identity)
        for name, rows in pieces.items():
            people[events.id][name] += rows
        if _is_test_file(file) and times.notna().any():
            is_2020 = events.id in _COHORT_2020 or len(events.text("acceleration", "ts")) > 0
            test_from[events.id] = times.min() + (_UNSCORED_2020 if is_2020 else pd.Timedelta(0))
    for own_id, pieces in people.items():
        last_reading = pd.concat([rows["time"] for rows in pieces["glucose"]]).max()
        pieces["insulin"].append(_basal(pd.concat(pieces.pop("rates")), pd.concat(pieces.pop("temps")), last_reading))
        if context.settings.own_split and own_id not in test_from:
            context.warn("there is no testing file, so `own_split` does not apply and the last fifth is the backtest")
        yield replace(context.log(own_id, **pieces), test_from=test_from.get(own_id))


def _is_test_file(file: RawFile) -> bool:
    said = re.findall(r"train|test", f"{file.folder.rpartition('/')[2]}/{file.stem}".lower())
    return said[-1:] == ["test"]


def _pieces(events: _Events, context: Context) -> dict[str, list[Any]]:
    begins, ends = events.times("bolus", "ts_begin"), events.times("bolus", "ts_end")
    spread_min = _length_min(begins, ends).where(events.text("bolus", "type").str.contains("square", case=False))
    dose = {"time": begins, "kind": "bolus", "units": events.numbers("bolus", "dose"), "duration_min": spread_min}
    temps = {"time": events.times("temp_basal", "ts_begin"), "end": events.times("temp_basal", "ts_end")}
    to_bed, up = events.times("sleep", "ts_begin"), events.times("sleep", "ts_end")  # some rows have them swapped
    return {
        "glucose": [
            context.glucose(events.text(tag, "value"), "mg/dL").assign(time=events.times(tag), kind=kind)
            for tag, kind in (("glucose_level", "sensor"), ("finger_stick", "fingerstick"))
        ],
        "insulin": [dose],
        "rates": [pd.DataFrame({"time": events.times("basal"), "rate_u_h": events.numbers("basal")})],
        "temps": [pd.DataFrame(temps | {"rate_u_h": events.numbers("temp_basal")})],
        "meals": _meals(events, begins),
        "activity": _activity(events),
        "sleep": [{"time": up.where(up > to_bed, to_bed), "duration_min": _length_min(to_bed, up).abs()}],
    }


def _length_min(begins: pd.Series, ends: pd.Series) -> pd.Series:
    return (ends - begins) / pd.Timedelta(minutes=1)


def _meals(events: _Events, bolus_times: pd.Series) -> list[dict[str, Any]]:
    """The diary, or in a file without one what was typed into the pump. To match the two would take later rows."""
    if len(times := events.times("meal")):
        return [{"time": times, "carbs_g": events.numbers("meal", "carbs"), "name": events.text("meal", "type")}]
    typed_g = events.numbers("bolus", "bwz_carb_input")
    return [{"time": bolus_times, "carbs_g": typed_g.where(typed_g > 0)}]


def _activity(events: _Events) -> list[dict[str, Any]]:
    length_min = events.numbers("exercise", "duration")
    ends = events.times("exercise") + pd.to_timedelta(length_min.clip(0, 1e4), unit="min")
    pieces = [{"time": ends, "duration_min": length_min, "exercise_min": length_min}]
    for tag, (column, step_min) in _BAND.items():
        ends = events.times(tag) + pd.Timedelta(minutes=step_min)
        pieces.append({"time": ends, "duration_min": step_min, column: events.numbers(tag)})
    return pieces


def _basal(rates: pd.DataFrame, temps: pd.DataFrame, until: pd.Timestamp) -> dict[str, Any]:
    """The rate in force after each change, and at each midnight, since a flat rate is logged only once."""
    rates, temps = (each.dropna().sort_values("time", kind="stable") for each in (rates, temps))
    changes = [rates["time"], temps["time"], temps["end"]]
    if len(rates) and pd.notna(until):
        since = max(rates["time"].iloc[0], until - pd.Timedelta(days=366))
        changes.append(pd.Series(pd.date_range(since.ceil("D"), until, unit="us")))
    moments = pd.concat(changes).drop_duplicates().sort_values(ignore_index=True).to_frame("time")
    usual, temp = (pd.merge_asof(moments, each, on="time") for each in (rates, temps))
    rate_u_h = temp["rate_u_h"].where(temp["end"] > temp["time"], usual["rate_u_h"])
    # Before the first scheduled rate, a temporary one has nothing to end it.
    left_min = _length_min(temp["time"], temp["end"]).where(usual["rate_u_h"].isna())
    return {"time": moments["time"], "kind": "basal_rate", "rate_u_h": rate_u_h, "duration_min": left_min}


def _recognises(file: RawFile) -> bool:
    return file.kind == "xml" and bool(re.search(r"<patient\b[^>]*\bid\s*=", file.head))


def _group(file: RawFile) -> str:
    number = re.match(r"\d+(?=\D)", file.basename)
    return number[0] if number else file.name


# The dates are shifted, so no real zone's clock changes fit them.
READER = Reader("ohiot1dm", _recognises, _read, _group, timezone="UTC")
