"""LibreView: one table, grouped by type of record. Which column is filled says what a row is, in every layout."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.events import Events
from glucast.readers.formats.devices.headers import Columns, header_row, locate, unit_columns
from glucast.readers.formats.values import folded
from glucast.vocabulary.logs import PatientLog

_LIMITS_MGDL = (40.0, 500.0)
_UNIT = r".*(mg/dl|mmol/l)"
_NAMES = {
    "serial": r"^(serial number|seriennummer)",
    "time": r"timestamp|zeitstempel|horodatage|sello de tiempo|tijdstempel|tidsstampel",
    "sensor": rf"(histori|storico|verlauf){_UNIT}",
    "scan": rf"(scan|skann|numerisation){_UNIT}",
    "fingerstick": rf"(strip|streifen|bandelette|strisc|tira|sticka){_UNIT}",
    "bolus": r"^(rapid-acting insulin|schnellwirkendes insulin|insuline a action rapide).*\(",
    "long_acting": r"^(long-acting insulin|depotinsulin|insuline a action longue).*\(",
    "carbs": r"\((g|gram\w*)\)",
    "servings": r"\((servings|por[tcz]\w+|raciones)\)",
    "serving_g": r"grams of carbs per serving",
}
_GLUCOSE_KINDS = ("sensor", "scan", "fingerstick")
_SPLIT_WRONGLY = (
    "it is a LibreView export whose rows do not line up with its header, as when a spreadsheet has split them wrongly: "
    "add the original CSV file, or download it again"
)


def _positions(header: Sequence[str]) -> dict[str, int]:
    """The layouts differ in the columns before the automatic readings, and in those about food."""
    units = unit_columns(header)
    if len(units) < 2 or units[1] != units[0] + 1 or units[0] < 2 or len(header) < units[0] + 9:
        return locate(header, _NAMES, {})
    first = units[0]
    strip = next((at for at in units[2:] if 9 <= at - first <= 11), first + 10)
    usual = {"time": first - 2, "sensor": first, "scan": first + 1, "bolus": first + 3, "carbs": first + 5}
    usual |= {"long_acting": strip - 2, "fingerstick": strip}
    usual |= {"servings": first + 6} if strip - first >= 10 else {}
    return locate(header, _NAMES, usual | ({"serial": first - 3} if first >= 4 else {}))


def _is_header(row: list[str]) -> bool:
    if not (units := unit_columns(row)):
        return False
    named = locate(row, _NAMES, {})
    if len({named[role] for role in ("time", "sensor", "scan") if role in named}) == 3:
        return True
    return units[:2] == [4, 5] and len(row) >= 19 and not set(units) & set(range(6, 13))


def _is_crushed_header(row: list[str]) -> bool:
    """A spreadsheet has left the header in one cell, and split the rows in some other way."""
    return any(len(cell) > 200 and len(re.findall(r"mg/dl|mmol/l", folded(cell))) == 4 for cell in row[:3])


def _recognises(file: RawFile) -> bool:
    return file.find_row(lambda row: _is_header(row) or _is_crushed_header(row)) is not None


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    if file.find_row(_is_header) is None and file.find_row(_is_crushed_header) is not None:
        raise GlucastError(_SPLIT_WRONGLY)
    row = header_row(file, _is_header, "LibreView")
    columns = Columns.load(file, row, _positions(file.rows[row]))
    columns.require("time", "sensor")
    if "bolus" not in columns.positions and re.search("(?i)insulin", " ".join(file.rows[row])):
        context.warn("its columns were moved or renamed, so its insulin is not read: add the export unedited")
    columns = columns.where(columns.filled(*_GLUCOSE_KINDS, "bolus", "long_acting", "carbs", "servings"))
    if (columns.filled("sensor") & columns.filled("scan")).sum() > 0.1 * len(columns.table):
        raise GlucastError(_SPLIT_WRONGLY)
    stamps = context.stamps(columns["time"], _title_order(file.rows[:row], columns))
    context.not_understood(columns.table.index[~columns.filled("time")])

    events = Events(context)
    written = columns["sensor"]
    for kind in _GLUCOSE_KINDS[1:]:
        written = written.mask(written == "", columns[kind])
    glucose = context.glucose(written, columns.name("sensor"), _LIMITS_MGDL)
    automatic, scanned = columns.filled("sensor"), columns.filled("scan")
    # A phone and a reader each pass through a repeated hour on their own.
    devices = columns["serial"][automatic].unique()
    for rows in [automatic] if len(devices) > 50 else [automatic & (columns["serial"] == each) for each in devices]:
        events.glucose(stamps[rows], glucose[rows], "sensor")
    for kind, rows in (("scan", scanned & ~automatic), ("fingerstick", ~scanned & ~automatic)):
        events.glucose(stamps[rows], glucose[rows], kind)
    for kind in ("bolus", "long_acting"):  # the meal and correction columns only break the rapid dose down
        events.doses(stamps, context.numbers(columns[kind]), kind)
    carbs_g = events.grams(context.numbers(columns["carbs"]), columns.name("carbs"))
    servings = context.numbers(columns["servings"])
    carbs_g = carbs_g.fillna(servings * context.numbers(columns["serving_g"]))
    events.meals(stamps, carbs_g.fillna(events.grams(servings.where(carbs_g.isna()), "servings")))
    yield events.log()


def _title_order(titles: Sequence[Sequence[str]], columns: Columns) -> bool | None:
    """Whether the date of the export has its day first, if it shows and no spreadsheet has rewritten the others."""
    made = re.search(r"\b(\d\d)-(\d\d)-\d{4} \d\d?:\d\d", " ".join(cell for row in titles for cell in row))
    if made and columns["time"].head(20).str.match(r"\d\d-\d\d-\d{4} ").all():
        return True if int(made[1]) > 12 else False if int(made[2]) > 12 else None
    return None


READER = Reader("libreview", _recognises, _read)
