import json
import os
import signal
import socket

import numpy as np
import pytest
from scipy import stats

from burnthrough.errors import InputError, RunError
from burnthrough.runtime import pools
from burnthrough.runtime.pools import dask_cluster, local_cores
from burnthrough.studies import tasks
from burnthrough.studies.measure import Point, crossing, excess_pfas, measure
from burnthrough.studies.settings import build_study

OWN = """
import numpy as np
def power(cut, steering, gain=1.0):
    return gain * np.abs(cut @ steering.conj()) ** 2
def broken(cut):
    return 1 / 0
"""
SMALL = ["selector.neighbours=2", "array.channels=4"]


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return tmp_path / "own.py"


def measured(study, cores=1, *arguments, **options):
    with local_cores(cores) as pool:
        return measure(study, pool, *arguments, **options)


def long_study(detectors="amf,clairvoyant", **options):
    """Over a dozen tasks, in both stages."""
    sizes = {"trials": 9000, "threshold_trials": 40_000, "pfa": 1e-2, "vary": "scnr_db=5:25:10"}
    return build_study("pd", detectors, thresholds="scene", **sizes | options)


def assert_rate(point, expected):
    assert stats.binomtest(point.hits, point.trials, expected).pvalue > 1e-3, point


def marcum(threshold, scnr_db):
    return stats.ncx2.sf(2 * threshold, 2, 2 * 10 ** (scnr_db / 10))


def test_the_clairvoyants_pd_is_marcums():
    study = build_study("pd", "clairvoyant", ["scene.jnr_db=none"], vary="scnr_db=4:12:4", pfa=1e-2)
    no_target, *points = measured(study)["clairvoyant"]
    assert_rate(no_target, 1e-2)
    for point in points:
        assert_rate(point, marcum(-np.log(1e-2), point.value))


def test_a_roc_curve_has_simulated_thresholds_and_swerlings_pd(own):
    white = [*SMALL, "scene.jnr_db=none", "scene.cnr_db=none", "scene.swerling=1"]
    curve = measured(build_study("roc", f"{own}:power[gain=3]", white))["power[gain=3]"]
    assert [point.design_pfa for point in curve[::4]] == [1e-3, 1e-2, 1e-1]
    for point in curve:
        true_pfa = np.exp(-point.threshold / 3)
        assert true_pfa == pytest.approx(point.design_pfa, rel=4 / np.sqrt(1e5 * point.design_pfa))
        assert_rate(point, true_pfa ** (1 / (1 + 10**1.2)))


def test_amf_keeps_its_pfa_until_a_jammer_comes():
    study = build_study("pfa", "amf", vary="jnr_db=none,40", pfa=1e-2)
    clear, jammed = measured(study)["amf"]
    assert_rate(clear, 1e-2)
    assert jammed.rate > 0.5


@pytest.mark.parametrize(("thresholds", "flattered"), [("run", ["amf"]), ("scene", [])])
def test_a_pd_that_rests_on_false_alarms_is_pointed_out(thresholds, flattered):
    options = {"vary": "scnr_db=10", "pfa": 1e-2, "trials": 2000, "thresholds": thresholds}
    study = build_study("pd", "amf,clairvoyant", **options)
    assert list(excess_pfas(study, measured(study))) == flattered


def test_the_figures_depend_on_the_seed_and_not_on_the_workers():
    alone = measured(long_study())
    assert measured(long_study(), 3) == alone
    assert measured(long_study(seed=1), 2) != alone


@pytest.mark.parametrize("stop_at", [10_000, 50_000], ids=["in thresholds", "in counts"])
def test_an_interrupted_study_resumes_where_it_was(tmp_path, monkeypatch, stop_at):
    study, file = long_study(), tmp_path / "checkpoint.npz"
    reached, drawn, statistics = [], [], tasks.statistics

    def interrupt(done, total):
        reached.append(total - done)
        if done > stop_at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        measured(study, 2, file, interrupt)
    whole = measured(study, 2)
    monkeypatch.setattr(tasks, "statistics", lambda *a: drawn.append(a[-1]) or statistics(*a))
    assert measured(study, 2, file) == whole
    assert sum(drawn[1:]) == reached[-1]


def test_a_checkpoint_of_something_else_is_refused_and_kept(tmp_path, own):
    def study(**options):
        settings = {"trials": 10, "threshold_trials": 100, "pfa": 0.1, "vary": "scnr_db=1"}
        return long_study(f"{own}:power", **settings | options)

    file = tmp_path / "checkpoint.npz"
    measured(study(), 1, file)
    kept = file.read_bytes()
    with pytest.raises(InputError, match="differs in: seed"):
        measured(study(seed=2), 1, file)
    own.write_text(OWN.replace("gain=1.0", "gain=2.0"))
    with pytest.raises(InputError, match="differs in: own code"):
        measured(study(), 1, file)
    assert file.read_bytes() == kept

    np.savez(file, header=json.dumps({"format": 2}))
    with pytest.raises(InputError, match="format 2"):
        measured(study(), 1, file)
    np.savez(file, header=np.array({"pickled": True}))
    for damaged in file.read_bytes(), kept[:300], b"":
        file.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            measured(study(), 1, file)
    assert measured(study(), 1, file, resume=False)["power"][0].trials == 10


def test_a_failing_detector_is_named(own):
    with pytest.raises(RunError, match=r"'broken' failed: ZeroDivisionError"):
        measured(build_study("pd", f"amf,{own}:broken"))


def test_a_crossing_is_interpolated():
    curve = [Point(value, 0.1, 1.0, 100, hits) for value, hits in [(None, 1), (2, 80), (4, 96)]]
    assert crossing(curve, 0.9) == pytest.approx(3.25)
    assert crossing(curve, 0.5) is crossing(curve, 0.99) is None


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        yield cluster


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result(cluster, own):
    study = long_study(f"amf,{own}:power")
    local = measured(study, 2)
    with cluster.get_client() as client:
        victim, _ = client.run(os.getpid).values()
    alive, left_at_kill = [victim], []

    def kill_one(done, total):
        if done and alive:
            os.kill(alive.pop(), signal.SIGKILL)
            left_at_kill.append(total - done)

    with dask_cluster(cluster.scheduler_address) as pool:
        curves = measure(study, pool, progress=kill_one)
    assert left_at_kill[0] > 50_000
    assert curves == local


@pytest.mark.slow
def test_the_loss_of_the_scheduler_ends_a_study(cluster):
    def close(done, total):
        if done:
            cluster.close()

    with pytest.raises(RunError, match="resumes"), dask_cluster(cluster.scheduler_address) as pool:
        measure(long_study(), pool, progress=close)


def test_a_scheduler_that_does_not_answer_is_reported(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pools, "_CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"), dask_cluster(address):
            pass
