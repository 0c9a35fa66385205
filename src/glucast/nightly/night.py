"""The steps of a night, in order. The flow runs each as a Prefect task; `run_plainly` does without."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

from glucast.errors import GlucastError, is_full_disk
from glucast.nightly.dvc import DISK_FULL, Dvc, Log, PassingError, default_remote
from glucast.nightly.prune import prune, thin, thinned_nights
from glucast.nightly.record import failed_patients, record
from glucast.nightly.summary import as_text
from glucast.nightly.tags import night_tags
from glucast.readers.nightscout import pull_sources
from glucast.release import webhook
from glucast.release.nights import Night, night_path
from glucast.release.step import release
from glucast.terminal.console import printable, say
from glucast.workspace import Workspace
from glucast.workspace.lock import only_run
from glucast.workspace.memo import Memo
from glucast.workspace.storage import digest
from glucast.workspace.upgrade import require_stage


@dataclass(frozen=True)
class Step:
    name: str
    run: Callable[[], Any]
    retry_after_s: tuple[float, ...] = ()  # a pause for each retry; only a PassingError earns one


Runner = Callable[[Step], Any]
_STAGE_RETRIES_S, _PUSH_RETRIES_S = (10, 120), (5, 30)


def run_plainly(step: Step) -> Any:
    """Once, with no retry."""
    return step.run()


def run_night(workspace: Workspace, run: Runner = run_plainly, log: Log = say, now: datetime | None = None) -> Night:
    """Posts the summary or the failure to the webhook. Raises BusyError, and posts nothing, if a night is under way."""
    with only_run(workspace):
        try:
            night = _steps(workspace, run, lambda line: log(printable(line)), now or datetime.now(UTC))
        except Exception as error:
            message = explain(workspace, error)
            if problem := _post_failure(workspace, message):
                log(problem)
            if isinstance(error, OSError) or message == DISK_FULL:
                raise GlucastError(message) from None
            raise
        if not webhook.webhook_url(workspace):
            return night
        details = night.model_dump(mode="json", exclude={"decisions", "inputs", "cohort"})
        problem = run(Step("webhook", partial(webhook.post, workspace, "night", as_text(night), details)))
        return _with_warnings(workspace, night, [problem] if problem else [])


def explain(workspace: Workspace, error: BaseException) -> str:
    """Git, SQLite and Arrow each have their own words for a full disk, or none. So the disk itself is asked."""
    if is_full_disk(error) or not _has_room(workspace):
        return DISK_FULL
    return str(error) if isinstance(error, GlucastError) else f"{type(error).__name__}: {error}"


def _has_room(workspace: Workspace) -> bool:
    try:
        with tempfile.TemporaryFile(dir=workspace.scratch) as probe:
            probe.write(os.urandom(2**20))  # which no file system compresses
    except OSError as error:
        return not is_full_disk(error)
    return True


def _steps(workspace: Workspace, run: Runner, log: Log, now: datetime) -> Night:
    started, settings = time.monotonic(), workspace.settings  # a mistake in params.yaml shows before any work
    require_stage(workspace, "evaluate", workspace.metrics)
    require_stage(workspace, "refit", workspace.candidates)
    # A site that is down is retried inside the pull, and is then no reason to keep the others waiting.
    warnings = [each.error for each in run(Step("pull", partial(pull_sources, workspace))) if each.error]
    with Dvc(workspace, log) as dvc:
        for stage in run(Step("plan", dvc.stages, _STAGE_RETRIES_S)):
            # To DVC a stage that passed over a patient is up to date, but that patient is due another try.
            again = bool(failed_patients(workspace, stage))
            run(Step(stage, partial(dvc.reproduce, stage, force=again), _STAGE_RETRIES_S))
        released = run(Step("release", partial(release, workspace, now)))
        night = run(Step("record", partial(record, workspace, released, now, time.monotonic() - started, warnings)))
        extras = [Step("push", partial(_push, workspace, dvc), _PUSH_RETRIES_S)] if default_remote(workspace) else []
        if settings.nightly.keep_nights:
            extras.append(Step("prune", partial(prune, workspace, settings.nightly.keep_nights)))
        elif settings.nightly.thin_after_days and night.cohort_moved:  # about weekly, as it reads every kept listing
            extras.append(Step("thin", partial(thin, workspace)))
        extras.append(Step("report", partial(_report, workspace)))
        problems = [problem for step in extras if (problem := _attempt(workspace, run, step))]
        return _with_warnings(workspace, night, problems)


def _attempt(workspace: Workspace, run: Runner, step: Step) -> str | None:
    """What comes after the record cannot undo the night, so its failure is a warning."""
    try:
        run(step)
    except Exception as error:
        return f"The {step.name} failed, but the night stands. {explain(workspace, error)}"
    return None


def _push(workspace: Workspace, dvc: Dvc) -> None:
    """Each night's data that has not been sent to this remote, so that one whose push failed catches up."""

    def send(tags: list[str]) -> dict[str, bool]:
        dvc.push(tags)
        return dict.fromkeys(tags, True)

    thinned, remote = set(thinned_nights(workspace)), digest(default_remote(workspace))
    try:
        Memo.shared(workspace).values(
            "pushed", {tag: remote for tag in night_tags(workspace) if tag not in thinned}, send
        )
    except GlucastError as error:
        raise PassingError(str(error)) from None


def _report(workspace: Workspace) -> None:
    from glucast.report import write_report

    write_report(workspace)


def _with_warnings(workspace: Workspace, night: Night, warnings: list[str]) -> Night:
    if warnings:
        night = night.model_copy(update={"warnings": [*warnings, *night.warnings]})
        if night.revision:
            with suppress(OSError):  # the full disk that may have caused them
                night.save(night_path(workspace, night.number))
    return night


def _post_failure(workspace: Workspace, message: str) -> str | None:
    try:
        return webhook.post(workspace, "failure", f"The night failed. {message}")
    except GlucastError:  # params.yaml, which would name the webhook, is itself what failed
        return None
