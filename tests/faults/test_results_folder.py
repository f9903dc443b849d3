"""The results folder, when runs meet in it, replace each other, or end badly."""

import json
import os
import pty
import resource
import signal
from contextlib import contextmanager

import numpy as np
import pytest

from burnthrough import Block, Flowgraph, Frame, InputError, RunError, Source, Stream, run
from tests.faults.using import Log, Ticks, detecting, line, logged
from tests.release.using import command, summary_in
from tests.runtime.launching import ended, started, wait_for

slow = pytest.mark.slow


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def scene():
    return Flowgraph.load("cover-pulse").set("source.pulses", 4).set("detector.type", "amf")


@contextmanager
def flowing(out, graph=None, *flags, **options):
    (graph or line(source=Ticks(count=-1))).save(file := out.with_suffix(".toml"))
    with started("run", file, "--out", out, *flags, **options) as process:
        wait_for(lambda: (out / "log.csv").exists() and logged(out))
        yield process


def test_a_second_run_is_refused_while_the_first_lives_and_not_after_its_death(tmp_path):
    out = tmp_path / "out"
    line(sink=Log(file="other.csv")).save(tmp_path / "other.toml")
    second = f"run {tmp_path}/other.toml --out {out}"
    with flowing(out) as first:
        for flag in "", "--overwrite":
            assert "Another run is writing" in command(f"{second} {flag}", status=2)
        first.kill()
        first.wait()
    assert logged(out) == list(range(len(logged(out))))
    command(f"{second} --overwrite")
    assert names_in(out) == {"other.csv", "summary.json"}  # nor is the dead run's file left


def test_two_runs_in_one_process_are_kept_apart_too(tmp_path):
    class Meddles(Log):
        def finish(self):
            with pytest.raises(InputError, match="Another run"):
                run(line(), tmp_path, overwrite=True)
            return ()

    run(line(sink=Meddles), tmp_path)
    assert names_in(tmp_path) == {"log.csv", "summary.json"}


def test_overwriting_leaves_no_earlier_result_but_keeps_data(tmp_path):
    earlier = scene().add("targets", "targets").connect("cfar", "targets")
    run(earlier.add("recorder", "recorder").connect("framer", "recorder"), tmp_path)
    (tmp_path / "compare.csv").touch()
    (tmp_path / "notes.txt").touch()
    recording = {name for name in names_in(tmp_path) if name.startswith("recording.")}
    summary = run(scene(), tmp_path, overwrite=True, report=False)
    assert names_in(tmp_path) == {"detections.csv", "summary.json", "notes.txt", *recording}
    assert "recording.sigmf-data" in summary["notes"][0]


def test_a_summary_cannot_have_files_outside_its_folder_removed(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "precious").touch()
    files = ["summary.json", "../precious", str(tmp_path / "precious")]
    (tmp_path / "out" / "summary.json").write_text(json.dumps({"files": files}))
    run(line(), tmp_path / "out", overwrite=True)
    assert (tmp_path / "precious").exists()


class Fails(Block):
    needs = ()

    def process(self, frame):
        raise ZeroDivisionError


def test_a_failed_run_does_not_pass_old_rows_off_as_its_own(tmp_path):
    run(line(), tmp_path)
    with pytest.raises(RunError):
        run(line(Fails), tmp_path, overwrite=True)
    assert names_in(tmp_path) == {"summary.json"}


def test_no_old_summary_stands_beside_new_rows(tmp_path):
    class Looks(Log):
        def results(self):
            return {"old": (tmp_path / "summary.json").exists()}

    run(line(), tmp_path)
    summary = run(line(sink=Looks), tmp_path, overwrite=True)
    assert summary["blocks"]["sink"]["results"] == {"old": False}


class Cramps(Block):
    """Leaves room for a summary but not for a report, once the rows are written."""

    needs, sink = (), True

    def process(self, frame):
        return ()

    def close(self):
        resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, resource.RLIM_INFINITY))


class CrampsAndFails(Cramps):
    def finish(self):
        raise ZeroDivisionError("the first error")


@slow
@pytest.mark.parametrize(
    ("sink", "error"), [(Cramps, "report.html: File too large"), (CrampsAndFails, "first error")]
)
def test_a_full_disk_leaves_no_half_report_and_hides_no_error(tmp_path, sink, error):
    scene().add("cramps", sink).connect("cfar", "cramps").save(tmp_path / "graph.toml")
    out = tmp_path / "out"
    with started("run", tmp_path / "graph.toml", "--out", out) as process:
        status, output = ended(process)
    assert status == 1 and error in output
    assert names_in(out) == {"detections.csv", "summary.json"}
    assert summary_in(out)["status"] == "failed" and error in summary_in(out)["error"]


@slow
@pytest.mark.parametrize("transport", ["inproc", "ipc"])
def test_a_hang_up_keeps_the_summary(tmp_path, transport):
    out = tmp_path / "out"
    with flowing(out, None, "--transport", transport) as process:
        os.killpg(process.pid, signal.SIGHUP)
        assert ended(process)[0] == 130
    assert summary_in(out)["status"] == "interrupted"
    assert logged(out) == list(range(summary_in(out)["blocks"]["source"]["frames"]))


class Remarks(Log):
    def finish(self):
        self.context.warn("Nobody reads this.")
        return ()


def test_a_terminal_that_closes_keeps_the_summary(tmp_path):
    ours, theirs = pty.openpty()
    out, graph = tmp_path / "out", line(source=Ticks(count=-1), sink=Remarks)
    with flowing(out, graph, preexec_fn=lambda: [os.dup2(theirs, fd) for fd in (1, 2)]) as process:
        os.close(theirs)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        process.wait(60)
    assert summary_in(out)["status"] == "interrupted"
    assert summary_in(out)["warnings"] == ["Nobody reads this."]


@slow
def test_a_hang_up_is_ignored_under_nohup(tmp_path):
    out, graph = tmp_path / "out", line(source=Ticks(count=-1))
    with flowing(
        out, graph, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)
    ) as job:
        job.send_signal(signal.SIGHUP)
        count = len(logged(out))
        wait_for(lambda: len(logged(out)) > count + 50, 30)


def interrupting(cut):
    """A detector that presses Ctrl-C once its threshold is being simulated."""
    os.environ["CALLS"] += "|"
    if len(os.environ["CALLS"]) == 6:
        os.kill(os.getpid(), signal.SIGINT)
    return abs(cut[:, 0])


@pytest.mark.parametrize("pfa", [2e-6, 1e-8])
def test_ctrl_c_while_a_threshold_is_simulated_is_no_failure(tmp_path, monkeypatch, pfa):
    graph = scene().set("source.pulses", 1).set("detector.type", f"{__file__}:interrupting")
    graph.save(tmp_path / "graph.toml")
    monkeypatch.setenv("CALLS", "")
    command(f"run {tmp_path}/graph.toml --set cfar.pfa={pfa} --out {tmp_path}/out", status=130)
    assert summary_in(tmp_path / "out")["status"] == "interrupted"


def test_ctrl_c_inside_the_first_pulse_is_no_bad_input(tmp_path):
    class Slow(Source):
        def frames(self):
            yield Frame(Stream(channels=8, bins=100), {"chunk": np.ones((9, 8), np.complex64)})
            os.kill(os.getpid(), signal.SIGINT)
            self.context.stopping.wait()

    with pytest.raises(KeyboardInterrupt):
        run(detecting(Slow), tmp_path, report=False)
