"""Requests to one site: time-outs, back-off, and a token that goes to that site alone."""

from __future__ import annotations

import hashlib
import ipaddress
import re
import time
from dataclasses import dataclass
from typing import Any

import httpx
import orjson

from glucast.errors import GlucastError
from glucast.running.environment import tls_context

Record = dict[str, Any]

MAX_REPLY_BYTES = 256 * 2**20
_ACCESS_TOKEN_OR_HASH = re.compile(r"\w*-[0-9a-f]{16}|[0-9a-fA-F]{40}", re.ASCII)
# The site also takes a SHA-512, and a token's digits after any name or none. A random API secret may look the same.
_CREDENTIAL_OR_SECRET = re.compile(r"[0-9a-f]{128}|[0-9a-f]{16}|[ -~]*-[0-9a-f]{16,40}")


@dataclass(frozen=True)
class Retries:
    pauses_s: tuple[float, ...]  # one before each further try
    silence_s: float
    reply_s: float  # for a whole reply, which could otherwise trickle in for ever
    longest_pause_s: float  # a site that asks for more is left until the next pull


THOROUGH = Retries(pauses_s=(1, 3, 9), silence_s=45, reply_s=300, longest_pause_s=60)  # free hosts wake slowly
QUICK = Retries(pauses_s=(), silence_s=10, reply_s=30, longest_pause_s=0)


class RefusedError(GlucastError):
    """The site wants another token."""


class _UnknownCredentialError(RefusedError):
    """HTTP 401, which is Nightscout's own answer. A 403 may be a firewall's."""


class _PassingError(Exception):
    """A failure that another try may not meet."""

    def __init__(self, cause: str, pause_s: float = 0) -> None:
        super().__init__(cause)
        self.pause_s = pause_s


def site_address(url: str) -> httpx.URL:
    """The root of the site. No message repeats `url`, which may hold a secret."""
    try:
        address = httpx.URL(url.strip() if "://" in url else f"https://{url.strip()}")
        usable = address.scheme in ("http", "https") and address.host and 0 < (address.port or 1) < 2**16
    except (httpx.InvalidURL, ValueError):
        usable = False
    if not usable:
        raise GlucastError("its `url` is not a web address: write it as https://name.example.org in source.yaml.")
    if address.userinfo or address.query:
        raise GlucastError(
            "its `url` holds a password or a query: keep only the site's address in source.yaml, "
            "and put the token in the environment variable NIGHTSCOUT_TOKEN."
        )
    return address.copy_with(path=re.sub(r"(/api/v\d.*|/*)$", "", address.path, count=1) + "/", fragment=None)


class Site:
    def __init__(self, address: httpx.URL, token: str | None, retries: Retries) -> None:
        if token and address.scheme == "http" and not _is_nearby(address.host):
            raise GlucastError("its token would cross the internet unencrypted: start `url` with https://.")
        self._retries = retries
        # In a header the token stays out of URLs, and so out of every log on the way.
        credential = {"api-secret": _as_sent(token)} if token else {}
        self._second_try = token if token and _may_need_no_hash(token) else None
        self._client = httpx.Client(
            base_url=address.join("api/v1/"),
            headers={"Accept": "application/json", "User-Agent": "glucast"} | credential,
            timeout=httpx.Timeout(retries.silence_s, connect=10),
            verify=tls_context(),
            follow_redirects=False,  # the token would follow too
            trust_env=address.scheme == "https",  # a proxy could read a plain request
        )

    def close(self) -> None:
        self._client.close()

    def get(self, path: str, query: dict[str, str | int]) -> list[Record]:
        pauses_s = list(self._retries.pauses_s)
        while True:
            try:
                records = self._ask(path, query)
            except _UnknownCredentialError:
                if self._second_try is None:
                    raise
                # The site has refused its hash, so it is not the site's API secret.
                self._client.headers["api-secret"], self._second_try = self._second_try, None
            except _PassingError as failure:
                if not pauses_s or failure.pause_s > self._retries.longest_pause_s:
                    raise GlucastError(f"the site {failure}: check that it is up, then pull again.") from None
                time.sleep(max(pauses_s.pop(0), failure.pause_s))
            else:
                self._second_try = None  # the hash works, so the value is a secret whatever a later reply says
                return records

    def _ask(self, path: str, query: dict[str, str | int]) -> list[Record]:
        try:
            with self._client.stream("GET", path, params=query) as reply:
                _check_status(reply)
                records = orjson.loads(self._body(reply))
        except httpx.TimeoutException:
            raise _PassingError("did not answer in time") from None
        except httpx.HTTPError as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            raise _PassingError("has an untrusted certificate" if untrusted else "could not be reached") from None
        except orjson.JSONDecodeError:
            records = None
        if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
            raise _PassingError("answered with something other than Nightscout's records")
        return records

    def _body(self, reply: httpx.Response) -> bytearray:
        body, deadline = bytearray(), time.monotonic() + self._retries.reply_s
        for chunk in reply.iter_bytes():
            body += chunk
            if len(body) > MAX_REPLY_BYTES:
                raise GlucastError(f"the site sent over {MAX_REPLY_BYTES // 2**20} MB in one reply: check `url`.")
            if time.monotonic() > deadline:
                raise _PassingError("did not answer in time")
        return body


def _check_status(reply: httpx.Response) -> None:
    status = reply.status_code
    if status in (401, 403):
        raise (_UnknownCredentialError if status == 401 else RefusedError)(f"the site refused access (HTTP {status})")
    if status in (408, 429) or status >= 500:
        asked = reply.headers.get("Retry-After", "")
        raise _PassingError(f"answered HTTP {status}", float(asked) if asked.isdecimal() else 0)
    if 300 <= status < 400:
        raise GlucastError("the site redirects elsewhere: set `url` to the address at which a browser ends up.")
    if status != 200:
        raise GlucastError(f"the site answered HTTP {status}: check that `url` is a Nightscout site's address.")


def _as_sent(token: str) -> str:
    """Nightscout takes an access token as it is, and its API secret only hashed."""
    if _ACCESS_TOKEN_OR_HASH.fullmatch(token):
        return token
    return hashlib.sha1(token.encode(errors="replace"), usedforsecurity=False).hexdigest()


def _may_need_no_hash(token: str) -> bool:
    """Nothing else gets a second try: each wrong one alerts the site's owner, and slows this address's requests."""
    return _as_sent(token) != token and bool(_CREDENTIAL_OR_SECRET.fullmatch(token))


def _is_nearby(host: str) -> bool:
    try:
        return not ipaddress.ip_address(host).is_global
    except ValueError:
        return "." not in host or host.endswith((".local", ".internal", ".home.arpa"))
