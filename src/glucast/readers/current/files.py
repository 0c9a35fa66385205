"""One patient's newest data, straight from data/raw, for a live forecast."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from glucast.errors import GlucastError
from glucast.readers.files.folders import POSTED_FOLDER
from glucast.readers.files.listing import list_files
from glucast.readers.formats.source_settings import load_source_settings
from glucast.readers.ingest.bundles import Source
from glucast.readers.ingest.merge import DifferentPeople, Export
from glucast.readers.ingest.reading import Reading
from glucast.readers.ingest.record import PatientRecord
from glucast.vocabulary.logs import PatientLog
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import stored_key

_PULLED_MONTH = re.compile(r"nightscout/(?:entries|treatments)-(\d{4}-(?:0[1-9]|1[0-2]))\.json")


def open_source(workspace: Workspace, name: str) -> Source:
    folder = workspace.raw / name
    return Source(name, folder, load_source_settings(folder), workspace.settings.timezone)


def read_patient(
    workspace: Workspace,
    patient: str,
    about: PatientRecord,
    ingested: Sequence[str],
    notes: list[str],
    since: float = -math.inf,
) -> PatientLog:
    """The log that `ingest` would store now from the files in `about`, less a site's months before `since`.

    What was last ingested, from the files `ingested`, stands in for those that are gone or cannot be read.
    `notes` gets why not.
    """
    stored = workspace.ingested / patient
    source = open_source(workspace, about.source)
    if not source.path.is_dir():
        return load_log(stored)
    months = {name: month[1] for name in about.files if (month := _PULLED_MONTH.fullmatch(name))}
    first = min(str(np.datetime64(int(max(since, 0)), "m"))[:7], max(months.values(), default=""))
    wanted = {name for name in about.files if months.get(name, first) >= first}
    files, problems = list_files(source.path, source.name, only=wanted)
    reading = Reading(source, problems=problems)
    reading.add(files)
    if about.id:
        reading.split_by_file()
    notes += map(str, reading.problems)
    exports = reading.exports(about.id)
    unread = set(ingested).difference(
        *(bundle.names for bundle, _ in reading.found.get(about.id, ())), set(months) - wanted
    )
    lost = reading.problems and any(not name.startswith(f"{POSTED_FOLDER}/") for name in unread)
    if (lost or not exports) and stored_key(stored):
        exports.insert(0, Export("the data read earlier", "", load_log(stored)))
    try:
        return source.finish(patient, exports or [Export("", "", PatientLog("", source.settings.timezone or ""))])
    except DifferentPeople as conflict:
        raise GlucastError(f"{source.name}/{conflict.later} could not be used: {conflict}.") from None
