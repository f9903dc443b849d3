import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.errors import InputError
from burnthrough.runtime.check import check
from burnthrough.runtime.flowgraph import Flowgraph, apply_settings, shipped
from burnthrough.runtime.plan import make_plan
from tests.runtime import toys
from tests.runtime.toys import Count, Lines, line_graph

SMALL = """version = 1
connect = ["source -> sink"]
[blocks.source]
type = "my toys.py:Count"
paths = ["données.npy"]
[blocks.sink]
type = "my toys.py:Lines"
"""


def loaded(folder, text, encoding="utf-8"):
    (folder / "my toys.py").write_text(Path(toys.__file__).read_text())
    (folder / "graph.toml").write_bytes(text.encode(encoding))
    return Flowgraph.load(folder / "graph.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_and_code_are_found_beside_a_file_saved_on_windows(tmp_path, encoding):
    blocks = check(loaded(tmp_path, SMALL.replace("\n", "\r\n"), encoding))
    assert blocks["source"].paths == [tmp_path / "données.npy"]


def test_a_saved_flowgraph_loads_as_the_same(tmp_path):
    graph = line_graph({"workers": 2}, count=np.int64(3), table={"a": np.arange(2), "b": (1, 2)})
    graph.add("other", Lines(file="other.txt")).connect("source", "other").set("links.timeout_s", 9)
    graph.save(tmp_path / "toys.toml")
    again = Flowgraph.load(tmp_path / "toys.toml")
    assert again.as_dict() == graph.as_dict()
    assert check(again)["source"].table == {"a": [0, 1], "b": [1, 2]}
    assert check(again)["other"].file == "other.txt"


def test_saving_keeps_a_relative_path_pointing_at_the_same_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("deeper").mkdir()
    line_graph(paths=[Path("a.npy")]).save("deeper/toys.toml")
    assert check(Flowgraph.load("deeper/toys.toml"))["source"].paths == [tmp_path / "a.npy"]


def test_a_class_that_is_in_no_file_cannot_be_saved(tmp_path):
    class Inner(Count):
        pass

    with pytest.raises(InputError, match="top level"):
        Flowgraph().add("source", Inner).save(tmp_path / "toys.toml")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("50", 50),
        ("1e-4", 1e-4),
        ("true", True),
        ("d-ncp", "d-ncp"),
        ("-60:60:5", "-60:60:5"),
        ("10:20:30", "10:20:30"),
        ("2024-01-01", "2024-01-01"),
        ("1#2.npy", "1#2.npy"),
        ("1\nx = 2", "1\nx = 2"),
        ('"50"', "50"),
        (r"C:\data\a=b.npy", r"C:\data\a=b.npy"),
        ("[{a = 1}]", [{"a": 1}]),
    ],
)
def test_a_setting_is_toml_or_else_text(text, value):
    graph = line_graph()
    apply_settings(graph, [f"source.table.x={text}"])
    assert graph.blocks["source"].parameters["table"] == {"x": value}


def test_settings_reach_into_lists_and_keep_the_rest():
    graph = Flowgraph.load("cover-pulse")
    settings = ["source.targets.0.scnr_db=5", "source.targets.1.bin=9", "detector.look_deg=3"]
    apply_settings(graph, [*settings, "detector.type=d-ncp", "detector.workers=3"])
    targets = graph.blocks["source"].parameters["targets"]
    assert targets == [{"scnr_db": 5, "bearing_deg": 0}, {"bin": 9}]
    assert graph.as_dict()["blocks"]["detector"] == {"type": "d-ncp", "look_deg": 3, "workers": 3}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("source.count", "gives no value"),
        ("count=3", "BLOCK.PARAMETER"),
        ("sorce.count=3", "Did you mean 'source'"),
        ("source.paths.4=a", "list of 0"),
        ("source.count.x=1", "single value"),
        ("source.table=" + "[" * 5000, "nested"),
        ("source.table" + ".a" * 5000 + "=1", "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_setting_is_explained(setting, message):
    with pytest.raises(InputError, match=message):
        apply_settings(line_graph(), [setting])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL.replace("version = 1", "version = 2"), "reads version 1"),
        (SMALL.replace("version = 1", ""), "version must be given"),
        (SMALL.replace("connect", "conect"), "Did you mean 'connect'"),
        (SMALL.replace("source -> sink", "source, sink"), "a -> b"),
        (SMALL.replace('type = "my toys.py:Lines"', ""), "needs a line type"),
        (SMALL.replace("données", r"C:\Users"), "single quotes"),
        (SMALL.replace("blocks.sink", 'blocks."a b"'), "cannot name a block"),
        (SMALL + "oops", "line 8|end of document"),
        (SMALL + 'connect = ["a -> b"]', "above the first table"),
        (SMALL + "x = " + "[" * 20 + "]" * 20, "nested"),
        (SMALL + "x = " + "[" * 10**5, "nested"),
        (SMALL + "a." * 10**5 + "a = 1", "nested"),
        (SMALL + "#" * 2**20, "over the limit"),
        (SMALL + "".join(f'[blocks.b{n}]\ntype = "x"\n' for n in range(300)), "at most 256"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text)


def test_a_misspelt_shipped_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'cover-pulse'"):
        Flowgraph.load("cover_pulse")


_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 70) | st.floats() | st.sampled_from(["", "radar"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("radar"), inner),
    max_leaves=3,
)
_PATHS = ["detector.workers", "detector.node", "links.drop", "links.buffer_mb", "cfar.type"]


@given(st.sampled_from(_PATHS), _VALUES)
def test_any_value_gives_a_plan_or_an_input_error(path, value):
    graph = Flowgraph.load(shipped()["two-nodes"]).set(path, value)
    try:
        plan = make_plan(graph, check(graph))
    except InputError as error:
        assert path.split(".")[0] in str(error)
    else:
        assert {worker_id.block for worker_id in plan.workers} == set(graph.blocks)


def test_a_file_name_that_is_not_utf_8_is_refused_and_nothing_is_lost(tmp_path):
    (saved := tmp_path / "saved.toml").write_text("earlier")
    graph = Flowgraph().add("source", "file", path=os.fsdecode(b"r\xe9glage.npy"))
    with pytest.raises(InputError, match=r"only UTF-8.*path = .*Rename"):
        graph.save(saved)
    assert saved.read_text() == "earlier"
