"""What a command costs, with all the processes that it starts, and how benchmarks print that."""

from __future__ import annotations

import resource
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from glucast.running.environment import tool_environment

_SAMPLE_EVERY_S = 0.25


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float  # the largest sum of the processes' resident memory
    lines: list[tuple[float, str]]  # what it printed, and after how many seconds


def timed(command: Sequence[str | Path], cwd: Path) -> Cost:
    """`glucast` and `dvc` are those of this environment. A command that fails ends the benchmark."""
    environment = tool_environment() | {"PYTHONUNBUFFERED": "1"}
    started, cpu_before, lines, peak = time.monotonic(), _children_cpu_s(), [], 0
    with psutil.Popen(
        command, cwd=cwd, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        reader = threading.Thread(
            target=lambda: lines.extend((time.monotonic() - started, line.rstrip()) for line in process.stdout)
        )
        reader.start()
        while reader.is_alive():
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            reader.join(_SAMPLE_EVERY_S)
    if process.wait():
        sys.exit("\n".join([*(line for _, line in lines[-30:]), f"{command[0]} failed."]))
    return Cost(time.monotonic() - started, _children_cpu_s() - cpu_before, peak / 2**20, lines)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, ready for the docs."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def folder_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
