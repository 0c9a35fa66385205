"""Every format that glucast reads. The first reader that recognises a file gets it."""

from functools import cache

from glucast.errors import GlucastError
from glucast.readers.formats import datasets, devices, posted
from glucast.readers.formats.base import Reader
from glucast.readers.formats.plain import table as plain

READERS: tuple[Reader, ...] = (posted.READER, *datasets.READERS, *devices.READERS, plain.READER)


@cache
def reader_named(name: str) -> Reader:
    def letters(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower()))

    for reader in READERS:
        if letters(reader.name) == letters(name):
            return reader
    names = ", ".join(reader.name for reader in READERS)
    raise GlucastError(f"source.yaml names the unknown format {name!r}: use one of {names}")
