"""A made-up person's log, and the ways in which a file may spell it."""

import csv
import io
import random
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl

from glucast.readers.ingest.reading import read_path

ZONE = "Europe/Berlin"
NAME, SERIAL, BIRTH = "Quillfeather", "SN7731ZX", "1987-06-23"
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y", "%m/%d/%y", "%Y/%m/%d")


@dataclass(frozen=True)
class Diary:
    """Lists of (UTC time, amount)."""

    readings: list
    boluses: list
    injections: list
    meals: list


def make_diary(seed, start=datetime(2024, 5, 13, 18, tzinfo=UTC), count=120):
    dice, mgdl, readings = random.Random(seed), 140, []
    for step in range(count):
        mgdl = min(390, max(45, mgdl + dice.randint(-9, 9)))
        readings.append((start + timedelta(minutes=5 * step), mgdl))

    def events(number, amount):
        return [(time + timedelta(minutes=2), amount()) for time, _ in sorted(dice.sample(readings[:-1:3], number))]

    boluses, injections = events(5, lambda: dice.randint(5, 120) / 10), events(1, lambda: dice.randint(14, 30))
    return Diary(readings, boluses, injections, events(3, lambda: dice.randint(10, 90)))


@dataclass(frozen=True)
class Spelling:
    language: str = "en"
    unit: str = "mg/dL"
    delimiter: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    date: str = "%Y-%m-%d"
    clock: str = "%H:%M:%S"
    newline: str = "\n"
    newest_first: bool = False
    saved_as: str = "csv"  # or "padded" or "xlsx", by a spreadsheet
    case: str = ""

    @classmethod
    def drawn(cls, seed):
        pick = random.Random(seed).choice
        return cls(
            ("en", "de", "fr", "fi")[seed % 4],
            pick(("mg/dL", "mmol/L")),
            pick(",;\t"),
            pick(".,"),
            pick(("utf-8", "utf-8-sig", "utf-16", "cp1252")),
            pick(DATES),
            pick(("%H:%M:%S", "%H:%M", "%I:%M %p")),
            pick(("\n", "\r\n", "\r")),
            pick((False, True)),
            pick(("csv", "csv", "padded", "xlsx")),
            pick(("", "", "upper", "lower")),
        )

    def header(self, text):
        text = text.format(u=self.unit)
        return (getattr(text, self.case)() if self.case else text).split("|")

    def glucose(self, mgdl):
        return mgdl if self.unit == "mg/dL" else round(mgdl / 18.016, 1)

    def ordered(self, rows):
        """The second halves of (time, row) pairs."""
        return [row for _, row in sorted(rows, key=lambda each: each[0], reverse=self.newest_first)]

    def content(self, rows):
        if self.saved_as == "xlsx":
            book, stream = openpyxl.Workbook(), io.BytesIO()
            for row in rows:
                book.active.append([None if cell == "" else cell for cell in row])
            book.save(stream)
            return stream.getvalue()
        width = max(map(len, rows)) if self.saved_as == "padded" else 0
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.delimiter, lineterminator=self.newline)
        writer.writerows([*map(self._cell, row), *[""] * (width - len(row))] for row in rows)
        return text.getvalue().encode(self.encoding)

    def write(self, folder, stem, rows):
        path = folder / f"{stem}.{'xlsx' if self.saved_as == 'xlsx' else 'csv'}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.content(rows))
        return path

    def _cell(self, cell):
        if isinstance(cell, datetime):
            return cell.strftime(f"{self.date} {self.clock}")
        if hasattr(cell, "strftime"):
            return cell.strftime(self.date if hasattr(cell, "year") else self.clock)
        return str(cell).replace(".", self.decimal) if isinstance(cell, float) else cell


USUAL = Spelling()


def local(time):
    return time.astimezone(ZoneInfo(ZONE)).replace(tzinfo=None)


def iso(time):
    return time.strftime("%Y-%m-%dT%H:%M:%S.000Z")


def row_of(width, cells):
    return [cells.get(position, "") for position in range(width)]


def read(path, zone=ZONE):
    (log,), warnings = read_path(path, zone)
    return log, warnings
