"""Fills the templates. Each page is one file, whose policy lets it run its own script and load nothing."""

from __future__ import annotations

import base64
import hashlib
import re
from functools import cache
from pathlib import Path

import orjson
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from glucast.report import words
from glucast.vocabulary.units import NOT_A_DEVICE
from glucast.workspace.fingerprint import fingerprint
from glucast.workspace.storage import digest, file_digest

PAGE, PATIENTS = "index.html", "patients"
_TEMPLATES = Path(__file__).parent / "templates"


def render(name: str, **content: object) -> bytes:
    """The page of the template `<name>.html`, with the script `<name>.js`. With `browser` it draws traces."""
    scripts = ["trace.js"] * ("browser" in content) + [f"{name}.js"]
    script, style = (
        "".join((_TEMPLATES / file).read_text("utf-8") for file in each) for each in (scripts, ["report.css"])
    )
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = _environment().get_template(f"{name}.html")
    page = template.render(script=Markup(script), script_hash=script_hash, style=Markup(style), **content)
    return page.encode(errors="replace")  # a file's name need not be valid Unicode


@cache
def code_key() -> str:
    return digest(fingerprint("report"), file_digest(*sorted(_TEMPLATES.glob("[!.]*"))))


def _as_json(value: object) -> str:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def _with_code(message: str) -> Markup:
    """A message written for the terminal, escaped, with its `commands` set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=words.number, percent=words.percent, counted=words.counted, day=words.day)
    environment.filters.update(total=lambda counts: sum(counts.values()), with_code=_with_code)
    environment.globals.update(not_a_device=NOT_A_DEVICE, known=words.known)
    environment.policies |= {"json.dumps_function": _as_json, "json.dumps_kwargs": {}}
    return environment
