"""The `validate` stage. Clean rows go to data/validated; everything about the others to results/validation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from glucast.errors import GlucastError
from glucast.running.compute import open_executor
from glucast.running.refresh import refresh
from glucast.terminal.console import say, warn
from glucast.validation.batches import batches_of, check_batch
from glucast.validation.clean import COPIED, CopiedStretch, sift
from glucast.validation.copies import find_copies
from glucast.validation.quality import PAGES, Quality, load_quality, write_index
from glucast.validation.rules import RULES
from glucast.vocabulary.logs import minutes
from glucast.vocabulary.timeline import lasts, usual_step_min, worn_days
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.log_store import first_change, load_log, save_log
from glucast.workspace.memo import Memo
from glucast.workspace.partitions import save_narrow
from glucast.workspace.storage import (
    atomic_folder,
    digest,
    keep_only,
    recover,
    remove,
    seal,
    stored_key,
    subfolders,
)


def run(workspace: Workspace) -> None:
    patients = subfolders(workspace.ingested)
    logs = {patient: stored_key(workspace.ingested / patient) or "" for patient in patients}
    copies = find_copies(
        logs,
        lambda patient, tables: load_log(workspace.ingested / patient, tables),
        partial(Memo.of, workspace),
        Memo.shared(workspace),
    )
    shared = _rules(workspace)
    keys = {patient: digest(log, copies.get(patient), shared) for patient, log in logs.items()}
    recover(workspace.validated)
    for record in load_quality(workspace.validation):
        if record.clean_key != stored_key(workspace.validated / record.patient):
            remove(workspace.validation / record.patient)
    with open_executor(workspace) as executor:
        task = partial(_validate, workspace, copies, pd.Timestamp.now("UTC"))
        refresh(workspace.validation, keys, task, executor, "Validation")
        unchecked = [record for record in load_quality(workspace.validation) if not record.pages]
        recover(workspace.validation / PAGES)
        executor.map(partial(check_batch, workspace), batches_of(unchecked), "Great Expectations")

    records, redone = load_quality(workspace.validation), {record.patient for record in unchecked}
    keep_only(workspace.validation / PAGES, {record.pages or "" for record in records})
    kept = [record.patient for record in records if not record.left_out]
    keep_only(workspace.validated, kept)
    seal(workspace.validated)
    write_index(records, workspace.validation / "index.html")
    for record in records:
        if record.patient in redone or not kept:
            _tell(record)
    if not kept:
        raise GlucastError("No patient passed validation: mend the causes above, or add data with `glucast add`.")
    rows_in, rows_kept = (
        sum(sum(getattr(each, name).values()) for each in records) for name in ("rows_in", "rows_kept")
    )
    say(
        f"{len(kept)} of {len(patients)} patients go on. {rows_in:,} rows in = {rows_kept:,} kept + "
        f"{rows_in - rows_kept:,} set aside. Details: results/validation/index.html"
    )


def _validate(
    workspace: Workspace, copies: Mapping[str, Sequence[CopiedStretch]], now: pd.Timestamp, patient: str, folder: Path
) -> None:
    settings = workspace.settings.validation
    ingested = load_log(workspace.ingested / patient)
    clean, set_aside = sift(ingested, settings, now, copies.get(patient, ()))
    set_aside = {name: rows for name, rows in set_aside.items() if len(rows)}
    for name, rows in set_aside.items():
        table = f"set_aside_{name}.parquet"
        save_narrow(rows, "time", folder / table, workspace.validation / patient / table)

    times = minutes(clean.glucose["time"])
    days = worn_days(times) + usual_step_min(times) / DAY_MIN if len(times) else 0.0
    left_out = new_from = None
    if not days or not lasts(days * DAY_MIN, settings.min_days * DAY_MIN):
        left_out = f"only {days * 24:.1f} hours of usable readings, and {settings.min_days * 24:g} are needed"
    else:
        with atomic_folder(workspace.validated / patient) as store:
            save_log(clean, store, earlier=workspace.validated / patient)
            if _has_passed(workspace, patient):
                new_from = first_change(store, workspace.validated / patient)
    mgdl = ingested.glucose["mgdl"].dropna()
    Quality(
        patient=patient,
        left_out=left_out,
        days=round(days, 2),
        rows_in={name: len(table) for name, table in ingested.tables.items()},
        rows_kept={name: len(table) for name, table in clean.tables.items()},
        set_aside={name: _counts(rows["reason"]) for name, rows in set_aside.items()},
        flagged=_counts(clean.glucose["flag"]),
        suites={},
        rules=_rules(workspace),
        new_from=new_from,
        clean_key=None if left_out else stored_key(workspace.validated / patient),
        possible_share=float(mgdl.between(*RULES["glucose"].ranges["mgdl"]).mean()) if len(mgdl) else 1.0,
    ).save(folder)


def _rules(workspace: Workspace) -> str:
    return digest(workspace.settings.validation, stage_fingerprint("validate"))


def _has_passed(workspace: Workspace, patient: str) -> bool:
    """Whether the stored clean rows have been through today's suites."""
    if not (workspace.validation / patient).is_dir():
        return False
    last = Quality.load(workspace.validation / patient)
    return bool(last.pages and last.clean_key) and last.rules == _rules(workspace)


def _counts(labels: pd.Series) -> dict[str, int]:
    return {str(label): int(count) for label, count in sorted(labels.value_counts().items()) if label}


def _tell(record: Quality) -> None:
    for reason, rows in record.set_aside.get("glucose", {}).items():
        if reason.startswith(COPIED):
            warn(f"{record.patient}: {rows:,} readings are set aside, because that stretch {reason}.")
    for flag, rows in record.flagged.items():
        warn(f"{record.patient}: {rows:,} readings are flagged ({flag}) and will not serve as truth.")
    if record.left_out:
        warn(f"{record.patient} is left out: {record.left_out}.")
