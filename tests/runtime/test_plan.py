import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.errors import InputError
from burnthrough.runtime import plan
from burnthrough.runtime.check import check
from burnthrough.runtime.flowgraph import Flowgraph, apply_settings
from tests.runtime.toys import line_graph


def planned(graph, *settings):
    apply_settings(graph, settings)
    return plan.make_plan(graph, check(graph))


def nodes_of(made, block):
    return [worker_id.node for worker_id in made.workers if worker_id.block == block]


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 500))
def test_frame_k_passes_between_workers_k_modulo_their_counts(ours, theirs, k):
    order = plan.turns(plan.WorkerId("a", k % ours, ours, ""), theirs)
    assert order[k // ours % len(order)] == k % theirs
    assert len(set(order)) == len(order)


def test_heavy_blocks_get_a_worker_for_each_core_unless_another_host_must_agree(monkeypatch):
    monkeypatch.setattr(plan, "usable_cores", lambda: 3)
    made = planned(Flowgraph.load("two-nodes"))
    assert [len(nodes_of(made, name)) for name in ("framer", "detector")] == [1, 3]
    made = planned(Flowgraph.load("two-nodes"), "selector.node=radar", "covariance.node=processor")
    assert [len(nodes_of(made, name)) for name in ("covariance", "detector")] == [1, 3]


def test_a_stage_spreads_over_its_nodes():
    settings = 'detector.node=["processor", "radar"]', "detector.workers=3"
    made = planned(Flowgraph.load("two-nodes"), *settings)
    assert nodes_of(made, "detector") == ["processor", "radar", "processor"]
    assert nodes_of(made, "cfar") == ["processor"]


def test_an_edge_carries_only_what_is_used_after_it():
    arrays = {route.edge: route.arrays for route in planned(Flowgraph.load("cover-pulse")).routes}
    assert arrays["cfar -> detections"] == {"detections", "threshold"}
    assert "covariance" in arrays["covariance -> detector"] - arrays["detector -> cfar"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["sink.workers=2"], "must see every frame"),
        (["step0.workers=0"], "step0.workers"),
        (["step0.workers=2", 'links.drop=["step0 -> step1"]'], "drops frames"),
        (['links.drop=["source -> stepp0"]'], "Did you mean 'source -> step0'"),
        (["links.timeout=1"], "Did you mean 'timeout_s'"),
        (["source.node=x"], r"no \[nodes.x\] table"),
        (["nodes.a={}"], "Say where 'source' runs"),
        (["step0.workers=64", "step1.workers=63"], "over the limit"),
    ],
)
def test_a_placement_that_cannot_work_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        planned(line_graph({}, {}), *settings)


@pytest.mark.parametrize(("first_far", "screens"), [("detector", ["cfar"]), ("cfar", [])])
def test_a_detector_screens_unless_its_statistic_goes_to_another_node(first_far, screens):
    made = planned(
        Flowgraph.load("two-nodes"), "selector.node=radar", f"{first_far}.node=processor"
    )
    assert made.wirings["detector"].thresholders == screens
