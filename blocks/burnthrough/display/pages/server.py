"""Serving the live page on loopback."""

import re
import socketserver
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from burnthrough.display.pages.page import as_json, page

_HOST = "127.0.0.1"
# Any port, as a tunnel may change it. Another name is a web site posing as this machine.
_OWN_NAME = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
_SNAPSHOT = re.compile(r"/(snapshot|end)(?:\?seen=([0-9]{1,12}(?:,[0-9]{1,12}){0,255})?)?")
_MAX_CONNECTIONS = 16
_ANSWER_S = 1.0  # how long a page's question about the end is held open
_WATCHED_S = 3.0  # a page that is open asks more often than this


class LiveServer(socketserver.ThreadingTCPServer):
    """The page asks for snapshots, so nothing is ever queued for a slow or closed browser.

    It also keeps a question open for the end of the run, which a hidden tab's timers would miss.
    """

    daemon_threads = True

    def __init__(self, snapshot: Callable[[Sequence[int]], dict[str, Any]]) -> None:
        self.snapshot = snapshot
        self.page = page("live", "Live view", {})
        self.connections: set[Any] = set()
        self.asked_s = -_WATCHED_S
        self.ended, self.told_of_end = threading.Event(), threading.Event()
        super().__init__((_HOST, 0), _Handler)
        self.url = f"http://{_HOST}:{self.server_address[1]}/"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self) -> None:
        self.ended.set()
        if time.monotonic() - self.asked_s < _WATCHED_S:
            self.told_of_end.wait(_WATCHED_S)
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self.connections.add(request)
        return len(self.connections) <= _MAX_CONNECTIONS

    def close_request(self, request: Any) -> None:
        self.connections.discard(request)
        super().close_request(request)


class _Handler(BaseHTTPRequestHandler):
    server: LiveServer
    timeout = 5

    def handle(self) -> None:
        with suppress(ConnectionError):  # the browser went away
            super().handle()

    def do_GET(self) -> None:
        if not _OWN_NAME.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Use 127.0.0.1 or localhost")
        elif self.path == "/":
            self._answer("text/html; charset=utf-8", self.server.page)
        elif asked := _SNAPSHOT.fullmatch(self.path):
            self.server.asked_s = time.monotonic()
            ended = self.server.ended.wait(_ANSWER_S if asked[1] == "end" else 0)
            seen = [int(number) for number in (asked[2] or "0").split(",")]
            news = self.server.snapshot(seen) if ended or asked[1] == "snapshot" else {}
            self._answer("application/json", as_json(news | {"ended": ended}).encode())
            if ended:
                self.server.told_of_end.set()
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the run."""

    def _answer(self, kind: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)
