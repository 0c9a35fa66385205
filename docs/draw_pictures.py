"""Redraws the README's pictures, images/forecast.png, live.png and report.png, from simulated patients.

    python docs/draw_pictures.py [WORKSPACE]

Without a workspace it makes the demo's and runs a night, which takes a few minutes. It needs the `dev` extra, and
`chromium` on the PATH or `playwright install chromium`.
"""

import argparse
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from PIL import Image
from playwright.sync_api import Browser, sync_playwright
from rich.console import Console
from rich.terminal_theme import TerminalTheme
from rich.text import Text

from glucast import Forecast, Forecaster, GlucastError, Refusal
from glucast.report import write_report
from glucast.report.render import PAGE, PATIENTS
from glucast.vocabulary.units import LOW_MGDL
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log

IMAGES = Path(__file__).parent / "images"
COLUMNS = 84
# Black, red, green, yellow, blue, magenta, cyan and white.
ANSI = ["1a1c23", "ff6b6b", "7bd88f", "f5c451", "6cb6ff", "d2a8ff", "56c5e0", "e6e8ee"]
TERMINAL = """<!doctype html><meta charset="utf-8"><body style="margin: 0">
<pre style="margin: 0; padding: 24px; width: {columns}ch; font: 20px/1.2 'DejaVu Sans Mono', Menlo, monospace;
white-space: pre-wrap; color: {{foreground}}; background: {{background}}">{{code}}</pre>"""


def glucast(folder: Path, *arguments: str) -> str:
    """What the command shows in a colour terminal."""
    terminal = {"FORCE_COLOR": "1", "NO_COLOR": "", "TERM": "xterm", "COLUMNS": str(COLUMNS), "PYTHONUTF8": "1"}
    command = [sys.executable, "-m", "glucast", *arguments]
    done = subprocess.run(command, cwd=folder, env=os.environ | terminal, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise GlucastError(f"`glucast {' '.join(arguments)}` failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def make_demo(folder: Path) -> Path:
    print("Training on the simulated patients…")
    glucast(folder, "init", "demo", "--demo")
    glucast(folder / "demo", "nightly")
    return folder / "demo"


def find_alarm(workspace: Workspace) -> Forecast:
    """Of the backtest's low alarms, a striking one that the model in use gives too, if possible on an unseen day."""
    if not workspace.alarms.exists():
        raise GlucastError(f"{workspace.root} has no backtest: run `glucast nightly` there.")
    found = []
    for patient, alarms in pd.read_parquet(workspace.alarms).groupby("patient", observed=True):
        if not load_log(workspace.validated / patient).simulated:  # nobody's real readings may enter Git
            continue
        forecaster = Forecaster(patient, workspace.root)
        for time in alarms["time"]:
            try:
                found.append(forecaster.forecast(at=time.to_pydatetime()))
            except Refusal:
                continue
    usable = [each for each in found if each.alarm and each.glucose > LOW_MGDL]
    if not usable:
        raise GlucastError("No simulated patient has an alarm before a low: give a workspace of `glucast init --demo`.")
    # A replay that the model was trained past has a note more. The higher the reading, the less obvious the low.
    return max(usable, key=lambda each: (-len(each.notes), each.glucose))


def draw_forecast(browser: Browser, workspace: Workspace, forecast: Forecast) -> bytes:
    arguments = ("forecast", forecast.patient, "--at", f"{forecast.origin:%Y-%m-%dT%H:%MZ}")
    console = Console(record=True, file=io.StringIO(), width=COLUMNS)
    console.print(Text(f"$ glucast {' '.join(arguments)}", style="dim"))
    console.print(Text.from_ansi(glucast(workspace.root, *arguments).rstrip()), soft_wrap=True)
    colours = [tuple(bytes.fromhex(colour)) for colour in ANSI]
    theme, layout = TerminalTheme(colours[0], colours[-1], colours), TERMINAL.format(columns=COLUMNS)
    page = browser.new_page(offline=True)
    page.set_content(console.export_html(theme=theme, code_format=layout, inline_styles=True))
    return page.locator("pre").screenshot()


def draw_report(browser: Browser, workspace: Workspace, forecast: Forecast) -> bytes:
    """The top of the patient's page, down to the chart of the alarm's day."""
    write_report(workspace)
    page = browser.new_page(offline=True, viewport={"width": 1100, "height": 900}, color_scheme="light")
    page.goto((workspace.report / PATIENTS / forecast.patient / PAGE).as_uri())
    zone = load_log(workspace.validated / forecast.patient).timezone
    page.select_option("#day", f"{pd.Timestamp(forecast.origin).tz_convert(zone):%Y-%m-%d}")
    bottom = page.locator("#days .legend").evaluate("legend => legend.getBoundingClientRect().bottom + scrollY")
    return page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": 1100, "height": bottom + 6})


def draw_live(browser: Browser) -> bytes:
    """The demo's list and its first patient, side by side as on two phones."""
    command = [sys.executable, "-u", "-m", "glucast", "serve", "--demo", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        try:
            url, both = re.findall(r"http://\S+/", service.stdout.readline())[0], Image.new("RGB", (2 * 780, 1560))
            for place, (scheme, view) in enumerate({"light": "", "dark": "#patient=simulated-ash"}.items()):
                page = browser.new_page(
                    viewport={"width": 390, "height": 780}, color_scheme=scheme, device_scale_factor=2
                )
                page.goto(url + view)
                page.wait_for_selector("#figures li" if view else "#patients li")
                both.paste(Image.open(io.BytesIO(page.screenshot())), (780 * place, 0))
        finally:
            service.terminate()
    both.save(png := io.BytesIO(), "PNG")
    return png.getvalue()


def save_small(png: bytes, path: Path) -> None:
    Image.open(io.BytesIO(png)).convert("RGB").quantize(256).save(path, optimize=True)
    print(f"Wrote {path} ({path.stat().st_size // 1000} kB)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workspace", type=Path, nargs="?", help="one of `glucast init --demo`, after `glucast nightly`")
    given = parser.parse_args().workspace
    installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable"))
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        # The browser comes first, so that a missing one costs no training.
        browser = playwright.chromium.launch(
            executable_path=next(filter(None, installed), None), args=["--disable-lcd-text"]
        )
        workspace = Workspace.find(given or make_demo(Path(scratch)))
        forecast = find_alarm(workspace)
        save_small(draw_forecast(browser, workspace, forecast), IMAGES / "forecast.png")
        save_small(draw_report(browser, workspace, forecast), IMAGES / "report.png")
        save_small(draw_live(browser), IMAGES / "live.png")


if __name__ == "__main__":
    try:
        main()
    except GlucastError as error:
        sys.exit(str(error))
