"""The live page of `glucast serve`. It holds no data: its script asks for that."""

from glucast.report.render import render
from glucast.report.words import Unit
from glucast.vocabulary.units import HIGH_MGDL, LOW_MGDL, VERY_HIGH_MGDL
from glucast.workspace.settings import Settings

DEMO_SPEED = 60  # times the real clock's


def live_page(settings: Settings, demo: bool) -> bytes:
    browser = {"unit": Unit(settings.unit).as_json(), "limits": [LOW_MGDL, HIGH_MGDL, VERY_HIGH_MGDL]}
    return render("live", simulated=demo, lead=[], speed=DEMO_SPEED, browser=browser)
