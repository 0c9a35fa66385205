"""One patient's newest data, straight from data/raw, for a live forecast."""

from __future__ import annotations

from glucast.errors import GlucastError
from glucast.readers.files.listing import list_files
from glucast.readers.formats.source_settings import load_source_settings
from glucast.readers.ingest.bundles import Source
from glucast.readers.ingest.merge import DifferentPeople, Export
from glucast.readers.ingest.reading import Reading
from glucast.readers.ingest.record import load_ingest_record
from glucast.vocabulary.logs import PatientLog
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log


def read_patient(workspace: Workspace, patient: str, notes: list[str] | None = None) -> PatientLog:
    """The log that `ingest` would store now. Files that were others' at the last ingest are not opened.

    What was last ingested stands in for files that are gone or cannot be read at this moment. `notes` gets why not.
    """
    record = load_ingest_record(workspace.ingested)
    if (about := record.patients.get(patient)) is None:
        raise GlucastError(f"There is no patient {patient!r}: check the name, or add their data and run `dvc repro`.")
    folder = workspace.raw / about.source
    if not folder.is_dir():
        return load_log(workspace.ingested / patient)
    source = Source(about.source, folder, load_source_settings(folder), workspace.settings.timezone)
    others = {file for each in record.patients.values() if each.source == about.source for file in each.files}
    others -= set(about.files)
    files, problems = list_files(folder, source.name)
    reading = Reading(source, problems=problems)
    reading.add([file for file in files if file.name not in others])
    if about.id:
        reading.split_by_file()
    if notes is not None:
        notes += map(str, reading.problems)
    exports = reading.exports(about.id)
    read = {name for bundle, _ in reading.found.get(about.id, ()) for name in bundle.names}
    if not exports or (reading.problems and not read.issuperset(about.files)):
        exports.insert(0, Export("the data read earlier", "", load_log(workspace.ingested / patient)))
    try:
        return source.finish(patient, exports)
    except DifferentPeople as conflict:
        raise GlucastError(f"{source.name}/{conflict.later} could not be used: {conflict}.") from None
