"""The functions, classes, exit statuses and routes of release 0.1.0."""

import inspect
import json
import re
import signal
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pytest

import burnthrough
from burnthrough import Flowgraph, InputError, RunError, run, sweep
from tests.gnuradio_peer import free_address
from tests.release.using import STORED, assert_covers, command, jammed_cube, rows, summary_in

SMALL = STORED / "small.toml"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_public_names():
    names = "Block CovarianceEstimator Detector Flowgraph Frame InputError RunError Source Stream"
    for name in [*names.split(), "param", "run", "sweep"]:
        assert name in burnthrough.__all__ and callable(getattr(burnthrough, name))
    assert issubclass(InputError, ValueError) and issubclass(RunError, RuntimeError)
    assert burnthrough.__version__ in command("--version")


def test_the_arguments_of_run_and_sweep():
    assert list(inspect.signature(run).parameters)[:2] == ["graph", "out"]
    assert list(inspect.signature(sweep).parameters)[:3] == ["cube", "detector", "look_deg"]
    defaults = {name: each.default for name, each in inspect.signature(run).parameters.items()}
    released = {"out": None, "transport": "inproc", "node": None, "overwrite": False}
    assert_covers(defaults, released | {"live": False, "report": True, "progress": False})


def test_sweep_warns_of_what_it_leaves_out():
    cube = jammed_cube()
    cube[1, 7] = np.nan
    with pytest.warns(UserWarning):
        result = sweep(cube, "amf")
    assert np.argwhere(~result.valid).tolist() == [[1, 7]] and np.isnan(result.statistic[1, 7])
    with pytest.raises(InputError):
        sweep(cube.real)


def test_a_flowgraph_is_built_changed_saved_and_run():
    graph = Flowgraph.load(SMALL)
    untouched = graph.copy()
    assert graph.remove("detections") is graph
    assert graph.add("table", "detections", file="mine.csv") is graph
    assert graph.connect("cfar", "table") is graph
    assert graph.set("source.targets.0.bin", 25) is graph
    graph.save("saved.toml")
    summary = run("saved.toml", out="changed", report=False, progress=True)
    assert summary == summary_in("changed") and not Path("changed/report.html").exists()
    assert summary["flowgraph"]["blocks"]["source"]["targets"][0]["bin"] == 25
    assert max(rows("changed/mine.csv"), key=lambda row: row["statistic"])["bin"] == 25

    folder = Path(run(untouched)["out_dir"]).resolve()
    assert folder.parent == Path("results").resolve() and (folder / "report.html").exists()
    assert max(rows(folder / "detections.csv"), key=lambda row: row["statistic"])["bin"] == 30

    Flowgraph(name="mine", description="A line").add("source", "emulator").save("mine.toml")
    assert_covers(tomllib.loads(Path("mine.toml").read_text()), {"description": "A line"})


def test_a_saved_detect_chain_repeats_its_run():
    np.save("cube.npy", jammed_cube())
    assert "burnthrough detect cube.npy" in command("inspect cube.npy")
    command("detect cube.npy --save-flowgraph saved.toml --out first --no-report")
    command("run saved.toml --out second --no-report")
    assert rows("first/detections.csv") == rows("second/detections.csv") != []


def test_the_exit_statuses():
    command("run cover-pulse --set source.no_such_thing=1", status=2)
    faulty = Path(__file__).with_name("own_blocks.py")
    graph = Flowgraph.load(SMALL).add("faulty", f"{faulty}:Faulty").connect("framer", "faulty")
    graph.add("after", "recorder").connect("faulty", "after").save("faulty.toml")
    command("run faulty.toml --out out --no-report", status=1)
    assert summary_in("out")["status"] == "failed" and "faulty" in summary_in("out")["error"]


def test_keys_prints_a_node_s_lines():
    node = tomllib.loads(command("keys radar --out keys"))["nodes"]["radar"]
    assert Path(node["key_file"]) == Path("keys/radar.key").absolute()
    assert len(node["public_key"]) == 40


def test_the_gnuradio_blocks_feed_the_shipped_flowgraph():
    np.save("cube.npy", cube := jammed_cube())
    link = {"address": free_address(), "tags": True}
    feeder = Flowgraph().add("file", "file", path="cube.npy").add("framer", "framer")
    feeder.add("sdr", "gnuradio-sink", **link).connect("file", "framer", "sdr")
    graph = Flowgraph.load("gnuradio-feed").set("source.address", link["address"])
    with ThreadPoolExecutor(1) as pool:
        pool.submit(run, feeder, "fed", report=False)
        run(graph.set("source.bins", 96).set("source.pulses", 4), "out", report=False)
    found = [[row["pulse"], row["bin"]] for row in rows("out/detections.csv")]
    assert found == np.argwhere(sweep(cube, "pooled", pfa=1e-6).detected).tolist() != []


@pytest.mark.slow
def test_the_live_view_s_routes_and_ctrl_c():
    endless = ["--set", "source.pulses=0", "--set", "source.rate=1e4", "--live", "--out", "out"]
    line = [sys.executable, "-m", "burnthrough", "run", SMALL, *endless]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        try:
            ports = (re.search(r"http://127\.0\.0\.1:(\d+)/", text) for text in process.stderr)
            port = int(next(filter(None, ports))[1])

            def get(route):
                connection = HTTPConnection("127.0.0.1", port, timeout=30)
                connection.request("GET", route)
                with connection.getresponse() as response:
                    assert response.status == 200
                    return response.read()

            assert b"<html" in get("/")
            assert {"detectors", "seconds", "ended"} <= json.loads(get("/snapshot?seen=0")).keys()
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 130
        finally:
            process.kill()
    assert summary_in("out")["status"] == "interrupted"
