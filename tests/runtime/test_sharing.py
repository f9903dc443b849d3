"""Stretches of blocks that call one another, and workers that share their dwells."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest

from burnthrough import Block, Flowgraph, InputError, RunError, run, search
from burnthrough.chain.frontend.doppler_fft import DopplerFft
from burnthrough.chain.targets.extractor import Extractor
from burnthrough.runtime.forks import is_safe_to_fork
from tests.release.using import rows


def searching(frames=5):
    return Flowgraph.load("pulsed-search").set("source.radar_frames", frames)


def linked(summary):
    return {name for name, link in summary["links"].items() if link["peak_bytes"]}


@pytest.fixture
def cores(monkeypatch):
    return lambda count: monkeypatch.setattr(
        "burnthrough.runtime.threads.usable_cores", lambda: count
    )


@pytest.fixture(scope="module")
def apart(tmp_path_factory):
    out = tmp_path_factory.mktemp("apart")
    return out, run(searching().set("links.direct", False), out, report=False)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_results_are_those_of_links_on_any_number_of_cores(tmp_path, apart, cores, count):
    cores(count)
    direct, (out, apart) = run(searching(), tmp_path, report=False), apart
    for name in "targets.csv", "jammers.csv":
        assert (tmp_path / name).read_text() == (out / name).read_text()
    for part, key in ("links", "frames"), ("blocks", "frames"), ("blocks", "results"):
        assert {name: each[key] for name, each in direct[part].items()} == {
            name: each[key] for name, each in apart[part].items()
        }
    assert list(direct["blocks"]) == list(apart["blocks"])
    assert all(block["busy_s"] > 0 for block in direct["blocks"].values())
    assert direct["blocks"]["cfar"]["workers"] == count
    assert linked(apart) == set(apart["links"])
    assert all("source" in name or "score" in name for name in linked(direct))
    assert not [each for each in threading.enumerate() if each.name.startswith("burnthrough")]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_copies_share_what_was_measured_and_their_remarks_come_in_order(cores):
    rng = np.random.default_rng(0)
    cubes = rng.normal(size=(60, 16, 64, 4, 2)) @ [1, 1j] * [1, 1, 0, 1]  # a dead channel
    cubes[:, :, 20] += 3 * np.exp(1j * np.arange(16))[:, None] * [1, 1, 0, 1]
    cubes[50], cubes[55, :5] = 0, 0
    injected = {"bin": 50, "scnr_db": 20}  # on a floor that is measured at the start
    found = []
    for count in 1, 3:
        cores(count)
        found.append(search(cubes, axes="frame,pulse,range,channel", inject_target=injected))
    one, three = found
    assert len(one.targets) > 50 and three.summary["blocks"]["inject"]["workers"] == 3
    np.testing.assert_array_equal(three.targets, one.targets)
    for key in "notes", "warnings", "detectors":
        assert three.summary[key] == one.summary[key]


@pytest.mark.parametrize("method", ["start", "process", "finish", "close"])
@pytest.mark.parametrize("error", [ZeroDivisionError, InputError])
def test_a_failure_names_the_block_that_was_called(tmp_path, monkeypatch, method, error):
    def fail(*_):
        raise error("as asked")

    fail.__module__ = Extractor.__module__
    monkeypatch.setattr(Extractor, method, fail)
    with pytest.raises((RunError, InputError), match=r"Block 'extractor'.*as asked"):
        run(searching(1), tmp_path, report=False)


def test_a_copy_that_fails_is_named_and_just_the_dwells_before_are_kept(
    tmp_path, monkeypatch, cores
):
    cores(3)
    process = DopplerFft.process

    def fail(block, frame):
        return 1 / 0 if frame.dwell.number == 3 else process(block, frame)

    fail.__module__ = DopplerFft.__module__
    monkeypatch.setattr(DopplerFft, "process", fail)
    with pytest.raises(RunError, match="Block 'doppler-fft' failed: ZeroDivisionError"):
        run(searching(8), tmp_path, report=False)
    assert {row["frame"] for row in rows(tmp_path / "targets.csv")} == {0, 1, 2}


@pytest.fixture
def forks(monkeypatch, cores, tmp_path):
    """A recording whose dwells go to processes, although the tests have threads of their own."""
    cores(2)
    monkeypatch.setattr("burnthrough.runtime.sharing.is_safe_to_fork", lambda: True)
    monkeypatch.setattr("burnthrough.runtime.forks._FEWEST_DWELLS", 1)
    cubes = np.random.default_rng(0).normal(size=(60, 16, 64, 4, 2)) @ [1, 1j]
    cubes[:, :, 20] += 3 * np.exp(1j * np.arange(16))[:, None]
    cubes[50], cubes[55, :5] = 0, 0
    return partial(search, cubes, axes="frame,pulse,range,channel", out=tmp_path, overwrite=True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.filterwarnings("ignore::UserWarning")
class TestForks:
    def in_dwell_40(self, monkeypatch, action):
        process, parent = DopplerFft.process, os.getpid()

        def acting(block, frame):
            if frame.dwell.number == 40 and os.getpid() != parent:
                action()
            return process(block, frame)

        acting.__module__ = DopplerFft.__module__
        monkeypatch.setattr(DopplerFft, "process", acting)

    @pytest.mark.parametrize("room_bytes", [2**27, 4096])
    def test_they_give_what_threads_give(self, forks, monkeypatch, tmp_path, room_bytes):
        monkeypatch.setattr("burnthrough.runtime.forks._ROOM_BYTES", room_bytes)
        self.in_dwell_40(monkeypatch, (mark := tmp_path / "mark").touch)
        before, threaded = psutil.Process().children(), forks(settings={"links.fork": False})
        assert not mark.exists()
        forked = forks()
        assert mark.exists() and psutil.Process().children() == before
        np.testing.assert_array_equal(forked.targets, threaded.targets)
        assert all("maps" in dwell for dwell in forked._pictures[0]["dwells"])
        for key in "warnings", "detectors", "links":
            assert forked.summary[key] == threaded.summary[key]

    def test_an_error_names_its_block(self, forks, monkeypatch, tmp_path):
        self.in_dwell_40(monkeypatch, lambda: 1 / 0)
        with pytest.raises(RunError, match="Block 'doppler-fft' failed: ZeroDivisionError"):
            forks()
        assert {row["frame"] for row in rows(tmp_path / "targets.csv")} == set(range(40))

    def test_one_that_dies_ends_the_run_with_the_dwells_before(self, forks, monkeypatch, tmp_path):
        self.in_dwell_40(monkeypatch, lambda: os._exit(9))
        with pytest.raises(RunError, match="has died"):
            forks()
        assert {row["frame"] for row in rows(tmp_path / "targets.csv")} == set(range(40))

    def test_there_are_none_beside_a_thread_of_the_user_s(self):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(int).result()
            assert not is_safe_to_fork()


def test_a_user_s_subclass_keeps_its_links(tmp_path):
    class Own(DopplerFft):
        pass

    graph = searching(1).remove("doppler-fft").add("own", Own)
    summary = run(graph.connect("matched-filter", "own", "selector"), tmp_path, report=False)
    assert {"matched-filter -> own", "own -> selector"} <= linked(summary)


class Marks(Block):
    adds = ("each_channel", "each_pulse", "each_cell")

    def process(self, frame):
        pulses, bins, channels = frame["samples"].shape
        numbers = frame.first_pulse + np.arange(pulses)
        yield frame.adding(
            each_channel=np.arange(channels),
            each_pulse=numbers,
            each_cell=numbers[:, None] + np.zeros(bins, int),
        )


class Sees(Block):
    needs, sink = ("detections", *Marks.adds), True

    def start(self):
        self.seen = []

    def process(self, frame):
        self.seen.append([frame[name].T.tolist() for name in Marks.adds])

    def results(self):
        return {"seen": self.seen}


@pytest.mark.parametrize(("pulses", "batch"), [(8, None), (256, None), (24, 5), (24, 48)])
def test_a_user_s_arrays_pass_through_a_dwell_of_any_size(tmp_path, pulses, batch):
    graph = searching(2).set("source.pulses_per_frame", pulses).set("framer.batch", batch)
    graph.edges.remove(("framer", "matched-filter"))
    graph.add("marks", Marks).connect("framer", "marks", "matched-filter")
    graph.add("sees", Sees).connect("cfar", "sees")
    seen = run(graph, tmp_path, report=False)["blocks"]["sees"]["results"]["seen"]
    assert len(seen) == 2
    for number, (each_channel, each_pulse, each_cell) in enumerate(seen):
        numbers = list(range(number * pulses, (number + 1) * pulses))
        assert (each_channel, each_pulse) == (list(range(8)), numbers)
        assert each_cell == [numbers] * 511
