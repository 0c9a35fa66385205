"""Medtronic CareLink: a section for each pump and sensor, each under its own header, or one table in old exports."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.basal import Rates
from glucast.readers.formats.devices.events import Events, clock_minutes, shared_stamps, utc_minutes
from glucast.readers.formats.devices.headers import Columns, header_row, locate, says, unit_columns
from glucast.readers.formats.stamps import Stamps, join_date_and_clock
from glucast.readers.formats.values import folded
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.units import DAY_MIN, Bools

_NAMES = {
    "date": r"^(date|datum)$",
    "clock": r"^(time|zeit|tijd)$",
    "fingerstick": r"^(bg reading|bz-messwert)",
    "sensor": r"^sensor ?glu[ck]ose",
    "rate": r"^basal rate",
    "temp_amount": r"^temp basal amount",
    "temp_type": r"^temp basal type",
    "temp_duration": r"^temp basal duration",
    "selected": r"^bolus volume selected",
    "delivered": r"^(bolus volume delivered|abgegebene bolusmenge|afgegeven bolusvolume)",
    "duration": r"bolus duration",
    "number": r"^bolus number",
    "source": r"^bolus source",
    "suspend": r"^suspend$",
    "carbs": r"carb input|kh-eingabe",
    "status": r"^bwz status",
    "marker": r"^event marker",
    "raw_type": r"^raw.type",
    "raw_values": r"^raw.values",
}
_AMOUNTS = ("fingerstick", "sensor", "rate", "temp_amount", "selected", "delivered", "suspend", "carbs", "marker")
_MOST_SECTIONS = 2_000
_OLD_WIDTH = 39
_OLD = {
    "date": 1, "clock": 2, "fingerstick": 5, "temp_amount": 7, "temp_type": 8, "temp_duration": 9, "selected": 11,
    "delivered": 12, "duration": 13, "suspend": 16, "carbs": 23, "sensor": 30, "raw_type": 33, "raw_values": 34,
}  # fmt: skip
# Versions add columns between these two runs, but not within them.
_AFTER_METER = {
    "fingerstick": 0, "rate": 2, "temp_amount": 3, "temp_type": 4, "temp_duration": 5, "selected": 7, "delivered": 8,
    "duration": 9,
}  # fmt: skip
_AFTER_SENSOR = {"carbs": -7, "status": -2, "sensor": 0, "marker": 2, "number": 3, "source": 11}
_MICRO_DOSES_APART_MIN = 150.0  # automatic mode gives none while glucose falls, and ends after this long without
_GRAMS = r"\((g|gr|gram\w*|грамм\w*)\.?\)"
_NUMBER = r"(\d+(?:[.,]\d+)?)"


def _positions(header: Sequence[str]) -> dict[str, int]:
    header = list(header)
    while header and not header[-1]:
        header.pop()
    units = unit_columns(header)
    if len(header) == _OLD_WIDTH and units[:1] == [5] and units[-1] == 30:
        return locate(header, _NAMES, _OLD)
    if len(header) < 43 or len(units) < 6 or units[-2] != units[-1] - 1:
        return locate(header, _NAMES, {})
    usual = {"date": 1, "clock": 2} | {role: units[0] + step for role, step in _AFTER_METER.items()}
    return locate(header, _NAMES, usual | {role: units[-1] + step for role, step in _AFTER_SENSOR.items()})


def _is_header(row: list[str]) -> bool:
    return bool(unit_columns(row)) and {"date", "clock", "sensor", "delivered"} <= _positions(row).keys()


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    sections = list(_sections(file.cells(), header_row(file, _is_header, "CareLink")))
    events = Events(context)
    times = [(file.name, join_date_and_clock(section["date"], section["clock"])) for section in sections]
    stamps = shared_stamps(times, context)
    for section, own in zip(sections, stamps, strict=True):
        _glucose(section, own, events, context)
        _boluses(section, own, events, context)
        _markers(section, own, events, context)
        unit = "grams" if re.search(_GRAMS, folded(section.name("carbs"))) else "exchanges"
        # A meal whose bolus was called off is entered again a moment later.
        events.meals(own, events.grams(context.numbers(section["carbs"]), unit), origin=section["status"])
    _basal(sections, stamps, events, context)
    yield events.log()


def _sections(cells: pd.DataFrame, first: int) -> Iterator[Columns]:
    """The rows that hold anything of use, under each header."""
    date = _positions(cells.loc[first].tolist())["date"]
    wordy = np.flatnonzero(cells[date].str.fullmatch(r"\D+"))[:_MOST_SECTIONS]
    with_units = (row for row in wordy if len(unit_columns(cells.iloc[row].tolist())) > 1)
    starts = sorted({*np.flatnonzero(cells[date] == cells.loc[first, date]), *with_units})
    for start, end in zip(starts, [*(row - 1 for row in starts[1:]), None], strict=True):
        if not _is_header(header := cells.iloc[start].tolist()):
            raise GlucastError(f"the header in row {start + 1} is cut off or damaged: export it again")
        # The line above a header names a device, unless someone has removed it.
        if end is not None and re.match(r"\d+[-/.]\d", cells.iloc[end, date]):
            end += 1
        section = Columns(cells.iloc[start + 1 : end].set_axis(header, axis=1), _positions(header))
        yield section.where(section.filled(*_AMOUNTS) | says(section["raw_type"], "^basalprofilestart"))


def _glucose(section: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    sensor = section.filled("sensor")
    glucose = context.glucose(section["sensor"].where(sensor, section["fingerstick"]), section.name("sensor"))
    events.glucose(stamps[sensor], glucose[sensor], "sensor")
    events.glucose(stamps[~sensor], glucose[~sensor], "fingerstick")


def _is_daily_total(section: Columns) -> Bools:
    return says(section["source"], "auto_insulin")


def _is_micro_dose(section: Columns) -> Bools:
    return says(section["source"], "auto_basal|micro_bolus")


def _boluses(section: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    rows = section.filled("selected", "delivered") & ~_is_daily_total(section)
    section, stamps = section.where(rows), stamps[rows]
    selected, delivered = (context.numbers(section[role]) for role in ("selected", "delivered"))
    # An extended bolus that was stopped ran for its share of the time.
    duration_min = clock_minutes(section["duration"], context) * (delivered / selected).clip(upper=1).fillna(1)
    # Where a bolus has a row for its start and one for its end, an extended one ran between the two.
    clock, numbers = stamps.clock.copy(), section["number"].to_numpy()
    for end in np.flatnonzero((duration_min > 0) & (delivered > 0) & (numbers != "")):
        ago_min = (clock[end] - stamps.clock) / np.timedelta64(1, "m")
        starts = delivered.isna().to_numpy() & (numbers == numbers[end]) & (ago_min > 0) & (ago_min < DAY_MIN / 2)
        if starts.any():
            clock[end], duration_min.iloc[end] = stamps.clock[starts].max(), ago_min[starts].min()
    kinds = np.where(_is_micro_dose(section), "basal_dose", "bolus")
    events.doses(Stamps(clock, stamps.offset_min), delivered, kinds, duration_min)


def _markers(section: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    """What the user typed into Guardian Connect, such as `Insulin: 4,00` and `Meal: 60,00grams`."""
    rows = says(section["marker"], r"\d")
    markers, stamps = section["marker"][rows], stamps[rows]
    amounts = context.numbers(markers.str.extract(_NUMBER)[0])
    insulin, grams = says(markers, "^insulin"), says(markers, r"\d\s*(g|gram\w*)$")
    exchanges = says(markers, "exchange")
    exercise = says(markers, r"^exercise.*\d\s*min")
    events.doses(stamps, amounts.where(insulin), "unknown")
    events.meals(stamps, amounts.where(grams).fillna(events.grams(amounts.where(exchanges), "exchanges")))
    events.exercise(stamps, amounts.where(exercise))
    context.not_understood(markers.index[~(insulin | grams | exchanges | exercise | says(markers, r"^bg\b"))])


def _basal(sections: Sequence[Columns], stamps: Sequence[Stamps], events: Events, context: Context) -> None:
    pump = pd.concat([_basal_rows(*each, context) for each in zip(sections, stamps, strict=True)])
    scheduled, temps, halts = (pump[pump[role].notna()] for role in ("rate", "temp", "halt_min"))
    # Newer pumps log the rate that a temporary basal gives, and within a minute, wrongly, the scheduled rate again.
    logged = temps["at"].isin(scheduled["at"])
    began = np.append(-np.inf, np.sort(temps["at"][logged]))
    since_temp_min = scheduled["at"] - began[np.searchsorted(began, scheduled["at"], "right") - 1]
    scheduled, temps = scheduled[~since_temp_min.between(0, 1, "right")], temps[~logged]
    rates = Rates.of(scheduled["at"].to_numpy(), scheduled["rate"].to_numpy())
    rates = rates.overridden(
        temps["at"].to_numpy(), temps["temp_min"], temps["temp"].mask(temps["percent"]), temps["temp"] / 100
    )
    rates = rates.overridden(halts["at"].to_numpy(), halts["halt_min"], 0.0)
    # In automatic mode the pump goes on logging its schedule, but gives something else.
    rates = rates.overridden(pump["at"][pump["micro_dose"]].to_numpy(), _MICRO_DOSES_APART_MIN, np.nan)
    rates = rates.overridden(pump["at"][pump["daily_total"]].to_numpy(), DAY_MIN, np.nan)
    if pump["daily_total"].any():
        context.warn("it gives automatic insulin only as daily totals, so the basal rate of those days is unknown")
    events.basal(rates.rows(until=pump["at"].max()))


def _basal_rows(section: Columns, stamps: Stamps, context: Context) -> pd.DataFrame:
    old_rate = says(section["raw_type"], "^basalprofilestart")
    rows = section.filled("rate", "temp_amount", "suspend") | old_rate | _is_daily_total(section)
    rows |= _is_micro_dose(section)
    section, stamps = section.where(rows), stamps[rows]
    raw_rate = section["raw_values"].str.extract(rf"\bRATE={_NUMBER}", flags=re.IGNORECASE)[0]
    state = section["suspend"] + " " + section["raw_values"].str.replace(r"(?i)PRE_ENABLE=\w+", "", regex=True)
    halt_min = np.select([says(state, "normal_pumping|resum"), says(state, "suspend|plgm")], [0, DAY_MIN], np.nan)
    table = pd.DataFrame(
        {
            "at": utc_minutes(context, stamps),
            "rate": context.numbers(section["rate"].mask(old_rate[rows], raw_rate)),
            "temp": context.numbers(section["temp_amount"]),
            "temp_min": clock_minutes(section["temp_duration"], context),
            "percent": says(section["temp_type"] + section["raw_type"], "perc|pro[zc]ent|pourc|porc|%"),
            "halt_min": np.where(section.filled("suspend"), halt_min, np.nan),
            "micro_dose": _is_micro_dose(section),
            "daily_total": _is_daily_total(section) & (context.numbers(section["delivered"]) > 0),
        }
    )
    # Of two rows in one second, the later must come later.
    return table[::-1] if table["at"].diff().median() < 0 else table


READER = Reader("carelink", lambda file: file.find_row(_is_header) is not None, _read)
