"""What a night costs, on simulated patients with 5-minute sensors.

    python -m benchmarks.scale length       # a new day, on a record of a month and on one of two years
    python -m benchmarks.scale further      # each further changed patient with a year of logs
    python -m benchmarks.scale many [--patients 14 1000] [--days 30]     # one changed, and all changed

Settings are the defaults, but without tuning, which only a move of the cohort pays for. Each new day is a new file.
"""

from __future__ import annotations

import argparse
import statistics
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import yaml

from benchmarks.measure import Cost, folder_bytes, print_table, timed
from glucast.demo.simulator import as_plain_table, simulate
from glucast.features.store import Summary
from glucast.release.state import moment
from glucast.workspace.scaffold import create_workspace

_NEW_DAYS = 6  # fewer than move the cohort
_DAY = pd.Timedelta(days=1)
NEW_DAYS_FROM = pd.Timestamp("2025-01-11")  # five days before a partition is full, when it costs most to store again


class Clinic:
    """A workspace whose patients' logs arrive a day at a time."""

    def __init__(self, folder: Path, patients: int, days: int, new_days: int = _NEW_DAYS) -> None:
        self.workspace, self._coming = create_workspace(folder), []
        params = yaml.safe_load(self.workspace.params.read_text())
        params["tune"]["trials"], params["timezone"] = {}, "UTC"
        self.workspace.params.write_text(yaml.safe_dump(params))
        for number in range(patients):
            log = as_plain_table(simulate("", seed=number, days=days + new_days, start=NEW_DAYS_FROM - days * _DAY))
            new = log["time"] >= log["time"].min() + days * _DAY
            (self.workspace.raw / f"p{number}").mkdir()
            self._write(number, log[~new])
            self._coming.append([rows for _, rows in log[new].groupby(log["time"].dt.date)])

    def new_day(self, patients: Iterable[int]) -> None:
        for number in patients:
            self._write(number, self._coming[number].pop(0))

    def run(self, *command: str) -> Cost:
        cost, sent = timed(command, self.workspace.root), max((self.workspace.raw / "p0").iterdir()).stem
        if f"{moment(Summary.load(self.workspace.features / 'p0').newest):%Y-%m-%d}" != sent:
            sys.exit(f"The readings of {sent} were not taken in, so this run measured nothing.")
        return cost

    def _write(self, number: int, rows: pd.DataFrame) -> None:
        path = self.workspace.raw / f"p{number}" / f"{rows['time'].iloc[-1]:%Y-%m-%d}.csv"
        rows.to_csv(path, index=False, float_format="%g")


def length(scratch: Path) -> None:
    """The two take turns, so that a busy machine slows both."""
    clinics = {days: Clinic(scratch / str(days), 1, days) for days in (30, 730)}
    costs: dict[int, list[tuple[float, float]]] = {days: [] for days in clinics}
    for clinic in clinics.values():
        clinic.run("dvc", "repro")
    for _ in range(5):
        for days, clinic in clinics.items():
            before = folder_bytes(clinic.workspace.root)
            clinic.new_day([0])
            costs[days].append(
                (clinic.run("dvc", "repro").wall_s, (folder_bytes(clinic.workspace.root) - before) / 1e6)
            )
    rows = (
        [days, f"{statistics.median(s for s, _ in each):.1f}", ", ".join(f"{mb:.2f}" for _, mb in each)]
        for days, each in costs.items()
    )
    print_table(["days of logs", "`dvc repro` for a new day, median (s)", "added on each of five days (MB)"], rows)


def further(scratch: Path, patients: int = 12) -> None:
    """Two changed patients already start every worker process, so the rest is what the others cost."""
    clinic, rows = Clinic(scratch / "further", patients, 365), []
    clinic.run("glucast", "nightly")
    for _ in range(3):
        clinic.new_day(range(2))
        few = clinic.run("glucast", "nightly")
        clinic.new_day(range(patients))
        everyone = clinic.run("glucast", "nightly")
        each = (everyone.cpu_s - few.cpu_s) / (patients - 2)
        rows.append([f"{few.cpu_s:.1f}", f"{everyone.cpu_s:.1f}", f"{each:.2f}"])
    print_table(["2 changed (core-s)", f"{patients} changed", "each further one"], rows)


def many(scratch: Path, patients: int, days: int) -> list[object]:
    clinic = Clinic(scratch / str(patients), patients, days)
    first, ones = clinic.run("glucast", "nightly"), []
    clinic.new_day(range(patients))
    everyone = clinic.run("glucast", "nightly")
    for number in range(3):
        clinic.new_day([number])
        ones.append(clinic.run("glucast", "nightly").wall_s)
    costs = (f"{run.wall_s:.0f} s, {run.cpu_s:.0f} core-s, {run.peak_mb / 1024:.1f} GB" for run in (first, everyone))
    return [patients, days, *costs, ", ".join(f"{seconds:.1f}" for seconds in ones)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["length", "further", "many"])
    parser.add_argument("--patients", nargs="+", type=int, default=[14, 1000])
    parser.add_argument("--days", type=int, default=30, help="of logs that `many` starts with")
    parser.add_argument("--keep", type=Path, help="a folder in which the workspaces stay")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        scratch = given.keep or Path(temporary)
        if given.what == "many":
            header = ["patients", "days", "first night", "all changed", "one changed, three times (s)"]
            print_table(header, (many(scratch, patients, given.days) for patients in given.patients))
        else:
            {"length": length, "further": further}[given.what](scratch)


if __name__ == "__main__":
    main()
