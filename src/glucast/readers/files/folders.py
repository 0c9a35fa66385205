"""Walks the folders that users bring. It imports nothing heavy, because every `dvc repro` calls it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from glucast.readers.files.limits import MAX_FOLDER_DEPTH
from glucast.workspace.storage import digest, subfolders

SETTINGS_FILE = "source.yaml"
POSTED_FOLDER, PULLED_FOLDER = "_posted", "nightscout"
_STRAY = re.compile(
    r"\..*|~\$.*|__MACOSX|Thumbs\.db|desktop\.ini|Icon\r|(README|LICEN[CS]E|COPYING|CITATION|SHA256SUMS)([._ -].*)?"
    r"|.*\.(md|rst|cff|bib|ya?ml|pdf|rtf|docx?|html?|jpe?g|png|gif|heic|svg|py|r|ipynb|lnk|url|dvc|bak|swp"
    r"|tmp|part|partial|crdownload|download|gpx)|.*[:~](Zone\.Identifier)?|.*_cda\.xml",
    re.IGNORECASE | re.DOTALL,
)
# Apple Health puts thousands of routes, ECGs and hospital records beside its export, and a second copy as `_cda.xml`.
_STRAY_FOLDER = re.compile(r"\..*|__MACOSX.*|workout-routes|electrocardiograms|clinical-records", re.DOTALL)


def is_stray(name: str) -> bool:
    """Whether a file or folder is of a sort that lies beside data: hidden, a document, an unfinished download."""
    return bool(_STRAY.fullmatch(name) or _STRAY_FOLDER.fullmatch(name))


def walk(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """The files that may hold data, in order of name, and any folder that lies too deep to be opened.

    Links are followed, but not in a circle.
    """
    if folder.resolve() in above:
        return
    if len(above) > MAX_FOLDER_DEPTH:
        yield folder
        return
    for path in sorted(folder.iterdir()):
        if path.is_dir():
            if not _STRAY_FOLDER.fullmatch(path.name):
                yield from walk(path, (*above, folder.resolve()))
        elif not is_stray(path.name) and (path.is_file() or not path.exists()):  # a dead link is to be reported
            yield path


def data_files(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """Those of the named files that `walk` would give."""
    for name in sorted(map(Path, names)):
        if not (is_stray(name.name) or any(map(_STRAY_FOLDER.fullmatch, name.parts))) and (folder / name).is_file():
            yield folder / name


def write_link_state(raw: Path, target: Path) -> None:
    """Sums up the files behind linked folders, which DVC does not look into, as a dependency of `ingest`.

    So too those that the service writes. DVC looks at a dependency after the stage, so it would take rows that arrive
    during `ingest` for read.
    """
    state = []
    for source in subfolders(raw):
        try:
            for path in filter(Path.exists, (raw / source / SETTINGS_FILE, *walk(raw / source))):
                within = path.relative_to(raw)
                if path.parent.resolve() != raw.resolve() / within.parent:
                    state.append((str(within), path.stat().st_size, path.stat().st_ctime_ns))
                elif within.parts[1] in (POSTED_FOLDER, PULLED_FOLDER):
                    state.append((str(within), path.stat().st_size, 0))
        except OSError:
            state.append((source, 0, 0))  # `ingest` names the cause
    target.write_text(digest(state) + "\n")
