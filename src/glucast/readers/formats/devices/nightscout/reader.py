"""Reads the files of one site together: a profile or a treatment bears on those of other files."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import EVERY_GROUP, Context, Reader
from glucast.readers.formats.devices.events import Events, utc_minutes
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.devices.nightscout.doses import add_doses
from glucast.readers.formats.devices.nightscout.entries import add_entries
from glucast.readers.formats.devices.nightscout.layouts import read_parts, recognises
from glucast.readers.formats.devices.nightscout.meals import add_meals
from glucast.readers.formats.devices.nightscout.profiles import Profiles
from glucast.readers.formats.devices.nightscout.pump import add_basal
from glucast.readers.formats.devices.nightscout.treatments import exercise_min, typed_treatments
from glucast.readers.formats.devices.records import Record
from glucast.vocabulary.logs import PatientLog


def _group(file: RawFile) -> str:
    """`entries.json` goes with `treatments.json`, as do all the months of a pull."""
    if "profile" in file.stem.lower() and ".json" in file.basename.lower():
        return EVERY_GROUP
    return file.folder + "/" + re.sub(r"entries|treatments|^sgv", "*", re.sub(r"s-\d{4}-\d\d$", "s", file.stem.lower()))


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    own = [file for file in files if _group(file) != EVERY_GROUP]
    shared = [file for file in files if file not in own]
    # The profiles beside the files are theirs. Those of other folders may be other people's.
    shared = [file for file in shared if own[0].folder == file.folder] or [
        file for file in shared if f"{own[0].folder}/".startswith(f"{file.folder}/".lstrip("/"))
    ]
    yield _events([*shared, *own], context).log(uploaded=True)


def _events(files: Sequence[RawFile], context: Context) -> Events:
    label, documents = context.file, list[Record]()
    parts = {file: read_parts(file, documents, context) for file in context.each(files)}
    profiles = Profiles(documents)
    context.format_zone = profiles.zone()
    events, treatments, last_reading = Events(context), [], -np.inf
    for file in context.each(files):
        for table, stamps in parts.pop(file):
            if (deleted := says(table["isValid"], "^false")).any():
                table, stamps = table[~deleted], stamps[~deleted]
            context.not_understood(table.index[np.isnat(stamps.clock)])
            if "sgv" in table:
                add_entries(table, stamps, events, context)
                last_reading = float(np.nanmax(utc_minutes(context, stamps), initial=last_reading))
            else:
                treatments.append(rows := typed_treatments(table, stamps, context))
                add_doses(rows, stamps, events, context)
                events.exercise(stamps, exercise_min(rows))
    context.file = label
    if treatments and len(rows := pd.concat(treatments).dropna(subset="at")):
        rows = rows.sort_values("at", kind="stable")
        add_meals(rows, events, context)
        add_basal(rows, profiles, last_reading, events, context)
    return events


READER = Reader("nightscout", recognises, _read, _group)
