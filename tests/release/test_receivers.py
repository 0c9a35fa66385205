"""Stand-ins that accept what each service's documentation says it does."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from glucast.release.receivers import request_for
from glucast.release.webhook import WEBHOOK_VARIABLE, post

TEXT = "Low alarm for <!channel> @everyone *al_ex* & [co](x): 3.4 mmol/L ↓"


class StandIn(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.got = self.headers, body
        if self.path.startswith("/api/webhooks/"):
            status = 204 if 0 < len(json.loads(body).get("content", "").encode("utf-16-le")) <= 4000 else 400
        elif self.path.startswith("/services/"):
            status = 200 if json.loads(body).get("text") else 400
        else:
            status = 200 if len(body) <= 4096 else 413
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def sent(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

        def send(path, prefix=""):
            monkeypatch.setenv(WEBHOOK_VARIABLE, f"{prefix}http://127.0.0.1:{server.server_port}{path}")
            for text in ("😀*" * 5000, TEXT):
                assert post(None, "low_alarm", text, {"glucose": 61}, tries=1) is None
            return server.got

        yield send
        server.shutdown()


def test_discord_gets_content_that_mentions_nobody(sent):
    message = json.loads(sent("/api/webhooks/123/s3-cret")[1])
    assert message["content"].replace("\\", "") == TEXT
    assert r"\*al\_ex\*" in message["content"]
    assert message["allowed_mentions"] == {"parse": []}


def test_slack_gets_text_with_its_three_characters_escaped(sent):
    text = "Low alarm for &lt;!channel&gt; @everyone *al_ex* &amp; [co](x): 3.4 mmol/L ↓"
    assert json.loads(sent("/services/T01/B02/s3cret")[1]) == {"text": text, "mrkdwn": False}


def test_ntfy_gets_the_sentence_with_a_title_and_the_highest_priority(sent):
    headers, body = sent("/topic", "ntfy+")
    assert (body.decode(), headers["Title"], headers["Priority"]) == (TEXT, "glucast: Low alarm", "5")
    assert "content" in request_for("https://ntfy.sh/topic", "night", "Done", {})


def test_any_other_receiver_gets_the_json():
    request = request_for("https://hooks.example/a+b", "low_alarm", TEXT, {"glucose": 61})
    assert request == {"url": "https://hooks.example/a+b", "json": {"event": "low_alarm", "text": TEXT, "glucose": 61}}
