"""Child processes that end with their parent."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

_GRACE_S = 10


@contextmanager
def tethered(command: Sequence[str], **options: Any) -> Iterator[subprocess.Popen[str]]:
    """Runs a command whose whole process group ends with the block, or with this process even under kill -9.

    A stage that outlived a killed night would go on writing under the next one. The group's leader waits on a pipe
    from this process, and kills the group when it closes.
    """
    with subprocess.Popen(["/bin/sh", "-c", "read _; kill -9 0"], stdin=subprocess.PIPE, process_group=0) as leader:
        child = subprocess.Popen(command, process_group=leader.pid, encoding="utf-8", errors="replace", **options)
        try:
            yield child
        finally:
            child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(_GRACE_S)
            leader.communicate()
            child.wait()
            for pipe in filter(None, (child.stdin, child.stdout)):
                with suppress(BrokenPipeError):
                    pipe.close()
