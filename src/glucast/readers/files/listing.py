"""Finds the files of a source: through folders, links and archives, past the stray files beside them."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from glucast.errors import GlucastError
from glucast.readers.files.folders import data_files, is_stray, walk
from glucast.readers.files.limits import (
    MAX_ARCHIVE_DEPTH,
    MAX_ARCHIVE_FILES,
    MAX_FOLDER_DEPTH,
    check_size,
    check_unpacked,
    is_streamed,
)
from glucast.readers.files.problems import Problem, explain
from glucast.readers.files.raw import DAMAGED_ARCHIVE, RawFile

_WORKBOOK_PARTS = re.compile(r"xl/workbook\.(xml|bin)|content\.xml")


def list_files(path: Path, source: str, only: Iterable[str] | None = None) -> tuple[list[RawFile], list[Problem]]:
    """The files of a folder in order of name, or the one file, and the archives that could not be opened.

    `only` has paths within the folder, and spares walking it.
    """
    files: list[RawFile] = []
    problems = []
    for found in data_files(path, only) if only is not None else walk(path) if path.is_dir() else [path]:
        file = RawFile(found, found.relative_to(path).as_posix() if found != path else found.name)
        try:
            if found.is_dir():
                raise GlucastError(f"it lies more than {MAX_FOLDER_DEPTH} folders deep: move its files further up")
            files += list(_unpacked(file, []))
        except Exception as error:
            problems.append(Problem(source, file.name, explain(error)))
    return files, problems


def _unpacked(file: RawFile, opened: list[zipfile.ZipInfo]) -> Iterator[RawFile]:
    """`opened` gathers all members of the outermost archive that are not stray, which the limits are about."""
    with file.open() as stream:
        if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            yield file
            return
        stream.seek(0)
        try:
            members = zipfile.ZipFile(io.BytesIO(file.data()) if file.members else stream).infolist()
        except (ValueError, OSError):
            raise GlucastError(DAMAGED_ARCHIVE) from None
    if any(_WORKBOOK_PARTS.fullmatch(member.filename) for member in members):
        yield file
        return
    members = [member for member in members if not member.is_dir() and not any(map(is_stray, _parts(member.filename)))]
    opened += members
    check_size(sum(each.file_size for each in opened), streamed=True)
    check_unpacked(sum(each.file_size for each in opened if not is_streamed(each.filename)), file.path.stat().st_size)
    if len(opened) > MAX_ARCHIVE_FILES or len(file.members) >= MAX_ARCHIVE_DEPTH:
        raise GlucastError(
            f"it passes the limit of {MAX_ARCHIVE_FILES:,} files or {MAX_ARCHIVE_DEPTH} levels of archives: "
            "if you trust it, unpack it yourself and add the files"
        )
    for name in sorted({member.filename for member in members}):
        if parts := _parts(name):
            yield from _unpacked(RawFile(file.path, "/".join([file.name, *parts]), (*file.members, name)), opened)


def _parts(name: str) -> list[str]:
    return [part for part in re.split(r"[/\\]", name) if part not in ("", ".", "..")]
