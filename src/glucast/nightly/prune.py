"""Frees old nights' data in DVC's cache: by forgetting them, or by thinning, which keeps their tags and figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from glucast.errors import GlucastError
from glucast.nightly.cache import collect
from glucast.nightly.dvc import cache_folder
from glucast.nightly.tags import day_of, git, night_tags
from glucast.release.nights import briefs, last_night, night_path
from glucast.workspace import Workspace
from glucast.workspace.lock import only_run

_WEEKS_KEPT = 4


@dataclass(frozen=True)
class Pruning:
    nights: list[str]
    freed_bytes: int


def nights_to_prune(workspace: Workspace, keep: int) -> list[str]:
    last = last_night(workspace)  # it numbers the next
    return [tag for tag in night_tags(workspace)[:-keep] if last is None or tag != last.revision]


def prune(workspace: Workspace, keep: int) -> Pruning:
    """Keeps the newest `keep` nights. What serves is not touched, nor is the remote."""
    with only_run(workspace):
        old, shared = nights_to_prune(workspace, keep), _has_shared_cache(workspace)
        # The data goes first and the tags last: after a failure they still say what is left to do.
        freed = 0 if shared else collect(workspace, but_tags=[*old, *thinned_nights(workspace)])
        for night in briefs(workspace):
            if night.revision in old:
                night_path(workspace, night.number).unlink()
        git(workspace.root, "update-ref", "--stdin", given="".join(f"delete refs/tags/{tag}\n" for tag in old).encode())
        if shared:
            raise GlucastError(
                f"The old nights are forgotten, but the cache in {cache_folder(workspace)} may serve other projects "
                "and was left alone: if it does not, run `dvc gc --all-commits --all-experiments`."
            )
        return Pruning(old, freed)


def thin(workspace: Workspace) -> None:
    if (thinned := thinned_nights(workspace)) and not _has_shared_cache(workspace):
        collect(workspace, but_tags=thinned)


def thinned_nights(workspace: Workspace) -> list[str]:
    """Those whose data the settings let go."""
    after_days = workspace.settings.nightly.thin_after_days
    return [] if after_days is None else thinned_out(night_tags(workspace), after_days)


def thinned_out(tags: Sequence[str], after_days: int) -> list[str]:
    """Of the nights over `after_days` before the newest, all but the first of each month and of the next few weeks."""
    days = {tag: day_of(tag) for tag in tags}
    newest, firsts = max(days.values(), default=date.min), dict[tuple[object, ...], str]()
    for tag, day in days.items():
        firsts.setdefault(("month", day.year, day.month), tag)
        firsts.setdefault(("week", *day.isocalendar()[:2]), tag)
    weekly_days = after_days + 7 * _WEEKS_KEPT
    kept = {tag for (kind, *_), tag in firsts.items() if kind == "month" or (newest - days[tag]).days <= weekly_days}
    return [tag for tag, day in days.items() if (newest - day).days > after_days and tag not in kept]


def _has_shared_cache(workspace: Workspace) -> bool:
    return not cache_folder(workspace).is_relative_to(workspace.root)
