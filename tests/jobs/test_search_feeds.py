"""The chain of `search` with other sources, on other transports, and with other sinks."""

import csv
import itertools
import json
import re
from concurrent.futures import ThreadPoolExecutor

import msgpack
import numpy as np
import pytest
import zmq

import burnthrough
from burnthrough import Flowgraph, search, search_stream
from burnthrough.chain.sources.radar_emulator import RadarEmulator
from burnthrough.jobs.draft import FRONT_END
from tests.conftest import ROOT
from tests.gnuradio_peer import free_address, gnuradio
from tests.runtime.launching import free_ports
from tests.runtime.test_nodes import run_nodes
from tools.search_scenes import dwell, search_options

pytestmark = pytest.mark.slow
RADAR = (
    "carrier_hz",
    "sample_rate_hz",
    "slope_hz_per_s",
    "pulse_length_s",
    "pulse_interval_s",
    "frame_interval_s",
    "transmitters",
)


class Searched:
    """Two dwells of a shipped scene, as a file that has been searched."""

    def __init__(self, folder, name, **options):
        scene = Flowgraph.load(name).blocks["source"].parameters | {"radar_frames": 2}
        frames = list(RadarEmulator(**scene).frames())
        self.shape = 2, scene["pulses_per_frame"], scene["samples"], scene["channels"]
        self.file, self.saved, self.out = folder / "cube.npy", folder / "a.toml", folder / "out"
        np.save(self.file, np.reshape([frame["chunk"] for frame in frames], self.shape))
        self.radar = {key: scene[key] for key in RADAR if key in scene}
        self.options = options | {"report": False, "progress": False}
        burnthrough.search(
            self.file,
            axes="frame,pulse,sample,channel",
            out=self.out,
            save_flowgraph=self.saved,
            **self.radar | self.options,
        )
        self.tables = tables_in(self.out)
        assert self.tables["targets"].count("\n") == 1 + 2 * len(scene["targets"])

    def graph(self):
        return Flowgraph.load(self.saved)


def tables_in(folder):
    return {name: (folder / f"{name}.csv").read_text() for name in ("targets", "jammers")}


@pytest.fixture(scope="module")
def pulsed(tmp_path_factory):
    return Searched(tmp_path_factory.mktemp("pulsed"), "pulsed-search")


@pytest.fixture(scope="module")
def fmcw(tmp_path_factory):
    return Searched(tmp_path_factory.mktemp("fmcw"), "fmcw-search", remove_clutter=True)


@pytest.fixture(params=["pulsed", "fmcw"])
def searched(request):
    return request.getfixturevalue(request.param)


def test_a_recording_from_any_point_of_the_front_end_gives_the_same_rows(tmp_path, searched):
    graph = searched.graph()
    points = [name for name in ("framer", *FRONT_END) if name in graph.blocks]
    for name in points:
        graph.add(f"after-{name}", "recorder", name=name).connect(name, f"after-{name}")
    burnthrough.run(graph, tmp_path, report=False)
    for name in points:
        burnthrough.search(tmp_path / f"{name}.sigmf-meta", out=tmp_path / name, **searched.options)
        assert tables_in(tmp_path / name) == searched.tables, name


def test_the_saved_flowgraph_takes_the_real_gnu_radio_as_its_source(tmp_path, searched):
    dwells, pulses, bins, channels = searched.shape
    with gnuradio(
        file=searched.file, address="tcp://127.0.0.1:*", vlen=channels, tags=True
    ) as peer:
        given = {"address": peer.stdout.readline().strip(), "tags": True, "compressed": False}
        given |= {"channels": channels, "bins": bins, "pulses_per_frame": pulses}
        graph = searched.graph().remove("source")
        graph.add("source", "gnuradio-source", pulses=dwells * pulses, **given, **searched.radar)
        print(file=peer.stdin, flush=True)
        burnthrough.run(graph.connect("source", "framer"), tmp_path, report=False)
    assert tables_in(tmp_path) == searched.tables


