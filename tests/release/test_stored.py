"""Files as version 1 of each format has them. They must open in every release: never edit them."""

import shutil
import tomllib

import msgpack
import numpy as np
import pytest
import tomli_w
import zmq

from burnthrough import Flowgraph, InputError, run
from tests.release import peers
from tests.release.using import (
    STORED,
    STUDY,
    assert_covers,
    columns,
    command,
    lasting,
    rows,
    summary_in,
)

KEY_FILE = STORED / "test-only-not-secret.key"
PUBLIC_KEY = tomllib.loads(KEY_FILE.read_text())["public_key"]

FLOWGRAPH = """
version = 1
description = "Replays a recording."
connect = ["source -> framer -> selector -> covariance -> detector -> cfar", "cfar -> detections"]

[links]
buffer_mb = 4

[blocks]
source = { type = "file", path = "old.sigmf-meta" }
framer = { type = "framer" }
selector = { type = "selector", neighbours = 2, guard = 1, training = 8 }
covariance = { type = "sample-covariance", workers = 1 }
detector = { type = "amf", look_deg = 0 }
cfar = { type = "cfar", pfa = 1e-8 }
detections = { type = "detections" }
"""
RECORDING = """{
  "global": {
    "core:datatype": "cf32_le",
    "core:version": "1.2.0",
    "core:num_channels": 8,
    "core:recorder": "burnthrough",
    "core:extensions": [{"name": "burnthrough", "version": "1.0.0", "optional": true}],
    "burnthrough:stream": {
      "channels": 8, "bins": 64, "range_step_m": 30.0, "bin_correlation": [0.0]
    },
    "burnthrough:first_bin": 100
  },
  "captures": [
    {"core:sample_start": 0, "core:global_index": 0},
    {"core:sample_start": 64, "core:global_index": 320}
  ],
  "annotations": []
}"""


def test_a_version_1_flowgraph_replays_a_version_1_recording(tmp_path):
    cube = np.random.default_rng(0).normal(size=(2, 64, 8, 2)) @ [1, 1j]
    cube[:, 20] += 100
    cube.astype("<c8").tofile(tmp_path / "old.sigmf-data")
    (tmp_path / "old.sigmf-meta").write_text(RECORDING)
    (tmp_path / "old.toml").write_text(FLOWGRAPH)
    run(Flowgraph.load(tmp_path / "old.toml"), tmp_path)
    rows = np.genfromtxt(tmp_path / "detections.csv", delimiter=",", names=True)
    assert rows[["pulse", "bin", "range_m"]].tolist() == [(0, 120, 3600), (5, 120, 3600)]


def test_a_results_folder_is_kept_and_can_be_made_again_from_its_summary(tmp_path):
    old, out = STORED / "results", shutil.copytree(STORED / "results", tmp_path / "results")
    shutil.copytree(STORED / "recording", tmp_path / "recording")
    (file := tmp_path / "targets.toml").write_text(tomli_w.dumps(summary_in(old)["flowgraph"]))
    with pytest.raises(InputError, match="overwrite"):
        run(file, out)
    assert summary_in(out) == summary_in(old)

    for table in out.glob("*.csv"):
        table.write_text("")
    summary = run(file, out, overwrite=True, report=False)
    assert_covers(lasting(summary), lasting(summary_in(old)))
    assert_covers(rows(out / "detections.csv"), rows(old / "detections.csv"))
    assert set(columns(out / "targets.csv")) >= set(columns(old / "targets.csv"))
    assert rows(out / "targets.csv")


def stored_messages(name):
    return msgpack.unpackb((STORED / "wire" / f"{name}.msgpack").read_bytes())


def meaning(message):
    """A message as plain data, without what differs from run to run and what is private."""
    header = msgpack.unpackb(message[0])
    for key in ("session", "born_s"):
        header[key] = type(header.get(key)).__name__
    header.pop("digest", None)
    for key in ("estimator", "null", "bin_correlation"):
        header.get("stream", {}).pop(key, None)
    arrays = {}
    for array, part in zip(header.pop("arrays", []), message[1:], strict=True):
        dtype = array["dtype"]
        values = np.frombuffer(part, dtype if isinstance(dtype, str) else list(map(tuple, dtype)))
        values = values.view("<f4") if dtype == "<c8" else values
        some = values[:: max(len(values) // 16, 1)].tolist()
        arrays[array["name"]] = array | {"values": msgpack.unpackb(msgpack.packb(some))}
    return header | {"arrays": arrays}


def assert_same_messages(messages, name):
    assert_covers(list(map(meaning, messages)), list(map(meaning, stored_messages(name))))


@pytest.mark.parametrize("consumer", peers.CONSUMERS)
def test_a_node_takes_the_release_s_messages(consumer, tmp_path):
    graph, link, address = peers.split_before(consumer)
    ack = peers.produce(graph, address, stored_messages(consumer), tmp_path)
    assert_covers(ack, {"version": 1, "link": link, "stop": False})
    assert_covers(rows(tmp_path / "detections.csv"), rows(STORED / "wire/detections.csv"))


@pytest.mark.parametrize("consumer", peers.CONSUMERS)
def test_a_node_sends_what_the_release_sent(consumer, tmp_path):
    assert_same_messages(peers.consume(*peers.split_before(consumer), tmp_path, "near"), consumer)


def test_the_release_s_key_file_serves_a_client_of_the_release(tmp_path):
    public, secret = zmq.curve_keypair()
    served = peers.serving(key_file=KEY_FILE, clients=[public.decode()])
    keys = {"curve_publickey": public, "curve_secretkey": secret}
    messages = peers.consume(*served, tmp_path, curve_serverkey=PUBLIC_KEY.encode(), **keys)
    assert_same_messages(messages, "serve")


@pytest.mark.parametrize("name", [pytest.param("early", marks=pytest.mark.slow), "late"])
def test_an_interrupted_study_resumes_to_the_same_figures(name, tmp_path):
    with np.load(STORED / "study" / f"{name}.npz") as stored:
        assert stored["done"].any() and not stored["done"].all()
    shutil.copy(STORED / "study" / f"{name}.npz", tmp_path / "checkpoint.npz")
    command(f"{STUDY} --out '{tmp_path}'")
    assert_covers(rows(tmp_path / "study.csv"), rows(STORED / "study/study.csv"))


@pytest.mark.slow
def test_the_trials_in_a_checkpoint_are_not_drawn_again(tmp_path):
    """Starting afresh would give the same figures, so one stored count is marked."""
    with np.load(STORED / "study/late.npz") as stored:
        arrays = dict(stored)
    arrays["counts"][0, 0, 0] += 1000
    header = arrays["header"].item()
    assert '"0.1.0"' in header
    arrays["header"] = np.array(header.replace('"0.1.0"', '"0.0.1"'))  # any release may resume it
    np.savez(tmp_path / "checkpoint.npz", **arrays)
    command(f"{STUDY} --out '{tmp_path}'")
    now, then = rows(tmp_path / "study.csv")[0], rows(STORED / "study/study.csv")[0]
    assert now["detections"] == then["detections"] + 1000
