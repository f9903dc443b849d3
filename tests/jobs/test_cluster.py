"""A search that is spread over workers gives the files of a local one."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import burnthrough
from burnthrough import Flowgraph, InputError, search, search_stream
from burnthrough.cli.main import app
from burnthrough.formats.options import as_arguments
from burnthrough.jobs import cluster, run
from burnthrough.runtime.pools import Workers
from tools.search_scenes import dwell, search_options

RADAR = search_options("small")
FRAMES = RADAR | {"axes": "frame,pulse,sample,channel"}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def cubes():
    return np.stack([dwell("cover-pulse", "small", n, snr_db=30)[0] for n in range(40)])


@pytest.fixture
def threads(monkeypatch):
    with ThreadPoolExecutor(2) as pool:
        workers = Workers(pool, lambda: 8)
        monkeypatch.setattr(run, "dask_cluster", lambda *_: nullcontext(workers))
        monkeypatch.setattr(cluster, "_FEWEST_PART_VALUES", 1)
        yield


def assert_same_files(first, second, names=("targets", "jammers", "detections")):
    for name in names:
        text = Path(first, f"{name}.csv").read_text()
        assert text == Path(second, f"{name}.csv").read_text(), name
    assert len(Path(first, "targets.csv").read_text().splitlines()) > 20


def assert_spread_like_local(path, **options):
    local = search(path, **options, out="local", report=False)
    spread = search(path, **options, out="spread", scheduler="threads")
    assert_same_files("local", "spread")
    np.testing.assert_array_equal(spread.targets, local.targets)
    assert spread.frames == local.frames
    for key in "cells", "detections", "detectors", "flowgraph":
        assert spread.summary[key] == local.summary[key], key
    return local.summary, spread.summary


def test_parts_agree_although_blocks_measure_the_start_and_frames_are_blank(cubes, threads):
    cubes = cubes * np.float32([1, 1, 0, 1])  # the dead channel is found at the start
    cubes[[3, 19, 20]], cubes[30, :4] = 0, 0
    np.save("cubes.npy", cubes)
    injected = {"bin": 50, "bearing_deg": 10, "scnr_db": 20}  # on a floor that is measured there
    local, spread = assert_spread_like_local("cubes.npy", **FRAMES, inject_target=injected)
    counted = {text for text in local["warnings"] if "radar frame(s)" in text}
    assert len(counted) == 2 and counted <= set(spread["warnings"])


def test_parts_agree_with_no_frame_axis_and_a_last_frame_cut_short(cubes, threads):
    np.save("pulses.npy", cubes.reshape(-1, *cubes.shape[2:])[:-5].T)
    options = RADAR | {"axes": "channel,sample,pulse", "pulses_per_frame": 16}
    assert_spread_like_local("pulses.npy", **options)


def test_a_set_of_files_is_spread_too(cubes, threads):
    Path("frames").mkdir()
    for number, cube in enumerate(cubes[:24]):
        np.save(f"frames/{number}.npy", cube)
    assert_spread_like_local("frames", **FRAMES)


def test_what_cannot_be_spread_is_refused(cubes):
    with pytest.raises(InputError, match="in a file"):
        search(cubes[0], **RADAR, scheduler="unused")
    np.save("cube.npy", cubes[0])
    with pytest.raises(InputError, match="on this host"):
        search("cube.npy", **RADAR, scheduler="unused", transport="tcp")


def test_a_spread_search_has_the_report_and_few_samples_come_back(cubes, threads, monkeypatch):
    np.save("cubes.npy", cubes)
    monkeypatch.setattr("burnthrough.runtime.parts.PICTURED_PIECES", 2)
    taken_in, returned = cluster.ClusterEngine.taken_in, []

    def noting(engine, part):
        returned.extend(frame for _, frame in part.outputs if "samples" in frame.arrays)
        return taken_in(engine, part)

    monkeypatch.setattr(cluster.ClusterEngine, "taken_in", noting)
    found = search("cubes.npy", **FRAMES, out="out", scheduler="threads")
    # The first of each of the eight parts, and the first of the stream's second half.
    assert [frame.dwell.number for frame in returned] == sorted({*range(1, 40, 5), 20})
    (picture,) = found._pictures
    assert sum("maps" in dwell for dwell in picture["dwells"]) >= 5
    assert Path("out/report.html").exists()


@pytest.mark.parametrize("pulses", [24, 600])
def test_a_cube_of_any_size_gives_the_same_rows_however_it_is_searched(pulses, threads):
    pulse, sample, channel = np.ogrid[:pulses, :32, :4]
    cube = np.exp(2j * np.pi * (0.1 * pulse + 0.2 * sample + 0.25 * channel))
    cube += np.random.default_rng(0).normal(size=(*cube.shape, 2)) @ [1, 1j]
    np.save("cube.npy", cube)
    radar = {"axes": "pulse,sample,channel"}
    rows = search(cube, **radar).targets
    (streamed,) = search_stream([cube], **radar)
    assert len(rows) == 1 and rows["doppler_bin"] == round(pulses / 10)
    np.testing.assert_array_equal(streamed.targets, rows)
    np.testing.assert_array_equal(search("cube.npy", **radar, scheduler="threads").targets, rows)


def test_gaps_that_straddle_parts_are_counted_as_in_a_local_search(threads):
    graph = Flowgraph.load("scene-to-file").set("source.radar_frames", 6)
    burnthrough.run(graph, "scene", report=False)
    meta = json.loads((file := Path("scene/scene.sigmf-meta")).read_text())
    dwell, lost = 32 * 560, 0
    meta["captures"] = meta["captures"][:1]
    for start, more in (2 * dwell - 700, 2000), (3 * dwell, dwell + 5), (5 * dwell - 2005, 600):
        lost += more
        meta["captures"].append({"core:sample_start": start, "core:global_index": start + lost})
    file.write_text(json.dumps(meta))
    local, spread = search(file), search(file, scheduler="threads")
    assert len(local.targets) >= 3 and local.summary["lost_pulses"] > 32
    np.testing.assert_array_equal(spread.targets, local.targets)
    assert (
        spread.summary["blocks"]["framer"]["results"]
        == local.summary["blocks"]["framer"]["results"]
    )


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_files(cubes, monkeypatch):
    distributed = pytest.importorskip("distributed")
    np.save("long.npy", np.concatenate([cubes]))
    line = ["search", "long.npy", *as_arguments(FRAMES), "--track", "--no-report"]
    assert CliRunner().invoke(app, [*line, "--out", "local"]).exit_code == 0

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as dask:
        with dask.get_client() as client:
            victim, _ = client.run(os.getpid).values()
        taken_in, parts = cluster.ClusterEngine.taken_in, []

        def kill_one(engine, part):
            if not parts:
                os.kill(victim, signal.SIGKILL)
            parts.append(part)
            return taken_in(engine, part)

        monkeypatch.setattr(cluster, "_FEWEST_PART_VALUES", 1)
        monkeypatch.setattr(cluster.ClusterEngine, "taken_in", kill_one)
        line += ["--scheduler", dask.scheduler_address, "--out", "spread"]
        result = CliRunner().invoke(app, line, catch_exceptions=False)
    assert result.exit_code == 0 and len(parts) > 20
    assert_same_files("local", "spread", ("targets", "jammers", "detections", "tracks"))


@pytest.mark.parametrize(
    ("other", "message"),
    [(ModuleNotFoundError("No module named 'burnthrough'"), "does not have"), ("0", "another")],
)
def test_a_dask_worker_with_other_code_is_refused(other, message, cubes, monkeypatch):
    distributed = pytest.importorskip("distributed")
    np.save("cube.npy", cubes[0])
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as dask:
        answers = lambda *_, workers, **__: dict.fromkeys(workers, other)  # noqa: E731
        monkeypatch.setattr(distributed.Client, "run", answers)
        with pytest.raises(InputError, match=f"worker at tcp.*{message}"):
            search("cube.npy", **RADAR, scheduler=dask.scheduler_address)
