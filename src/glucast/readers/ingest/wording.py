"""Says once what holds for many files or patients."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

_NAMED = 5


def listed(names: Sequence[str]) -> str:
    """`a, b and c`, or the first few and the number of the rest."""
    shown = [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} others"] if len(names) > _NAMED else names
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def they_have(patients: Sequence[str], lack: str) -> list[str]:
    """One warning for all the patients, if there are any."""
    return [f"{listed(patients)} {'has' if len(patients) == 1 else 'have'} {lack}."] if patients else []


def condensed(warnings: Iterable[str]) -> list[str]:
    """Joins warnings of the form `file: message` that have the same message."""
    files: dict[str, list[str]] = defaultdict(list)
    for warning in dict.fromkeys(warnings):
        file, _, message = warning.partition(": ")
        if message and "/" in file and not file.endswith(" could not be read"):
            files[message].append(file)
        else:
            files[warning] = []
    return [
        f"{'each of ' * (len(names) > 1)}{listed(names)}: {message}" if names else message
        for message, names in files.items()
    ]
