"""A study's page, as HTML to read and as Markdown to quote. Both are made of the same blocks."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any

import jinja2
import pandas as pd
import yaml

from glucast.studies.definition import Run, Study, StudySettings
from glucast.studies.findings import Claim, Findings
from glucast.studies.statistics import p_text
from glucast.studies.verdicts import CONFIDENCE, NEAR_SHARE, SAME_SHARE
from glucast.vocabulary.units import NOT_A_DEVICE

SIMULATED = "Simulated data: these figures show that the study runs, and say nothing about people or about the paper."
_PROTOCOLS = (
    "As published does what the paper did, even where that lets a model see the future. Prospective is the same model "
    "in real use: it learns from the past alone, forecasts the last fifth of each record, and is scored on raw "
    "readings beside persistence and ridge on the same origins. The paper's figures are from its own data."
)
_VERDICTS = (
    f"Each figure is a mean over patients and seeds, with its {CONFIDENCE:.0%} interval over both. Where two errors "
    "are compared, it is the first less the second. A claim holds if the whole interval meets it, does not hold if "
    f"none of it does, and is otherwise undecided. An error reaches the paper's if it is under {NEAR_SHARE:.0%} above "
    f"it, and errors within {SAME_SHARE:.0%} count as the same. A claim of several parts has wider intervals."
)
_HTML = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{ blocks[0].heading }}</title>
<style>
body {font: 16px/1.5 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 0 1rem; color: #222}
h2 {font-size: 1.15rem; margin-top: 2.2rem} img {max-width: 100%} div {overflow-x: auto}
table {border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums}
th, td {padding: .3rem .7rem; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top}
.warning {background: #fff3cd; padding: .6rem 1rem; font-weight: 600}
</style>
{% for block in blocks %}
{% if loop.first %}<h1>{{ block.heading }}</h1>{% else %}<h2>{{ block.heading }}</h2>{% endif %}
{% for text in block.paragraphs %}<p{% if text == simulated %} class="warning"{% endif %}>{{ text }}</p>{% endfor %}
{% if block.table %}<div><table>{% for row in block.table %}{% set tag = "th" if loop.first else "td" %}
<tr>{% for cell in row %}<{{ tag }}>{{ cell }}</{{ tag }}>{% endfor %}</tr>{% endfor %}</table></div>{% endif %}
{% if block.bullets %}<ul>{% for text in block.bullets %}<li>{{ text }}</li>{% endfor %}</ul>{% endif %}
{% if block.image %}<img src="{{ block.image }}" alt="{{ block.heading }}">{% endif %}
{% endfor %}</html>
"""


@dataclass(frozen=True)
class Block:
    heading: str
    paragraphs: Sequence[str] = ()
    table: list[list[str]] = field(default_factory=list)  # the first row is the header
    bullets: Sequence[str] = ()
    image: str = ""


def lay_out(
    study: Study[Any], run: Run[Any], findings: Findings, left_out: Mapping[str, str], departures: str
) -> list[Block]:
    """`departures` is Markdown that holds one table."""
    simulated = [SIMULATED] if any(patient.log.simulated for patient in run.patients) else []
    budget = "the full budget" if run.settings.full_budget else "the default budget"
    settings = run.settings.budget.model_dump(mode="json", exclude_none=True)
    settings |= run.settings.model_dump(mode="json", exclude=set(StudySettings.model_fields))
    spelt = yaml.safe_dump(settings, default_flow_style=True, sort_keys=False).strip()[1:-1]
    headlines = pd.DataFrame(
        map(astuple, findings.headlines),
        columns=["Measure", "Paper", "Ours, as published", "Ours, prospective", "Persistence", "Ridge"],
    )
    return [
        Block(study.title, [*simulated, study.citation, f"Run with {budget} ({spelt}).", NOT_A_DEVICE]),
        Block("The paper's figures and ours", [_PROTOCOLS], _cells(headlines)),
        Block("Do the paper's claims hold here?", [_VERDICTS], _verdicts(findings.claims)),
        Block("Our own tests", ["The paper does not claim these."], _verdicts(findings.own_claims)),
        Block("Departures from the paper", table=_markdown_cells(departures)),
        *(Block(plot.title, image=f"figures/{plot.name}.png") for plot in findings.plots),
        *(Block(table.title, [table.note] if table.note else [], _cells(table.rows)) for table in findings.tables),
        Block(
            "Patients",
            [f"Used ({len(run.patients)}): {', '.join(patient.name for patient in run.patients)}.", *findings.notes],
            bullets=[f"Left out, {reason}: {', '.join(names)}" for reason, names in by_reason(left_out).items()],
        ),
    ]


def by_reason(left_out: Mapping[str, str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        names.setdefault(reason, []).append(name)
    return names


def as_html(blocks: Sequence[Block]) -> str:
    return jinja2.Template(_HTML, autoescape=True, trim_blocks=True).render(blocks=blocks, simulated=SIMULATED)


def as_markdown(blocks: Sequence[Block]) -> str:
    parts: list[str] = []
    for block in blocks:
        parts += [f"{'##' if parts else '#'} {_plain(block.heading)}", *map(_plain, block.paragraphs)]
        if block.table:
            header, *rows = ("| " + " | ".join(map(_plain, row)) + " |" for row in block.table)
            parts.append("\n".join([header, "|" + "---|" * len(block.table[0]), *rows]))
        if block.bullets:
            parts.append("\n".join(f"- {_plain(text)}" for text in block.bullets))
        if block.image:
            parts.append(f"![{_plain(block.heading)}]({block.image})")
    return "\n\n".join(parts) + "\n"


def _verdicts(claims: Sequence[Claim]) -> list[list[str]]:
    rows = [["Claim", "As published", "Prospective"]]
    for claim in claims:
        both = (claim.as_published, claim.prospective)
        rows.append([claim.text, *(f"{each.word.capitalize()}: {each.evidence}" if each else "–" for each in both)])
    return rows


def _markdown_cells(text: str) -> list[list[str]]:
    lines = [line for line in text.replace("`", "").splitlines() if line.startswith("| ")]  # all but the rule
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def _cells(rows: pd.DataFrame) -> list[list[str]]:
    header = [str(column) for column in rows.columns]
    return [header, *([*map(_cell, header, row)] for row in rows.itertuples(index=False))]


def _cell(column: str, value: Any) -> str:
    if pd.isna(value):
        return "–"
    if pd.api.types.is_float(value):
        return p_text(value) if column.split(" ")[0] == "p" else f"{value:.2f}"
    return str(value)


def _plain(text: str) -> str:
    """So that a patient's name cannot become markup."""
    return re.sub(r"([\\|*\[\]]|<(?! ))", r"\\\1", " ".join(text.split()))
