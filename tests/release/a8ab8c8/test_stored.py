"""Files as release a8ab8c8 wrote them. They must open in every release: never edit them."""

import shutil

import msgpack
import numpy as np
import pytest
import tomli_w

from burnthrough import Flowgraph, InputError, run
from tests.gnuradio_peer import free_address
from tests.release import peers
from tests.release.a8ab8c8.program import STORED, files_in
from tests.release.using import assert_covers, command, rows, summary_in

STUDY = "study pd --detectors amf,kelly --vary scnr_db=10:20:5 --trials 2000 --seed 3"
# The links that carry no private layout, by their consumer.
LINKS = {"selector": "doppler-fft", "tracker": "extractor"}
# A better method may move a measurement by about its own error.
ERRORS = {
    "range_m": {"rel": 5e-3},
    "y_m": {"rel": 1e-2},
    "x_m": {"rel": 0.15},
    "range_rate_mps": {"rel": 0.03},
    "velocity_mps": {"rel": 0.03},
    "bearing_deg": {"abs": 1.0},
    "snr_db": {"abs": 1.0},
    "jnr_db": {"abs": 1.5},
}


def split_at(consumer):
    """The stored search on the nodes `near` and `far`, their link's name, and its address."""
    graph, address = Flowgraph.load(STORED / "searched.toml"), free_address()
    graph.set("nodes.near.address", address).set("nodes.far", {}).set("links.timeout_s", 60)
    graph.set("source.node", "near").set(f"{consumer}.node", "far")
    return graph, f"{LINKS[consumer]} -> {consumer}", address


def serving():
    graph, address = Flowgraph.load(STORED / "searched.toml"), free_address()
    graph.add("serve", "serve", address=address, records="targets").connect("extractor", "serve")
    return graph, "serve", address


def stored_messages(name):
    return msgpack.unpackb((STORED / "wire" / f"{name}.msgpack").read_bytes())


def test_a_results_folder_is_kept_and_can_be_made_again_from_its_summary(tmp_path):
    old, out = STORED / "results", shutil.copytree(STORED / "results", tmp_path / "results")
    shutil.copytree(STORED / "recording", tmp_path / "recording")
    (file := tmp_path / "searched.toml").write_text(tomli_w.dumps(summary_in(old)["flowgraph"]))
    with pytest.raises(InputError, match="overwrite"):
        run(file, out)
    for table in out.glob("*.csv"):
        table.write_text("")
    summary = run(file, out, overwrite=True, report=False)
    assert_covers(files_in(out), files_in(old), errors=ERRORS)
    assert summary.keys() >= summary_in(old).keys()
    for name, block in summary_in(old)["blocks"].items():
        assert summary["blocks"][name].keys() >= block.keys()
        assert summary["blocks"][name]["results"].keys() >= block["results"].keys(), name
    assert summary["links"].keys() >= summary_in(old)["links"].keys()


@pytest.mark.parametrize("consumer", LINKS)
def test_a_node_takes_the_release_s_messages(consumer, tmp_path):
    graph, _, address = split_at(consumer)
    peers.produce(graph, address, stored_messages(consumer), tmp_path)
    assert_covers(files_in(tmp_path)["tracks"], files_in(STORED / "results")["tracks"], "", ERRORS)


def served_targets(messages):
    """As a client that reads the columns by name sees them."""
    found = []
    for header, *parts in messages:
        for array, part in zip(msgpack.unpackb(header).get("arrays", []), parts, strict=True):
            if array["name"] == "targets":
                found += list(np.frombuffer(part, list(map(tuple, array["dtype"]))))
    measured = ("frame", "range_m", "bearing_deg", "velocity_mps")
    return [
        dict.fromkeys(row.dtype.names) | {key: row[key].item() for key in measured} for row in found
    ]


def test_a_client_of_the_release_is_served_its_targets(tmp_path):
    then = served_targets(stored_messages("serve"))
    assert len(then) == 4
    assert_covers(served_targets(peers.consume(*serving(), tmp_path)), then, errors=ERRORS)


def test_an_interrupted_study_resumes_to_the_same_figures(tmp_path):
    with np.load(STORED / "study/checkpoint.npz") as stored:
        assert stored["done"].any() and not stored["done"].all()
    shutil.copy(STORED / "study/checkpoint.npz", tmp_path)
    command(f"{STUDY} --out '{tmp_path}'")
    assert_covers(rows(tmp_path / "study.csv"), rows(STORED / "study/study.csv"))
