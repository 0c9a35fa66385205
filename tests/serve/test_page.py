"""The live page in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.live.logs import STEADY
from tests.serve.service import rows_until_now, service
from tests.support import set_params

NAME = "al & bea's (1)"


@pytest.fixture
def opened(browser):
    """Opens a service's page. A script error, a dialog or a request to anywhere else fails the test."""
    faults, contexts = [], []

    def open_page(client, width=390, **options):
        contexts.append(context := browser.new_context(viewport={"width": width, "height": 800}, **options))
        context.set_default_timeout(30_000)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(str(client.base_url)) or faults.append(request.url))
        page.goto(str(client.base_url))
        return page

    expect.set_options(timeout=30_000)
    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_signing_in_a_reading_that_moves_the_page_and_losing_the_server(workspace, opened):
    set_params(workspace.params, {"unit": "mmol/L"})
    (workspace.raw / NAME).mkdir()
    (workspace.raw / NAME / "<img src=x onerror=alert(1)>.csv").write_text("")
    rows, logs = rows_until_now([*STEADY, 130, 129, 128, 64]), f"/api/v1/patients/{NAME}/logs"
    with service(workspace.root, token="s3cret") as client:
        client.post(logs, json=[*rows[:-1], {"time": rows[3]["time"], "carbs_g": 45, "bolus_u": 4}])
        page = opened(client)
        for token, outcome in (("wrong", "That token was not accepted."), ("s3cret", "4 in all")):
            page.get_by_label("Token").fill(token)
            page.get_by_role("button", name="Sign in").click()
            expect(page.get_by_text(outcome)).to_be_visible()
        page.locator("#patients a").first.click()
        expect(page.locator("#name")).to_have_text(NAME)
        expect(page.locator("#figures li").first).to_contain_text("7.1 → mmol/Lnewest reading, 5 min ago")
        expect(page.locator("#lanes")).to_contain_text("45 g4 U")
        expect(page.locator("#notes")).to_contain_text("<img src=x onerror=alert(1)>.csv could not be read")
        client.post(logs, json=rows[-1:])
        expect(page.locator("#figures li").first).to_contain_text("3.6 ↓")
        expect(page.locator("#state")).to_contain_text("▼ Low")
        assert fits(page)
        client.process.kill()
        expect(page.get_by_role("alert")).to_contain_text("No connection to the server since")


@pytest.mark.parametrize(
    ("width", "scheme", "paper"), [(360, "dark", "rgb(20, 25, 30)"), (1280, "light", "rgb(255, 255, 255)")]
)
def test_the_demo_needs_no_workspace_is_labelled_and_moves(tmp_path, opened, hook, width, scheme, paper):
    with service(tmp_path, "--demo") as client:
        page = opened(client, width, color_scheme=scheme)
        expect(page.locator("#patients li")).to_have_count(5)
        expect(page.locator(".simulated")).to_contain_text("Simulated.")
        expect(page.locator("#patients .stopped")).to_contain_text("Forecasts have stopped")
        expect(page.locator("body")).to_have_css("background-color", paper)
        assert fits(page)
        page.get_by_text("simulated-birch").click()
        expect(page.locator("#trace .forecast path")).to_have_count(1)
        assert page.locator("#trace .third use").count() > 3  # earlier forecasts
        assert fits(page)
        if width > 1000:
            expect(page.locator("#points")).not_to_have_text(page.locator("#points").text_content())
    assert hook.posts == []
