"""A first run at the default settings: its figures, and where its time goes.

python -m benchmarks.pipeline DATA WORKSPACE     # WORKSPACE is made, and kept for the other benchmarks
"""

import argparse
import os
from itertools import pairwise
from pathlib import Path

from benchmarks.measure import Cost, print_table, timed
from glucast.evaluation.results import HEADLINE_HORIZONS_MIN, Results
from glucast.evaluation.situations import SITUATIONS
from glucast.workspace import Workspace


def print_figures(results: Results) -> None:
    scores = results.by_model.set_index(["model", "horizon_min"])

    def error(model: str, horizon: int) -> str:
        return "{rmse:.1f} ({ratio:.3f})".format(**scores.loc[model, horizon])

    gain = "{gain:.1%} ({gain_low:.1%} to {gain_high:.1%})"
    print_table(
        ["model", *(f"{horizon} min" for horizon in HEADLINE_HORIZONS_MIN), "gain at 60 min (95% CI)"],
        (
            [f"`{model}`", *(error(model, h) for h in HEADLINE_HORIZONS_MIN), gain.format(**scores.loc[model, 60])]
            for model in results.by_model["model"].unique()
        ),
    )
    ensemble = scores.loc["ensemble"]
    columns = {
        "RMSE": "{rmse:.1f}",
        "× persistence": "{ratio:.3f}",
        "Clarke A": "{clarke_a:.1f}%",
        "inside the band": "{inside_band:.3f}",
        "inside when low": "{inside_band_low:.2f}",
        "interval score": "{interval_score:.1f}",
        "constant band's": "{interval_score_constant:.1f}",
    }
    print_table(
        ["minutes", *columns],
        ([h, *(cell.format(**row) for cell in columns.values())] for h, row in ensemble.iterrows()),
    )
    print_table(
        ["at the origin", "forecasts at 60 min", *(f"{h} min" for h in ensemble.index)],
        (
            [
                name.replace("_", " "),
                f"{ensemble[f'rows_{name}'][60]:,.0f}",
                *(f"{x:.1%}" for x in ensemble[f"inside_band_{name}"]),
            ]
            for name in SITUATIONS
        ),
    )
    print(f"\n{results.nights.sentence()}")
    alarms = results.alarms[results.alarms["budget_per_day"] == results.budget_per_day]
    print_table(
        ["event", "method", "part", "episodes", "caught", "false alarms a day", "median warning"],
        (
            [
                a.event,
                a.method,
                a.part,
                a.episodes,
                f"{a.caught:.1%}",
                f"{a.false_per_day:.2f}",
                f"{a.median_warning_min:.0f} min",
            ]
            for a in alarms.sort_values(["event", "part"], ascending=[False, True], kind="stable").itertuples()
        ),
    )


def stage_seconds(run: Cost) -> dict[str, float]:
    starts = [(at, line.split("'")[1]) for at, line in run.lines if line.startswith("Running stage")]
    return {name: end - start for (start, name), (end, _) in pairwise([*starts, (run.wall_s, "")])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("workspace", type=Path)
    arguments = parser.parse_args()
    workspace = Workspace(arguments.workspace)
    timed(["glucast", "init", workspace.root], Path.cwd())
    timed(["glucast", "add", arguments.data.resolve()], workspace.root)
    run = timed(["dvc", "repro"], workspace.root)
    print_figures(Results.load(workspace.scores))
    stages = stage_seconds(run)
    print_table(["stage", *stages], [["seconds", *(f"{seconds:.0f}" for seconds in stages.values())]])
    busy = f"{run.cpu_s / run.wall_s:.2f} of {os.cpu_count()} cores were busy"
    print(f"\n{run.wall_s:.0f} s in all; {busy}; memory peaked at {run.peak_mb / 1024:.1f} GB.")


if __name__ == "__main__":
    main()
