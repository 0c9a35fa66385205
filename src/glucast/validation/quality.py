"""What validation found for each patient: a JSON record, and the index page of the Data Docs."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path

from jinja2 import Environment

from glucast.workspace.storage import atomic_file, patients_in, read_json, write_json

FORMAT_VERSION = 2
PAGES = "_pages"  # a folder for each batch of patients that were checked together


@dataclass(frozen=True)
class Quality:
    patient: str
    left_out: str | None  # the reason, if the patient goes no further
    days: float  # of readings kept, gaps left out
    rows_in: dict[str, int]  # by table
    rows_kept: dict[str, int]
    set_aside: dict[str, dict[str, int]]  # by table and reason
    flagged: dict[str, int]  # readings that are kept but are no truth, by flag
    suites: dict[str, list[str]]  # the expectations that each suite failed; empty until they have run
    clean_key: str | None  # of the patient's folder in data/validated
    possible_share: float = 1.0  # of the glucose values as ingested
    rules: str = ""  # a hash of the code and settings
    new_from: float | None = None  # minutes: the suites passed the rows before it on an earlier run
    pages: str | None = None  # their folder in PAGES

    def save(self, folder: Path) -> None:
        write_json(folder / "quality.json", asdict(self), FORMAT_VERSION)

    @classmethod
    def load(cls, folder: Path) -> Quality:
        return cls(**read_json(folder / "quality.json", FORMAT_VERSION))


def load_quality(store: Path) -> list[Quality]:
    return [Quality.load(store / each) for each in patients_in(store)]


_INDEX = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>glucast Data Docs</title><link rel="icon" href="data:,">
<style>body{font:15px/1.4 system-ui,sans-serif;margin:2em}table{border-collapse:collapse}
td,th{padding:.4em .8em;border-bottom:1px solid #ccc;text-align:left;vertical-align:top}</style>
<h1>Data Docs</h1>
<p>Each suite's page is made by Great Expectations and loads its scripts from the web. Patients who were checked
together share it. The rows that were set aside lie in each patient's folder, as Parquet.</p>
<table><tr><th>Patient<th>Days<th>Rows in<th>Kept<th>Set aside<th>Kept, but no truth<th>Suites
{% for each in records %}<tr>
<td>{{ each.patient }}{% if each.left_out %}<br><b>Left out:</b> {{ each.left_out }}{% endif %}
<td>{{ "%.1f" % each.days }}<td>{{ each.rows_in.values() | sum }}<td>{{ each.rows_kept.values() | sum }}
<td>{% for table, reasons in each.set_aside.items() %}{% for reason, rows in reasons.items() %}
{{ rows }} {{ table }}: {{ reason }}<br>{% endfor %}{% endfor %}
<td>{% for flag, rows in each.flagged.items() %}{{ rows }} {{ flag }}<br>{% endfor %}
<td>{% for suite, failed in each.suites.items() %}
<a href="./{{ pages }}/{{ each.pages }}/{{ suite }}.html">{{ suite }}</a> {{ "FAILED" if failed else "passed" }}<br>
{% endfor %}{% endfor %}</table></html>
"""


def write_index(records: list[Quality], path: Path) -> None:
    with atomic_file(path) as partial:
        page = Environment(autoescape=True).from_string(_INDEX).render(records=records, pages=PAGES)
        partial.write_text(page, encoding="utf-8")
