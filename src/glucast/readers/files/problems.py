"""A file that could not be read, and why."""

import os
from dataclasses import dataclass

from glucast.errors import GlucastError, is_full_disk


@dataclass(frozen=True)
class Problem:
    """A file that could not be read. `file` is its path within the source, or empty if the whole source failed."""

    source: str
    file: str
    message: str

    def __str__(self) -> str:
        return f"{'/'.join(filter(None, (self.source, self.file)))} could not be read: {self.message.rstrip('.')}."


def explain(error: Exception) -> str:
    """Why a file could not be read. A library's own words are left out, because they may quote a name from it."""
    if isinstance(error, GlucastError):
        return str(error)
    if isinstance(error, MemoryError):
        return "it does not fit in memory: split it by date, or lower `compute.workers`"
    if isinstance(error, OSError) and error.errno:
        if is_full_disk(error):
            raise error
        return f"it cannot be opened ({os.strerror(error.errno)}): check that it is there and may be read"
    return f"it is damaged or not laid out as expected ({type(error).__name__}): export it again"
