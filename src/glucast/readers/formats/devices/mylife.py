"""mylife (YpsoPump): a row for each event. Events are named in the user's language, so the unit says what they are."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.events import LONG_ACTING_BRANDS, Events, glucose_by_unit
from glucast.readers.formats.devices.headers import Columns, load_diary, locate, names_no_patient, says
from glucast.readers.formats.stamps import Stamps
from glucast.readers.formats.values import folded
from glucast.vocabulary.logs import PatientLog

_NAMES = {
    "weekday": r"^(tag|day|jour|giorno|dia|dag)$",
    "date": r"^(datum|date|data|fecha|dato)$",
    "time": r"^(uhrzeit|zeit|time|heure|ora|hora|tijd|tid)$",
    "event": r"^(ereignis|event|evenement|evento|gebeurtenis)$",
    "value": r"^(wert|value|valeur|valore|valor|waarde)$",
    "unit": r"^(einheit|unit|unite|unita|unidad|eenheid)$",
    "information": r"^informa",
    "note": r"^(notiz|notes?|nota|notitie)$",
}
_USUAL = {role: at for at, role in enumerate(_NAMES)}
_UNITS, _GRAMS, _EXCHANGES = r"^(u|e|ie|iu|ui|ед)\.?$", r"^(g|г)\b", r"^(be|ke|khe)$|exchange"
_GLUCOSE, _RATE = r"mg/dl|mmol/l|мг/дл|ммоль/л", r"/ ?h|%"
_BOLUS = r"bol[uo]|болюс"
_INJECTED_BASAL = rf"{LONG_ACTING_BRANDS}|long.?acting|langwirk|basal.*(inje|pen\b)|(inje|\bpen\b).*basal"
_NO_DOSE = r"total|gesamt|summe|daily|sugg|vorschlag|prim(e|ing)|fill|full|rempli|riemp|cebad|vullen"


def _header_row(file: RawFile) -> int | None:
    """By its names. In another language, by the weekdays under the first of eight, and a dose or meal among them."""
    at = file.find_row(lambda row: sum(map(bool, row)) >= len(_USUAL) - 1)
    if at is None or not names_no_patient(header := file.rows[at]):
        return None
    below = [row for row in file.rows[at + 1 :] if len(row) > _USUAL["unit"] and re.search(r"\d", row[1])]
    weekdays = len(days := {row[0] for row in below}) <= 7 and all(re.fullmatch(r"\D{2,4}", day) for day in days)
    shaped = weekdays and any(re.search(f"{_UNITS}|{_GRAMS}", folded(row[_USUAL["unit"]])) for row in below)
    if len(found := locate(header, _NAMES, {})) >= len(_USUAL) - 1:
        return at if shaped or "information" in found else None
    return at if shaped and sum(map(bool, header)) == len(_USUAL) else None


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    if (row := _header_row(file)) is None:
        raise GlucastError("it lacks the header of a mylife export: export it again, or check `format`")
    columns = load_diary(file, row, context, _NAMES, _USUAL)
    columns.require("date", "time", "event", "value", "unit")
    columns = columns.where(columns.filled("value"))
    stamps, events, unit = columns.stamps(context), Events(context), columns["unit"]
    insulin, food = says(unit, _UNITS), says(unit, f"{_GRAMS}|{_EXCHANGES}")
    glucose = says(unit, _GLUCOSE) & ~says(columns["event"], r"[ck]eton|cheton")
    for rows, add in ((insulin, _doses), (food, _meals), (glucose, _glucose)):
        add(columns.where(rows), stamps[rows], events, context)
    rates = says(unit, _RATE) & says(columns["event"], "basal")
    if rates.any():
        context.warn(f"its basal rates are not used, from row {unit.index[rates][0] + 1}")
    # What remains are modes such as Boost, with a duration or N/A for a value.
    unclear = columns.filled("unit") & ~says(unit, r"^(min|h\b|std|kg|lb|mmhg|mmol)") | says(columns["event"], _BOLUS)
    unclear |= columns["value"].str.fullmatch(r"[\d.,]+").to_numpy() & ~columns.filled("unit")
    context.not_understood(unit.index[unclear & ~(insulin | food | glucose | rates)])
    yield events.log()


def _doses(columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    given = ~says(columns["event"], _NO_DOSE)
    bolus, long_acting = says(columns["event"], _BOLUS), says(columns["event"], _INJECTED_BASAL)
    if (others := given & ~bolus & ~long_acting).any():
        context.warn(
            "some insulin is logged as neither a bolus nor a long-acting dose and is left out, "
            f"from row {columns.table.index[others][0] + 1}"
        )
    units = context.numbers(columns["value"]).where(given & ~others)
    events.doses(stamps, units, np.where(long_acting, "long_acting", "bolus"))


def _meals(columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    amounts, exchanges = context.numbers(columns["value"]), says(columns["unit"], _EXCHANGES)
    fat, protein = says(columns["event"], r"^(fat|fett)$"), says(columns["event"], r"^(protein\w*|eiweiss)$")
    grams = amounts.mask(exchanges, events.grams(amounts.where(exchanges), "exchanges"))
    events.meals(stamps, grams.mask(fat | protein), fat_g=grams.where(fat), protein_g=grams.where(protein))


def _glucose(columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    glucose = glucose_by_unit(columns["value"], columns["unit"], context)
    sensor = says(columns["event"], "cgm|sensor") & ~says(columns["event"], "[ck]alib|etalon")
    events.glucose(stamps[sensor], glucose[sensor], "sensor")
    events.glucose(stamps[~sensor], glucose[~sensor], "fingerstick")


READER = Reader("mylife", lambda file: _header_row(file) is not None, _read)
