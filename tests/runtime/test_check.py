import pytest

from burnthrough.errors import InputError
from burnthrough.runtime.check import check
from burnthrough.runtime.flowgraph import Flowgraph
from tests.runtime.toys import AddOne, Count, Lines, line_graph


def test_blocks_come_after_those_that_feed_them():
    graph = Flowgraph().add("c", Lines).add("b", AddOne).add("a", Count).connect("a", "b", "c")
    assert list(check(graph)) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda g: g.set("step0.type", "framr"), "step0.type: .*Did you mean 'framer'"),
        (lambda g: g.set("source.cuont", 1), "Did you mean 'count'"),
        (lambda g: g.set("source.count", "many"), "source.count is 'many'"),
        (lambda g: g.connect("step0", "snik"), "Did you mean 'sink'"),
        (lambda g: g.connect("step1", "step0"), "cycle: step. -> step. -> step."),
        (lambda g: g.connect("step1", "step1"), "cycle: step1 -> step1"),
        (lambda g: g.add("alone", AddOne), "Nothing feeds 'alone'"),
        (lambda g: g.remove("sink"), "output of 'step1' goes nowhere"),
        (lambda g: g.add("s", Count).connect("step0", "s", "sink"), "'s' is a source"),
        (lambda g: g.add("s", Lines).connect("sink", "s"), "'sink' is a sink"),
        (lambda g: g.connect("source", "step1"), "'step1' takes one input"),
        (lambda g: g.add("s", Lines).connect("source", "s"), "both write lines.txt"),
    ],
)
def test_a_fault_is_named(change, message):
    with pytest.raises(InputError, match=message):
        check(change(line_graph({}, {})))


def test_a_missing_array_names_both_blocks_and_what_adds_it():
    graph = Flowgraph.load("cover-pulse").remove("covariance").connect("selector", "detector")
    with pytest.raises(InputError) as caught:
        check(graph)
    for part in "'detector'", "'selector'", "'covariance'", "'sample-covariance'":
        assert part in str(caught.value)


def test_an_empty_flowgraph_is_refused():
    with pytest.raises(InputError, match="no blocks"):
        check(Flowgraph())
