"""Checks patients with Great Expectations, many at a time: a suite costs a fifth of a second, however few its rows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from glucast.validation.quality import PAGES, Quality
from glucast.vocabulary.logs import PatientLog
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import atomic_folder, digest, remove, stored_key

_MOST_PATIENTS, _MOST_ROWS = 50, 2_000_000


def batches_of(records: Sequence[Quality]) -> Iterator[list[Quality]]:
    batch: list[Quality] = []
    rows = 0
    for record in records:
        batch.append(record)
        if (rows := rows + sum(record.rows_kept.values())) >= _MOST_ROWS or len(batch) == _MOST_PATIENTS:
            yield batch
            batch, rows = [], 0
    if batch:
        yield batch


def check_batch(workspace: Workspace, batch: Sequence[Quality]) -> None:
    """Completes each record. A batch that fails is halved until it is known whose rows did."""
    from glucast.validation.expectations import AS_INGESTED, check, comparable  # slow to import

    own = [
        {AS_INGESTED: pd.DataFrame({"patient": [number], "possible_share": record.possible_share})}
        | (comparable(_new_rows(workspace, record), number) if record.clean_key else {})
        for number, record in enumerate(batch)
    ]
    names = dict.fromkeys(name for tables in own for name in tables)
    joined = {name: pd.concat([each[name] for each in own if name in each], ignore_index=True) for name in names}
    pages = digest([(record.patient, stored_key(workspace.validation / record.patient)) for record in batch])
    with atomic_folder(workspace.validation / PAGES / pages) as folder:
        failures = check(joined, folder)
    failed = [f"{name}: {expectation}" for name, each in failures.items() for expectation in each]
    if failed and len(batch) > 1:
        check_batch(workspace, batch[: len(batch) // 2])
        check_batch(workspace, batch[len(batch) // 2 :])
        return
    for record, tables in zip(batch, own, strict=True):
        record = replace(record, suites={name: failures[name] for name in tables}, pages=pages)
        if failed:
            remove(workspace.validated / record.patient)
            why = f"failed {', '.join(failed)}; check the files, and `unit` in source.yaml"
            record = replace(record, left_out=why, clean_key=None)
        record.save(workspace.validation / record.patient)


def _new_rows(workspace: Workspace, record: Quality) -> PatientLog:
    return load_log(workspace.validated / record.patient, since=record.new_from or -math.inf)
