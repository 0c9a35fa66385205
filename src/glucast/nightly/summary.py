"""A night in words: for the terminal and the webhook, and as Markdown for Prefect."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from glucast.release.nights import Night
from glucast.release.state import Decision

_WARNINGS_SHOWN = 50
_DECISIONS_SHOWN = 200


def headline(night: Night) -> str:
    """It names nobody."""
    counts = {
        "retrained": night.patients_retrained,
        "promoted": night.promoted,
        "rejected": night.rejected,
        **({"removed": night.removed} if night.removed else {}),
    }
    served = f"{len(night.patients)} patient{'' if len(night.patients) == 1 else 's'} served"
    cohort = "; the cohort moved" if night.cohort_moved else ""
    return f"{served}: {', '.join(f'{len(who)} {what}' for what, who in counts.items())}{cohort}"


def as_text(night: Night) -> str:
    return "\n".join([_opening(night), *(f"Warning: {warning}" for warning in _first_warnings(night))])


def as_markdown(night: Night) -> str:
    lines = [f"# Night of {night.time:%Y-%m-%d %H:%M} UTC", "", _opening(night), ""]
    if night.warnings:
        lines += ["## Warnings", "", *(f"- {_escaped(warning)}" for warning in _first_warnings(night)), ""]
    if decisions := _notable_first(night):
        lines += ["## The gate", "", "| patient | outcome | serves | why |", "|---|---|---|---|"]
        lines += [
            f"| {_escaped(patient)} | {each.outcome} | version {each.version} | {_escaped(each.reason)} |"
            for patient, each in decisions[:_DECISIONS_SHOWN]
        ]
        lines += ["", *_rest(decisions, _DECISIONS_SHOWN)]
    return "\n".join(lines)


def failure_as_markdown(message: str) -> str:
    return f"# The night failed\n\n{_escaped(message)}\n\nEach patient keeps a served model."


def _opening(night: Night) -> str:
    if night.revision is None:
        return f"Nothing new: no model was trained, and no night recorded. {headline(night).partition(':')[0]}."
    return f"Recorded {night.revision}. {headline(night)}.{_served(night.served)}"


def _served(figures: Mapping[str, float]) -> str:
    if "ratio_60" not in figures:
        return ""
    return (
        f" On the new readings, the one-hour error was {figures['ratio_60']:.2f} × persistence's, and alarms caught "
        f"{figures['lows_caught']:.0f} of {figures['lows']:.0f} lows, with {figures['false_per_day']:.1f} false a day."
    )


def _first_warnings(night: Night) -> list[str]:
    return [*night.warnings[:_WARNINGS_SHOWN], *_rest(night.warnings, _WARNINGS_SHOWN)]


def _rest(items: Sequence[object], shown: int) -> list[str]:
    return (
        [f"{len(items) - shown} more are not shown: see the log, or `glucast history --json`."]
        if len(items) > shown
        else []
    )


def _notable_first(night: Night) -> list[tuple[str, Decision]]:
    decisions = [(patient, each) for patient, made in night.decisions.items() for each in made]
    return sorted(decisions, key=lambda item: item[1].outcome in ("promoted", "unchanged"))


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~])", r"\\\1", " ".join(text.split()))
