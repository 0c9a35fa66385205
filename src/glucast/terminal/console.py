"""The terminal. Markup is off, so that users' text stays text."""

import re

from rich.console import Console

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def printable(text: str) -> str:
    """Without the control characters by which a file's name or content could steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def say(message: str) -> None:
    out.print(printable(message), soft_wrap=True)


def warn(message: str) -> None:
    err.print(printable(f"Warning: {message}"), style="yellow", soft_wrap=True)
