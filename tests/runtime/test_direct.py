"""Blocks that call one another, in place of a link."""

import pytest

from burnthrough import Flowgraph, InputError, RunError, run
from burnthrough.chain.frontend.doppler_fft import DopplerFft
from burnthrough.chain.targets.extractor import Extractor


def searching():
    return Flowgraph.load("pulsed-search").set("source.radar_frames", 3).set("framer.batch", 16)


def linked(summary):
    return {name for name, link in summary["links"].items() if link["peak_bytes"]}


@pytest.mark.parametrize(("cores", "cuts"), [(1, 0), (2, 1), (64, 4)])
def test_the_results_are_those_of_links_on_any_number_of_cores(tmp_path, monkeypatch, cores, cuts):
    monkeypatch.setattr("burnthrough.runtime.direct.usable_cores", lambda: cores)
    direct, apart = (
        run(searching().set("links.direct", on), tmp_path / str(on), report=False)
        for on in (True, False)
    )
    for name in "targets.csv", "jammers.csv":
        assert (tmp_path / "True" / name).read_text() == (tmp_path / "False" / name).read_text()
    for part, key in ("links", "frames"), ("blocks", "frames"), ("blocks", "results"):
        assert {name: each[key] for name, each in direct[part].items()} == {
            name: each[key] for name, each in apart[part].items()
        }
    assert list(direct["blocks"]) == list(apart["blocks"])
    assert all(block["busy_s"] > 0 for block in direct["blocks"].values())
    assert linked(apart) == set(apart["links"])
    assert (
        len([name for name in linked(direct) if "source" not in name and "score" not in name])
        == cuts
    )


@pytest.mark.parametrize("method", ["start", "process", "finish", "close"])
@pytest.mark.parametrize("error", [ZeroDivisionError, InputError])
def test_a_failure_names_the_block_that_was_called(tmp_path, monkeypatch, method, error):
    def fail(*_):
        raise error("as asked")

    monkeypatch.setattr("burnthrough.runtime.direct.usable_cores", lambda: 1)
    fail.__module__ = Extractor.__module__
    monkeypatch.setattr(Extractor, method, fail)
    with pytest.raises((RunError, InputError), match=r"Block 'extractor'.*as asked"):
        run(searching(), tmp_path, report=False)


def test_a_user_s_subclass_keeps_its_links(tmp_path):
    class Own(DopplerFft):
        pass

    graph = searching().remove("doppler-fft").add("own", Own)
    summary = run(graph.connect("matched-filter", "own", "selector"), tmp_path, report=False)
    assert {"matched-filter -> own", "own -> selector"} <= linked(summary)
