import http.client
import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest

from burnthrough import Block, Flowgraph, run
from burnthrough.core.block import Context
from burnthrough.core.driver import run_chain
from burnthrough.display.pages.server import LiveServer
from burnthrough.display.report.run import attach
from burnthrough.display.view import View
from burnthrough.runtime.check import check
from tests.browser import MARKUP, ranges, texts, tiles, trace, until, visit

WATCHING = threading.Event()


class Held(Block):
    """Warns, and holds the stream back until the page is open."""

    def process(self, frame):
        self.context.warn(MARKUP)
        WATCHING.wait(60)
        yield frame


@contextmanager
def live_run(*labels):
    """An endless run whose frames reach the view once under each label."""
    graph = Flowgraph.load("cover-pulse").remove("score").set("detector.type", "amf")
    blocks = check(graph.set("source.pulses", 0).set("source.rate", 50_000))
    del blocks["detections"]
    notes, view = [], View(live=True)
    context = Context(note=notes.append, stopping=threading.Event())
    frames = (
        frame.adding(frame.stream.changed(detector=label))
        for frame in run_chain(blocks, context=context)
        for label in labels
    )
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(list, run_chain({"view": view}, frames, context))
        try:
            yield view, until(lambda: [text for text in notes if "http" in text])[0].split()[-1]
        finally:
            context.stopping.set()
        running.result(30)


def answer(server, path, host):
    with closing(http.client.HTTPConnection(*server.server_address, timeout=10)) as connection:
        connection.request("GET", path, headers={"Host": host})
        response = connection.getresponse()
        return response.status, response.read()


@pytest.mark.slow
def test_the_page_follows_a_run_to_its_end(browser, monkeypatch):
    # On a busy machine, the page asks less often than an ending run would wait for.
    monkeypatch.setattr("burnthrough.display.pages.server._WATCHED_S", 60)
    with live_run("amf", MARKUP) as (view, url):
        visit(browser, url)
        until(lambda: len(texts(browser, ".map .hm image")) >= 2)
        cells = tiles(browser)["Cells"]
        until(lambda: tiles(browser)["Cells"] != cells)
        assert tiles(browser)["Run"] == "running"
        assert tiles(browser)["Cells a second"] != "0"
        assert set(texts(browser, ".map h2")) == {"amf", MARKUP} and texts(browser, "img") == []
        assert texts(browser, ".map text").count("threshold") == 2
        ranges_m = set()  # of several profiles, since a false alarm can sway the median of one
        until(lambda: ranges_m.update(trace(browser, ".map", "detection")[0]) or len(ranges_m) > 6)
        assert np.median([*ranges_m]) / np.sum(ranges(browser, ".map")[0]) == pytest.approx(
            0.5, abs=0.03
        )
        assert browser.get_log("browser") == []
    until(lambda: tiles(browser)["Run"] == "ended")
    assert not view.given_up


@pytest.mark.slow
def test_the_page_follows_the_plan_view_and_the_maps_of_a_search(browser):
    graph = Flowgraph.load("pulsed-search").set("source.radar_frames", 0)
    for name in ("targets", "jammers", "truth", "score"):
        graph.remove(name)
    attach(graph.set("source.real_time", True), live=True)
    notes = []
    context = Context(note=notes.append, stopping=threading.Event())
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(list, run_chain(check(graph), (), context, graph.edges))
        try:
            visit(
                browser,
                until(lambda: [text for text in notes if "http" in text])[0].split()[-1],
                400,
            )
            until(lambda: texts(browser, ".targets td"))
            table = "document.querySelector('.targets .scroll')"
            scrolled = browser.execute_script(f"{table}.scrollLeft = 40; return {table}.scrollLeft")
            caption = texts(browser, ".targets > .soft")
            until(lambda: texts(browser, ".targets > .soft") != caption)
            assert scrolled == browser.execute_script(f"return {table}.scrollLeft") == 40
            assert len(texts(browser, ".before .hm image, .after .hm image")) == 2
            ranges_m = np.hypot(*trace(browser, ".plan", "targets"))
            assert len(ranges_m) >= 2
            x, y = trace(browser, ".plan", "jammers")
            assert np.rad2deg(np.arctan2(x[-1], y[-1])) == pytest.approx(35, abs=1)
            assert browser.get_log("browser") == []
        finally:
            context.stopping.set()
        running.result(30)


def test_the_page_says_that_the_run_has_ended_and_shows_its_last_warnings(
    browser, caplog, tmp_path
):
    caplog.set_level("INFO", "burnthrough.status")
    graph = Flowgraph.load("cover-pulse").set("detector.type", "amf").set("source.pulses", 200)
    graph.remove("framer").add("framer", "framer").add("held", Held)
    with ThreadPoolExecutor(1) as pool:
        graph.connect("source", "framer", "held", "selector")
        running = pool.submit(run, graph, tmp_path, live=True, report=False)
        try:
            notes = until(lambda: [text for text in caplog.messages if "http" in text])
            visit(browser, notes[0].split()[-1])
            until(lambda: texts(browser, ".warning li") == [MARKUP])
            browser.execute_script("window.setTimeout = () => {}")  # as good as a hidden tab's
        finally:
            WATCHING.set()
        warnings = running.result(60)["warnings"]
    until(lambda: "has ended" in texts(browser, ".state")[0])
    assert tiles(browser)["Run"] == "ended" and texts(browser, "img") == []
    assert texts(browser, ".warning li") == warnings and "measured Pfa" in warnings[-1]


def test_stalled_clients_hold_up_neither_the_chain_nor_its_end():
    with ExitStack() as clients, live_run("amf") as (view, _):
        for request in [b"", b"GET / HTTP/1.0\r\nHost: localhost\r\n\r\n"] * 4:
            clients.enter_context(socket.create_connection(view.server.server_address)).send(
                request
            )
        before = until(lambda: view.snapshot()["detectors"])[0]["cells"]
        until(lambda: view.snapshot()["detectors"][0]["cells"] > before + 10_000)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(view.server.server_address)


def test_it_listens_on_loopback_and_answers_only_to_its_own_name():
    with closing(LiveServer(lambda seen: {"seen": seen})) as server:
        assert server.server_address[0] == "127.0.0.1"
        status, body = answer(server, "/snapshot?seen=3,4", "localhost:8000")
        assert (status, json.loads(body)["seen"]) == (200, [3, 4])
        for host in ("example.invalid", "localhost.example.invalid", ""):
            assert answer(server, "/", host)[0] == 403
        for path in ("/style.css", "/snapshot?seen=x"):
            assert answer(server, path, "127.0.0.1")[0] == 404
        server.ended.set()
        assert json.loads(answer(server, "/end?seen=5", "localhost")[1]) == {
            "seen": [5],
            "ended": True,
        }
