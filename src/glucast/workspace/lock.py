"""The lock that allows one night at a time."""

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from glucast.errors import GlucastError
from glucast.workspace.layout import Workspace


class BusyError(GlucastError):
    """Another night is under way."""


@contextmanager
def only_run(workspace: Workspace, of: str = "night") -> Iterator[None]:
    """The system frees the lock when its process ends, however it ends. One process may enter it again."""
    workspace.scratch.mkdir(exist_ok=True)
    lock = FileLock(workspace.scratch / f"{of}.lock", is_singleton=True, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise BusyError(f"Another {of} is already running in {workspace.root}: try again when it has ended.") from None
    try:
        yield
    finally:
        lock.release()
