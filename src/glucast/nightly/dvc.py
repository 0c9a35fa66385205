"""Drives DVC: its commands, what their failures mean, and mending what a killed one left behind."""

from __future__ import annotations

import json
import re
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import psutil
import yaml

from glucast.errors import GlucastError
from glucast.nightly import dvc_process
from glucast.running.environment import tool_environment
from glucast.running.processes import tethered
from glucast.workspace import Workspace

Log = Callable[[str], None]

DISK_FULL = "The disk is full: free some space, as with `glucast prune`, and run again."

_PASSING = re.compile(r"Unable to acquire lock|is busy|worker process died|Dask scheduler")
_NO_ROOM = re.compile(r"No space left|disk is full|Disk quota|File too large")
_ADVICE = re.compile(r"To track the changes|To enable auto staging|\t(git add|dvc config)|Use `dvc push`")


class PassingError(GlucastError):
    """A failure that another try may get past."""


class Dvc:
    def __init__(self, workspace: Workspace, log: Log) -> None:
        self._workspace, self._log, self._stack = workspace, log, ExitStack()
        self._process: subprocess.Popen[str] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def stages(self) -> list[str]:
        return list(self._ask([dvc_process.STAGE_ORDER], "Reading dvc.yaml"))

    def reproduce(self, stage: str, force: bool = False) -> None:
        self._ask(["repro", "--single-item", *(["--force"] if force else []), stage], f"The stage `{stage}`")

    def push(self, tags: Sequence[str]) -> None:
        """The command can push every tag, but not some."""
        self._ask([dvc_process.PUSH_TAGS, *tags], "`dvc push`")

    def run(self, *arguments: str) -> None:
        self._ask(arguments, f"`dvc {arguments[0]}`")

    def _ask(self, arguments: Sequence[str], what: str) -> Any:
        process = self._process or self._start()
        assert process.stdin and process.stdout
        said: deque[str] = deque(maxlen=30)
        answer = None
        try:
            print(json.dumps(arguments), file=process.stdin, flush=True)
        except BrokenPipeError:
            said.append("DVC had ended.")
        for line in process.stdout:
            if line.startswith(dvc_process.ANSWER):
                answer = json.loads(line.removeprefix(dvc_process.ANSWER))
                break
            if line.strip() and not _ADVICE.match(line):
                said.append(line.strip())
                self._log(line.rstrip())
        if answer and answer["status"] == 0:
            return answer.get("value")
        self._stop()
        raise _failure(what, list(said), killed=answer is None)

    def _start(self) -> subprocess.Popen[str]:
        mend(self._workspace, self._log)
        environment = tool_environment() | {"PYTHONUNBUFFERED": "1", "NO_COLOR": "1"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        command = [sys.executable, "-m", dvc_process.__name__]
        self._process = self._stack.enter_context(tethered(command, cwd=self._workspace.root, env=environment, **pipes))
        return self._process

    def _stop(self) -> None:
        self._stack.close()
        self._process = None


def default_remote(workspace: Workspace) -> str | None:
    """Its address."""
    config = _config(workspace)
    name = config["core"].get("remote")
    return name and config["remote"].get(name, {}).get("url", name)


def cache_folder(workspace: Workspace) -> Path:
    return Path(_config(workspace)["cache"].get("dir") or workspace.root / ".dvc/cache").resolve()


def _config(workspace: Workspace) -> Any:
    from dvc.config import Config, ConfigError

    try:
        return Config(str(workspace.root / ".dvc"))
    except ConfigError as error:
        raise GlucastError(f"DVC's settings in {workspace.root / '.dvc'} are wrong ({error}): correct them.") from None


def mend(workspace: Workspace, log: Log) -> None:
    """DVC writes its lock files in place, so a kill or a full disk can leave one that stops every later run."""
    claims, lock = workspace.root / ".dvc/tmp/rwlock", workspace.root / "dvc.lock"
    if claims.exists() and any(_at_work(int(pid)) for pid in re.findall(rb'"pid": (\d+)', claims.read_bytes())):
        return
    claims.unlink(missing_ok=True)
    if lock.exists() and not _whole(lock.read_bytes()):
        log("dvc.lock was cut short, and is made again. Each stage keeps the work that it has finished.")
        lock.unlink()


def _at_work(pid: int) -> bool:
    """DVC itself asks only whether the number is in use, as it is by a zombie, or by anything after a reboot."""
    try:
        return any("dvc" in word for word in psutil.Process(pid).cmdline())
    except psutil.AccessDenied:
        return True
    except psutil.Error:
        return False


def _whole(lock: bytes) -> bool:
    from dvc.schema import COMPILED_LOCKFILE_SCHEMA
    from voluptuous import Invalid

    try:
        COMPILED_LOCKFILE_SCHEMA(yaml.safe_load(lock))
    except (yaml.YAMLError, Invalid):
        return False
    return lock.endswith(b"\n")


def _failure(what: str, said: list[str], killed: bool) -> GlucastError:
    text = "\n".join(said)
    if _NO_ROOM.search(text):
        return GlucastError(DISK_FULL)
    if killed or re.search(r"exited with (-9|137)\b", text):
        return PassingError(f"{what} was killed, perhaps for lack of memory: run again.")
    # A stage's own last words come just before DVC's, which say only that it failed.
    errors = [index for index, line in enumerate(said) if line.startswith("ERROR")]
    at = errors[-1] if errors else len(said) - 1
    cause = said[at - 1] if at > 0 and "exited with" in said[at] else " ".join(said[at:]).removeprefix("ERROR: ")
    return (PassingError if _PASSING.search(text) else GlucastError)(f"{what} failed: {cause}")