def test_the_manual_s_source_table_fits_the_saved_flowgraph(tmp_path, pulsed):
    page = (ROOT / "docs" / "gnuradio.md").read_text()
    table = re.search(r"^\[blocks\.source\]\n.*?(?=```)", page, re.DOTALL | re.MULTILINE)[0]
    text = re.sub(r"\[blocks\.source\]\n.*?\n\n", table, pulsed.saved.read_text(), flags=re.DOTALL)
    (file := tmp_path / "live.toml").write_text(text)
    address = free_address()
    with gnuradio(file=pulsed.file, address=address, vlen=8, tags=True) as peer:
        print(file=peer.stdin, flush=True)
        graph = Flowgraph.load(file).set("source.address", address).set("source.idle_s", 2)
        burnthrough.run(graph, tmp_path, report=False)
    assert tables_in(tmp_path) == pulsed.tables


@pytest.mark.parametrize(("name", "transport"), [("pulsed", "ipc"), ("fmcw", "tcp")])
def test_it_gives_the_same_rows_in_processes(tmp_path, request, name, transport):
    searched = request.getfixturevalue(name)
    burnthrough.run(searched.graph(), tmp_path, transport=transport, report=False)
    assert tables_in(tmp_path) == searched.tables


def split_before(name, searched, folder):
    graph = searched.graph().set("source.node", "a").set(f"{name}.node", "b")
    graph.nodes = {"a": {"address": f"127.0.0.1:{free_ports(4)}"}, "b": {}}
    for summary in run_nodes(graph, folder).values():
        assert isinstance(summary, dict) and not summary["refused_messages"], (name, summary)
    return tables_in(folder)


def test_it_gives_the_same_rows_split_between_nodes(tmp_path, searched):
    for name in list(searched.graph().blocks)[1:]:
        assert split_before(name, searched, tmp_path / name) == searched.tables, name


def test_serve_passes_its_targets_on(tmp_path, pulsed):
    graph, address = pulsed.graph(), free_address()
    graph.add("serve", "serve", address=address, records="targets").connect("extractor", "serve")
    ack = {"version": 1, "kind": "ack", "link": "serve", "session": "test", "seq": 0}
    targets, header = [], {}
    with ThreadPoolExecutor() as pool, zmq.Context() as context, context.socket(zmq.DEALER) as peer:
        running = pool.submit(burnthrough.run, graph, tmp_path, report=False)
        peer.linger = 1000
        peer.connect(address)
        while not running.done():
            peer.send(msgpack.packb(ack))
            first, *parts = peer.recv_multipart() if peer.poll(100) else [msgpack.packb({})]
            header = msgpack.unpackb(first)
            ack["seq"] += header.get("kind") in ("frame", "end")
            if header.get("kind") == "frame":
                fields = list(map(tuple, header["arrays"][0]["dtype"]))
                targets += list(np.frombuffer(parts[0], fields))
    assert running.result()["status"] == "done"
    rows = list(csv.DictReader(pulsed.tables["targets"].splitlines()))
    for name in ("frame", "range_m", "range_rate_mps", "bearing_deg", "jammed"):
        expected = [float(row[name]) for row in rows]
        np.testing.assert_allclose([target[name] for target in targets], expected, atol=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_stream_s_tracks_coast_through_blank_frames_and_its_folder_is_the_command_s(tmp_path):
    radar = search_options("small") | {"frame_interval_s": 0.01, "track": True}
    cubes = np.array([dwell("cover-pulse", "small", 0, snr_db=30)[0]] * 8)
    cubes[[4, 7]] = 0
    whole = search(cubes, **radar | {"axes": "frame,pulse,sample,channel"}, out=tmp_path / "whole")
    streamed = list(search_stream(cubes, **radar, out=tmp_path / "streamed"))
    assert [found.tracks["coasting"].tolist() for found in streamed[3:]] == [
        [0],
        [1],
        [0],
        [0],
        [1],
    ]
    np.testing.assert_array_equal(np.concatenate([each.tracks for each in streamed]), whole.tracks)
    for name in whole.summary["files"]:
        first, second = (tmp_path / folder / name for folder in ("whole", "streamed"))
        assert second.read_text() == first.read_text() if name.endswith("csv") else second.exists()


def test_leaving_the_loop_completes_the_folder(tmp_path):
    cube = dwell("cover-pulse", "small", 0, snr_db=30)[0]
    results = search_stream(itertools.repeat(cube), **search_options("small"), out=tmp_path)
    taken = [next(results), next(results)]
    results.close()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["blocks"]["targets"]["results"]["rows"] == sum(len(f.targets) for f in taken) > 0
    assert summary["status"] == "done" and (tmp_path / "report.html").exists()
