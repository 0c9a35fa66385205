"""A local stand-in for Nightscout's API v1, with its default counts, four-day window and ways of failing."""

import hashlib
import json
import operator
import threading
import time
from datetime import UTC, datetime, timedelta, timezone
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

TOKEN = "glucast-0123456789abcdef"
SUBJECT_DIGEST = "0123456789abcdef" + "5" * 24
API_SECRET = "a long pass phrase"
SORTED_BY = {"entries": "date", "treatments": "created_at", "profile": "startDate"}
COMPARISONS = {"$gte": operator.ge, "$gt": operator.gt, "$lte": operator.le, "$lt": operator.lt}


def iso(second):
    return datetime.fromtimestamp(second, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def sha1(text):
    return hashlib.sha1(text.encode()).hexdigest()


def sha512(text):
    return hashlib.sha512(text.encode()).hexdigest()


class Nightscout(ThreadingHTTPServer):
    """`faults` maps a request's number to the (status, body, headers) that it gets instead, or to "hang" or "cut".

    `failed_logins` counts the wrong secrets, for each of which a real site alerts its owner and delays the address.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.records = {name: [] for name in SORTED_BY}
        self.requests, self.faults = [], {}
        self.api_secret = API_SECRET
        self.private, self.records_sent, self.largest_count = False, 0, 10**9
        self.failed_logins, self.de_normalize_dates = 0, False
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def accepts(self, sent):
        digits = sent.rpartition("-")[2]
        is_token = len(digits) >= 16 and (SUBJECT_DIGEST.startswith(digits) or sha1(TOKEN).startswith(sent))
        return is_token or sent.lower() == sha1(self.api_secret) or sent == sha512(self.api_secret)

    def find(self, name, query):
        field, found = SORTED_BY[name], self.records[name]
        bounds = {sign: query[key] for sign in COMPARISONS if (key := f"find[{field}][{sign}]") in query}
        if name != "profile":
            for sign, bound in (bounds or {"$gte": None}).items():
                found = [each for each in found if COMPARISONS[sign](each[field], self.bound(name, bound))]
        default_count = (1000 if bounds else 100) if name == "treatments" else 10
        count = min(int(query.get("count", default_count)), self.largest_count)
        return sorted(found, key=lambda each: each[field], reverse=True)[:count]

    def served(self, record):
        """With DE_NORMALIZE_DATES, a time that is stored, sorted and filtered in UTC is served with its offset."""
        if not self.de_normalize_dates or not {"created_at", "utcOffset"} <= record.keys():
            return record
        zone = timezone(timedelta(minutes=record["utcOffset"]))
        local = datetime.fromisoformat(record["created_at"]).astimezone(zone).isoformat(timespec="milliseconds")
        return {key: value for key, value in record.items() if key != "utcOffset"} | {"created_at": local}

    @staticmethod
    def bound(name, text):
        if text is None:
            second = time.time() - 4 * 86400
            return second * 1000 if name == "entries" else iso(second)
        return int(text) if name == "entries" else iso(datetime.fromisoformat(text).timestamp())


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site, address = self.server, urlsplit(self.path)
        fault = site.faults.get(len(site.requests))
        secret = self.headers.get("api-secret")
        site.requests.append((self.path, secret))
        name = address.path.removeprefix("/api/v1/").removesuffix(".json")
        known = bool(secret) and site.accepts(secret)
        site.failed_logins += bool(secret and not known)
        if fault == "hang":
            threading.Event().wait(0.5)
        elif fault == "cut":
            self.reply(200, '[{"sgv": 1', {"Content-Length": "999"})
        elif fault:
            self.reply(*fault)
        elif name not in SORTED_BY:
            self.reply(404, "Not found")
        elif not known and (secret or site.private):
            self.reply(401, '{"status": 401, "message": "Unauthorized"}')
        else:
            found = site.find(name, dict(parse_qsl(address.query)))
            site.records_sent += len(found)
            self.reply(200, json.dumps([*map(site.served, found)]))

    def reply(self, status, body, headers=None):
        self.send_response(status)
        for key, value in ({"Content-Length": len(body)} | (headers or {})).items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass
