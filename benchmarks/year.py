"""What a year of nights leaves on the disk, for a simulated patient with a 5-minute sensor.

    python -m benchmarks.year

Only the nights whose data a new workspace still keeps at the year's end are run, since the others leave nothing. The
population models are the default families, untuned and on few rows. Patients share those, so they are left out.
"""

import json
import tempfile
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import yaml

from benchmarks.measure import folder_bytes, print_table
from benchmarks.scale import NEW_DAYS_FROM, Clinic
from glucast.nightly.dvc import cache_folder
from glucast.nightly.night import run_night
from glucast.nightly.prune import thin, thinned_out
from glucast.workspace import Workspace

_FIRST_DAYS, _NIGHTS = 7, 358
_OWN = ("p0/", "p0.parquet/")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        clinic = Clinic(Path(folder), 1, _FIRST_DAYS, _NIGHTS)
        params = yaml.safe_load(clinic.workspace.params.read_text())
        params["cohort"]["max_rows"], params["compute"]["workers"] = 2000, 1
        clinic.workspace.params.write_text(yaml.safe_dump(params))
        workspace = Workspace(clinic.workspace.root)
        days = {f"night-{(day := NEW_DAYS_FROM.date() + timedelta(1 + number))}": day for number in range(_NIGHTS)}
        thinned, moves = set(thinned_out(list(days), workspace.settings.nightly.thin_after_days)), 0
        for tag, day in days.items():
            clinic.new_day([0])
            if tag not in thinned:
                moves += run_night(workspace, now=datetime.combine(day, time(3), UTC)).cohort_moved
        thin(workspace)
        _print(workspace, len(days) - len(thinned), moves)


def _print(workspace: Workspace, nights: int, moves: int) -> None:
    cache = cache_folder(workspace) / "files/md5"
    listed = (entry for path in cache.glob("*/*.dir") for entry in json.loads(path.read_text()))
    cached = sum(
        (cache / name[:2] / name[2:]).stat().st_size
        for name in {each["md5"] for each in listed if each["relpath"].startswith(_OWN)}
    )
    own = {path: folder_bytes(path) for path in workspace.root.rglob("p0*") if path.is_dir()}
    memos = own.pop(workspace.memos / "p0") + folder_bytes(workspace.scratch / "ingest")
    sizes = {
        "in DVC's cache": cached,
        "in the working folders, raw files included": sum(own.values()),
        "remembered in .glucast": memos,
    }
    rows = [*sizes.items(), ("in all", sum(sizes.values()))]
    print_table(["the patient's own", "MB"], ([name, f"{size / 1e6:.0f}"] for name, size in rows))
    print(f"\n{nights} nights are kept, with {moves} sets of population models.")


if __name__ == "__main__":
    main()
