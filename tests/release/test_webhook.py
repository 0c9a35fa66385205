import pytest

from glucast.errors import GlucastError
from glucast.nightly.tags import git
from glucast.release import webhook
from glucast.release.nights import last_night
from tests.nightly.support import FIRST_DAYS, Webhook, night, send
from tests.support import set_params


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(webhook, "_PAUSE_S", 0)
    monkeypatch.delenv("GLUCAST_WEBHOOK", raising=False)


def test_the_summary_is_posted_and_the_url_stays_out_of_git(workspace):
    send(workspace, "birch", FIRST_DAYS + 1)
    with Webhook([503]) as hook:
        set_params(workspace.params, {"nightly.webhook": hook.url})
        done = night(workspace)
    refused, taken = hook.posts
    assert refused == taken
    assert (taken["event"], taken["revision"], taken["patients_retrained"]) == ("night", done.revision, ["birch"])
    assert taken["text"].startswith(f"Recorded {done.revision}. 2 patients served: 1 retrained")
    assert "s3cret" not in git(workspace.root, "show", done.revision)


def test_a_failure_is_posted(workspace, monkeypatch):
    set_params(workspace.params, {"gate.margn": 1})
    with Webhook() as hook, pytest.raises(GlucastError, match="margn"):
        monkeypatch.setenv("GLUCAST_WEBHOOK", hook.url)
        night(workspace)
    assert [post["event"] for post in hook.posts] == ["failure"]
    assert "unknown setting `gate.margn`" in hook.posts[0]["text"]


def test_a_webhook_that_refuses_is_a_warning_without_its_url(workspace, monkeypatch):
    set_params(workspace.params, {"gate.margin": 0.03})
    with Webhook([404]) as hook:
        monkeypatch.setenv("GLUCAST_WEBHOOK", hook.url)
        night(workspace)
    assert len(hook.posts) == 1
    assert last_night(workspace).warnings == ["The webhook answered 404: check GLUCAST_WEBHOOK or `nightly.webhook`."]


def test_a_webhook_that_is_no_url_is_explained(clinic, monkeypatch):
    monkeypatch.setenv("GLUCAST_WEBHOOK", "my-hook")
    assert "not an http or https URL" in webhook.post(clinic, "night", "")
