"""Times the report of one simulated patient with a year of 5-minute readings.

    python -m benchmarks.report [--days 365]

It needs Chromium, the system's or Playwright's.
"""

from __future__ import annotations

import argparse
import importlib
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from glucast.cli.stage import STAGES
from glucast.demo.simulator import as_plain_table, simulate
from glucast.report import write_report
from glucast.workspace import Workspace

# The page's size does not depend on the families, so the quickest will do.
_PARAMS = "{compute: {workers: 1}, cohort: {max_rows: 5000}, tune: {trials: {}}, train: {families: [ridge], epochs: 1}}"
_STEP_BACK = """() => {
  const [button, began] = [document.getElementById("earlier"), performance.now()];
  for (let day = 0; day < 20; day++) (button.click(), document.body.offsetHeight);
  return (performance.now() - began) / 20;
}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    days = parser.parse_args().days
    with TemporaryDirectory() as folder:
        with redirect_stdout(sys.stderr):
            workspace = _trained(Path(folder), days)
            first, again = (_seconds(lambda: write_report(workspace)) for _ in range(2))
        page = workspace.report / "patients" / "ash" / "index.html"
        size, (opened, step_ms) = page.stat().st_size, _in_browser(page)
    print("| Days | Write the report | Again, unchanged | Patient page | Open it | Show another day |")
    print("|---:|---:|---:|---:|---:|---:|")
    print(f"| {days} | {first:.1f} s | {again:.2f} s | {size / 1e6:.1f} MB | {opened:.2f} s | {step_ms:.0f} ms |")


def _trained(folder: Path, days: int) -> Workspace:
    workspace = Workspace(folder)
    workspace.params.write_text(_PARAMS)
    (workspace.raw / "ash").mkdir(parents=True)
    log = simulate("ash", seed=1, days=days, start="2024-01-01")
    as_plain_table(log).to_csv(workspace.raw / "ash" / "log.csv", index=False)
    for stage in STAGES.values():
        importlib.import_module(stage).run(workspace)
    return workspace


def _in_browser(path: Path) -> tuple[float, float]:
    installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=next(filter(None, installed), None)).new_page()
        return _seconds(lambda: page.goto(path.as_uri())), page.evaluate(_STEP_BACK)


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
