"""Ten times the patients, and ten times the months, on simulated logs.

python -m benchmarks.scale [--sizes 14x1 140x1 1x3 1x30]     # patients x months

Settings are the defaults, but without tuning, whose cost is fixed by `tune.rows`.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
import yaml

from benchmarks.measure import print_table, timed
from benchmarks.pipeline import stage_seconds
from glucast.demo.simulator import as_plain_table, simulate
from glucast.workspace.scaffold import create_workspace

_DAYS_A_MONTH = 30


def measure(folder: Path, patients: int, months: int) -> list[object]:
    workspace = create_workspace(folder)
    params = yaml.safe_load(workspace.params.read_text())
    params["tune"]["trials"], params["timezone"] = {}, "UTC"
    workspace.params.write_text(yaml.safe_dump(params))
    for number in range(patients):
        log = as_plain_table(simulate("", seed=number, days=months * _DAYS_A_MONTH + 1))
        new = log["time"] > log["time"].max() - pd.Timedelta(days=1)
        (source := workspace.raw / f"p{number}").mkdir()
        log[~new].to_csv(source / "log.csv", index=False, float_format="%g")

    first = timed(["dvc", "repro"], folder)
    first_night = timed(["glucast", "nightly"], folder)
    log[new].to_csv(source / "new-day.csv", index=False, float_format="%g")
    night = timed(["glucast", "nightly"], folder)
    stages = ", ".join(f"{name} {seconds:.0f}" for name, seconds in stage_seconds(first).items() if name != "code")
    peak_gb = max(run.peak_mb for run in (first, first_night, night)) / 1024
    seconds = (f"{run.wall_s:.0f} s" for run in (first, first_night, night))
    return [patients, months, *seconds, f"{peak_gb:.1f} GB", stages]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sizes", nargs="+", default=["14x1", "140x1", "1x3", "1x30"])
    sizes = parser.parse_args().sizes
    header = ["patients", "months", "first `dvc repro`", "night that releases all", "night with one new day"]
    with tempfile.TemporaryDirectory() as scratch:
        rows = (measure(Path(scratch, size), *map(int, size.split("x"))) for size in sizes)
        print_table([*header, "peak memory", "the first run's stages (s)"], rows)


if __name__ == "__main__":
    main()
