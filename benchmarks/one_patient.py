"""Times `dvc repro` on T1D-UOM: in full, after a new day for one patient, and with nothing new.

    python -m benchmarks.one_patient PATH/TO/t1d-uom [--workspace TRAINED]

With --workspace, a copy of that workspace, which holds the same data, stands in for the full run.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.uom_feed import Feed
from glucast.features.store import Summary
from glucast.nightly.dvc import cache_folder
from glucast.nightly.prune import folder_bytes
from glucast.running.environment import tool_environment
from glucast.workspace import Workspace
from glucast.workspace.scaffold import create_workspace
from glucast.workspace.storage import file_digest, subfolders

_SOURCE = "t1d-uom"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--workspace", type=Path)
    parser.add_argument("--participant", default="2301", help="2301 has the most readings")
    given = parser.parse_args()
    feed, patient = Feed(given.data), f"{_SOURCE}-{given.participant}"
    with TemporaryDirectory() as folder:
        if given.workspace:
            workspace = Workspace(shutil.copytree(given.workspace, Path(folder) / "copy"))
        else:
            workspace = create_workspace(Path(folder))
            feed.write(workspace.raw / _SOURCE, days_back=0)
        feed.write(workspace.raw / _SOURCE, days_back=1, only=given.participant)
        full = _repro(workspace)
        feed.write(workspace.raw / _SOURCE, days_back=0, only=given.participant)
        rows = {f"A new day for {patient}": _repro(workspace), "Nothing new": _repro(workspace)}
        readings = Summary.load(workspace.features / patient).readings
    print("| `dvc repro` | Seconds | Patients whose models changed | Added to the cache |\n|---|---:|---:|---:|")
    for name, (seconds, changed, added) in (rows if given.workspace else {"In full": full} | rows).items():
        print(f"| {name} | {seconds:.0f} | {changed} | {added / 1e6:.1f} MB |")
    print(f"\n{patient} has {readings:,} readings.")


def _repro(workspace: Workspace) -> tuple[float, int, int]:
    before, cached, started = _digests(workspace), folder_bytes(cache_folder(workspace)), time.monotonic()
    subprocess.run(["dvc", "repro"], cwd=workspace.root, env=tool_environment(), stdout=sys.stderr, check=True)
    seconds = time.monotonic() - started
    changed = sum(before.get(patient) != now for patient, now in _digests(workspace).items())
    return seconds, changed, folder_bytes(cache_folder(workspace)) - cached


def _digests(workspace: Workspace) -> dict[str, str]:
    files = {name: sorted((workspace.patients / name).rglob("*")) for name in subfolders(workspace.patients)}
    return {name: file_digest(*filter(Path.is_file, paths)) for name, paths in files.items()}


if __name__ == "__main__":
    main()
