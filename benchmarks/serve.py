"""What `glucast serve` costs, on simulated patients with a month of logs who share one workspace's population models.

python -m benchmarks.serve load WORKSPACE [--patients 1000] [--clients 50]     # after `dvc repro` there
python -m benchmarks.serve week WORKSPACE     # a week of readings, one at a time: their cost, and the memory
"""

import argparse
import asyncio
import json
import random
import re
import shutil
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits

from benchmarks.measure import print_table
from glucast.demo.simulator import as_plain_table, simulate
from glucast.readers.formats.posted import FIELDS
from glucast.running.environment import tool_environment
from glucast.serve.monitor import Monitor
from glucast.workspace import Workspace
from glucast.workspace.storage import patients_in

_DAYS, _KINDS, _POSTERS = 30, 20, 8


def make_ward(
    trained: Workspace, folder: Path, patients: int, end: pd.Timestamp, days_after: int = 0
) -> list[pd.DataFrame]:
    """Everyone's logs reach `end`. Returns what each kind of patient logs after that."""
    ward, start = Workspace(folder), end - pd.Timedelta(days=_DAYS)
    (ward.root / ".dvc").mkdir(parents=True)
    shutil.copy(trained.params, ward.params)
    shutil.copytree(trained.candidate_population, ward.candidate_population)
    tables = [
        as_plain_table(simulate("", seed, _DAYS + days_after + 1, start=start)) for seed in range(min(_KINDS, patients))
    ]
    texts = [table[table["time"] <= end].to_csv(index=False, float_format="%g") for table in tables]
    for number in range(patients):
        (ward.raw / f"p{number}").mkdir(parents=True)
        (ward.raw / f"p{number}" / "log.csv").write_text(texts[number % _KINDS])
        shutil.copytree(trained.candidates / patients_in(trained.candidates)[-1], ward.candidates / f"p{number}")
    return [table[table["time"] > end] for table in tables]


class Client:
    """Bare HTTP on one connection, so that the load leaves the cores to the service."""

    @classmethod
    async def open(cls, port: int) -> "Client":
        client = cls()
        client.reader, client.writer = await asyncio.open_connection("127.0.0.1", port)
        return client

    async def ask(self, path: str, body: str = "") -> tuple[int, bytes]:
        head = f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
        self.writer.write((head + body).encode())
        head = await self.reader.readuntil(b"\r\n\r\n")
        return int(head[9:12]), await self.reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))


async def until(port: int, holds, every_s: float) -> None:
    while (
        not all(map(holds, listed := json.loads((await (await Client.open(port)).ask("/api/v1/patients"))[1])))
        or not listed
    ):
        await asyncio.sleep(every_s)


async def one_round(port: int, patients: int, clients: int, pause_s: float) -> list[object]:
    """A new reading for everyone, until all forecasts are from it, while `clients` read forecasts."""
    stamp, waits, failed = f"{pd.Timestamp.now('UTC'):%Y-%m-%dT%H:%M:%SZ}", [], []

    async def post(first: int) -> None:
        client = await Client.open(port)
        for number in range(first, patients, _POSTERS):
            row = {"time": stamp, "glucose_mgdl": 100 + number % 90}
            assert (await client.ask(f"/api/v1/patients/p{number}/logs", json.dumps([row])))[0] == 200

    async def read(seed: int) -> None:
        client, chance = await Client.open(port), random.Random(seed)
        while True:
            await asyncio.sleep(2 * pause_s * chance.random())
            asked = time.perf_counter()
            status, body = await client.ask(f"/api/v1/patients/p{chance.randrange(patients)}/forecast")
            waits.append(1000 * (time.perf_counter() - asked))
            failed.append(status != 200 and b"too_little_history" not in body)

    readers, started = [asyncio.create_task(read(seed)) for seed in range(clients)], time.perf_counter()
    await asyncio.gather(*map(post, range(_POSTERS)))
    await until(port, lambda each: each["time"] == stamp, 0.25)
    took_s = time.perf_counter() - started
    assert not any(reader.done() for reader in readers), "a client lost its connection"
    for reader in readers:
        reader.cancel()
    reads = (
        [f"{len(waits) / took_s:.0f}", *(f"{ms:.0f}" for ms in np.percentile(waits, [50, 99])), sum(failed)]
        if waits
        else [""] * 4
    )
    return [f"{clients}, pausing {1000 * pause_s:.0f} ms" if clients else 0, f"{took_s:.1f}", *reads]


def load(trained: Workspace, folder: Path, patients: int, clients: int) -> None:
    make_ward(trained, folder, patients, pd.Timestamp.now("UTC").floor("min"))
    command, environment = ["glucast", "serve", "--port", "0"], tool_environment() | {"PYTHONUNBUFFERED": "1"}
    environment |= {"GLUCAST_TOKEN": "", "GLUCAST_WEBHOOK": ""}
    with psutil.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as service:
        try:
            started, port = time.perf_counter(), int(re.search(r":(\d+)/", service.stdout.readline())[1])
            while len(json.loads(asyncio.run(_listed(port)))) < patients:
                time.sleep(1)
            asyncio.run(until(port, lambda each: each.get("refused") != "loading", 1))
            print(f"{patients} patients were loaded in {time.perf_counter() - started:.0f} s.")
            service.cpu_percent()
            time.sleep(10)
            print(f"Idle, it uses {service.cpu_percent():.0f}% of a core.")
            rounds = [asyncio.run(one_round(port, patients, *each)) for each in ((0, 0), (clients, 0.5), (clients, 0))]
            print_table(
                ["clients reading", "all fresh (s)", "reads a second", "median (ms)", "99% (ms)", "failed"], rounds
            )
            print(f"\nIt holds {service.memory_info().rss / 2**30:.2f} GB.")
        finally:
            service.terminate()


async def _listed(port: int) -> bytes:
    return (await (await Client.open(port)).ask("/api/v1/patients"))[1]


def week(trained: Workspace, folder: Path, patients: int = 2) -> None:
    now = start = pd.Timestamp.now("UTC").floor("min") - pd.Timedelta(days=8)
    coming, costs_ms, memory_mb = make_ward(trained, folder, patients, start, days_after=7), [], []
    with closing(Monitor(Workspace(folder), clock=lambda: now, posts=False)) as monitor, threadpool_limits(1):
        monitor.settle()
        for step in range(7 * 288):
            for number, table in enumerate(coming):
                now, feed, values = (
                    table["time"].iloc[step],
                    monitor.feeds[f"p{number}"],
                    table[list(FIELDS)].iloc[step],
                )
                feed.raw.posted.add((now.timestamp() / 60, at, v) for at, v in enumerate(values) if np.isfinite(v))
                started = time.perf_counter()
                feed.refresh(now, monitor.journal)
                costs_ms.append(1000 * (time.perf_counter() - started))
            if step % 288 == 287:
                memory_mb.append(f"{psutil.Process().memory_info().rss / 2**20:.0f}")
    median, slow = np.percentile(costs_ms, [50, 99])
    print(f"A forecast after one new reading takes {median:.1f} ms, and 99% at most {slow:.1f}.")
    print(f"Memory after each day, in MB: {', '.join(memory_mb)}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["load", "week"])
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--patients", type=int, default=1000)
    parser.add_argument("--clients", type=int, default=50)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if given.what == "load":
            load(Workspace(given.workspace), Path(folder), given.patients, given.clients)
        else:
            week(Workspace(given.workspace), Path(folder))


if __name__ == "__main__":
    main()
