"""What each kind of webhook wants to be sent. Users' text stays text: it mentions nobody, and is no markup."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import urlsplit

Request = dict[str, Any]  # arguments of `httpx.post`

_DISCORD_CHARACTERS, _NTFY_BYTES, _SLACK_CHARACTERS = 2000, 4000, 4000  # ntfy makes an attachment of more than 4,096
_NO_LINK_PREVIEWS = 1 << 2
_NTFY = {  # the title, and a priority from 1 to 5
    "low_alarm": ("Low alarm", 5),
    "high_alarm": ("High alarm", 4),
    "refused": ("Forecasts have stopped", 4),
    "failure": ("The night failed", 4),
    "night": ("Night recorded", 2),  # it comes while people sleep
}


def request_for(url: str, event: str, text: str, details: Mapping[str, Any]) -> Request:
    """The kind is told from the URL, or named before it: `ntfy+https://…`."""
    kind, plus, rest = url.partition("+")
    kind, url = (kind, rest) if plus and kind in _KINDS else (_kind_of(url), url)
    return {"url": url, **_KINDS[kind](event, text, details)}


def _kind_of(url: str) -> str:
    parts = urlsplit(url)
    host = parts.hostname or ""
    if re.fullmatch(r"/api(/v\d+)?/webhooks/\d+/[\w-]+/?", parts.path):
        return "discord"
    is_hook = re.fullmatch(r"/services/T\w+/B\w+/\w+|/api(/v\d+)?/webhooks/\d+/[\w-]+/slack", parts.path)
    if is_hook or (host == "hooks.slack.com" and parts.path.startswith("/services/")):
        return "slack"
    return "ntfy" if host.partition(".")[0] == "ntfy" else "json"


def _discord(event: str, text: str, details: Mapping[str, Any]) -> Request:
    plain = re.sub(r"([\\*_~`|\[\]<>#])", r"\\\1", text)
    content = plain.encode("utf-16-le")[: 2 * _DISCORD_CHARACTERS].decode("utf-16-le", "ignore")
    return {"json": {"content": content, "allowed_mentions": {"parse": []}, "flags": _NO_LINK_PREVIEWS}}


def _slack(event: str, text: str, details: Mapping[str, Any]) -> Request:
    plain = text[:_SLACK_CHARACTERS].replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return {"json": {"text": plain, "mrkdwn": False}}


def _ntfy(event: str, text: str, details: Mapping[str, Any]) -> Request:
    title, priority = _NTFY.get(event, (event, 3))
    headers = {"Title": f"glucast: {title}", "Priority": str(priority), "Content-Type": "text/plain; charset=utf-8"}
    return {"content": text.encode()[:_NTFY_BYTES].decode(errors="ignore"), "headers": headers}


_KINDS: dict[str, Callable[[str, str, Mapping[str, Any]], Request]] = {
    "discord": _discord,
    "slack": _slack,
    "ntfy": _ntfy,
    "json": lambda event, text, details: {"json": {"event": event, "text": text, **details}},
}
