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
from glucast.validation.clean import COPIED, CopiedStretch, sift
from glucast.validation.copies import find_copies
from glucast.validation.quality import Quality, load_quality, write_index
from glucast.vocabulary.logs import minutes
from glucast.vocabulary.timeline import lasts, usual_step_min, worn_days
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.log_store import load_log, save_log
from glucast.workspace.storage import (
    KEY_FILE,
    atomic_folder,
    digest,
    file_digest,
    keep_only,
    recover,
    remove,
    stored_key,
    subfolders,
)


def run(workspace: Workspace) -> None:
    settings = workspace.settings
    patients = subfolders(workspace.ingested)
    copies = find_copies(patients, lambda patient, tables: load_log(workspace.ingested / patient, tables))
    keys = {
        patient: digest(
            stored_key(workspace.ingested / patient),
            copies.get(patient),
            settings.validation,
            stage_fingerprint("validate"),
        )
        for patient in patients
    }
    recover(workspace.validated)
    for record in load_quality(workspace.validation):
        if record.clean_key != stored_key(workspace.validated / record.patient):
            remove(workspace.validation / record.patient)
    with open_executor(workspace) as executor:
        task = partial(_validate, workspace, copies, pd.Timestamp.now("UTC"))
        redone = refresh(workspace.validation, keys, task, executor, "Validation")

    records = load_quality(workspace.validation)
    kept = [record.patient for record in records if not record.left_out]
    keep_only(workspace.validated, kept)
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
    from glucast.validation.expectations import check_patient  # slow to import

    settings = workspace.settings.validation
    ingested = load_log(workspace.ingested / patient)
    clean, set_aside = sift(ingested, settings, now, copies.get(patient, ()))
    set_aside = {name: rows for name, rows in set_aside.items() if len(rows)}
    for name, rows in set_aside.items():
        rows.to_parquet(folder / f"set_aside_{name}.parquet", index=False, compression="zstd")
    suites = check_patient(ingested, clean, folder)

    times = minutes(clean.glucose["time"])
    days = worn_days(times) + usual_step_min(times) / DAY_MIN if len(times) else 0.0
    left_out = None
    if failed := [f"{name}: {expectation}" for name, each in suites.items() for expectation in each]:
        left_out = f"failed {', '.join(failed)}; check the files, and `unit` in source.yaml"
    elif not days or not lasts(days * DAY_MIN, settings.min_days * DAY_MIN):
        left_out = f"only {days * 24:.1f} hours of usable readings, and {settings.min_days * 24:g} are needed"
    else:
        with atomic_folder(workspace.validated / patient) as store:
            save_log(clean, store)
            (store / KEY_FILE).write_text(file_digest(*sorted(store.iterdir())))
    Quality(
        patient=patient,
        left_out=left_out,
        days=round(days, 2),
        rows_in={name: len(table) for name, table in ingested.tables.items()},
        rows_kept={name: len(table) for name, table in clean.tables.items()},
        set_aside={name: _counts(rows["reason"]) for name, rows in set_aside.items()},
        flagged=_counts(clean.glucose["flag"]),
        suites=suites,
        clean_key=None if left_out else stored_key(workspace.validated / patient),
    ).save(folder)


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
