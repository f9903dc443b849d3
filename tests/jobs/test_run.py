import json
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from burnthrough.errors import InputError, RunError
from burnthrough.jobs.run import run
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.machine import one_blas_thread
from tests.runtime.launching import summary_in
from tests.runtime.toys import line_graph


@pytest.fixture
def scene():
    return Flowgraph.load("cover-pulse").set("source.pulses", 40).set("detector.type", "amf")


def test_the_summary_agrees_with_the_files(tmp_path, scene):
    before = scene.as_dict()
    summary = run(scene, tmp_path)
    assert summary == summary_in(tmp_path)
    assert summary["flowgraph"] == before == scene.as_dict()
    assert (summary["status"], summary["cells"], summary["lost_frames"]) == ("done", 40 * 512, 0)
    assert summary["expected_false_alarms"] == pytest.approx(40 * 512 * 1e-4)
    assert summary["detections"] == len((tmp_path / "detections.csv").read_text().splitlines()) - 1
    assert summary["detectors"]["amf"].keys() >= {"threshold", "pd", "measured_pfa"}
    assert (tmp_path / "report.html").exists() and len(json.dumps(summary)) < 20_000


def test_cells_are_counted_once_and_detections_for_each_detector(tmp_path, scene):
    scene.add("other", "amf", label="other").add("cfar2", "cfar", pfa=1e-2)
    summary = run(scene.connect("covariance", "other", "cfar2", "score"), tmp_path, report=False)
    assert summary["cells"] == 40 * 512
    assert summary["expected_false_alarms"] == pytest.approx(40 * 512 * 1.01e-2)
    assert set(summary["detectors"]) == {"amf", "other"}
    assert not (tmp_path / "report.html").exists()


def test_each_run_gets_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {Path(run(line_graph())["out_dir"]) for _ in range(3)}
    assert folders == set(Path("results").glob("toys-*")) and len(folders) == 3


@pytest.mark.parametrize("file", ["lines.txt", "summary.json"])
def test_results_are_overwritten_only_on_request(tmp_path, file):
    (tmp_path / file).write_text("precious")
    with pytest.raises(InputError, match=f"{file}.*--overwrite"):
        run(line_graph(), tmp_path)
    assert (tmp_path / file).read_text() == "precious"
    assert run(line_graph(), tmp_path, overwrite=True)["status"] == "done"


def test_a_refused_run_leaves_nothing_and_spoils_nothing(tmp_path):
    refused = line_graph({"trouble": "input", "at": 0})
    with pytest.raises(InputError, match="'step0': That will not do"):
        run(refused, tmp_path / "new" / "deeper")
    assert not list(tmp_path.iterdir())
    summary = run(line_graph(), tmp_path)
    with pytest.raises(InputError):
        run(refused, tmp_path, overwrite=True)
    assert summary_in(tmp_path) == summary


def test_a_folder_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot make the folder"):
        run(line_graph(), tmp_path / "file")


def test_no_block_may_write_the_summary(tmp_path):
    with pytest.raises(InputError, match=r"itself writes summary\.json"):
        run(line_graph(sink={"file": "summary.json"}), tmp_path)


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "lines.txt").mkdir()
    with pytest.raises(RunError, match=r"'sink' failed: .*lines\.txt: Is a directory"):
        run(line_graph(), tmp_path, overwrite=True)


def test_jobs_that_overlap_restore_the_blas_threads():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before, first, second = threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before == {2}
