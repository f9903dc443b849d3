"""Writes `stored/` with release 0.1.0, which is commit e67d217. No other code may write it.

    git worktree add ../release e67d217
    PYTHONPATH=../release/blocks python -m tests.release.write_stored

Files and answers that are there are kept, so this only adds the answers to new questions.
"""

import shutil
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import msgpack

# These private names are the release's own, so the script fails to start with any later code.
from burnthrough.maths.intervals import wilson  # noqa: F401
from burnthrough.studies.workers import local_cores

from burnthrough import Flowgraph
from burnthrough.studies.measure import measure
from burnthrough.studies.settings import build_study
from tests.release import peers
from tests.release.program import QUESTIONS
from tests.release.using import CHAIN, STORED, STUDY, command, write_answers

SCENE = {
    "bins": 64,
    "pulses": 2,
    "clutter": {"cnr_db": 10},
    "targets": [{"bin": 30, "scnr_db": 30}],
    "jammers": [{"bin": 30}],
}


def chain(name, source, **parameters):
    graph = Flowgraph(name, "Saved by release 0.1.0.").add("source", source, **parameters)
    graph.add("framer", "framer", batch=1).add("selector", "selector")
    graph.add("covariance", "sample-covariance", workers=1).add("detector", "r-ncp", workers=1)
    return graph.add("cfar", "cfar").add("detections", "detections").connect(*CHAIN)


def write_flowgraphs_and_results():
    chain("small", "emulator", **SCENE).save("small.toml")
    record = Flowgraph("record").add("source", "emulator", **SCENE | {"bins": 80})
    record.add("framer", "framer", gate=[8, 80]).add("recorder", "recorder", name="scene")
    record.connect("source", "framer", "recorder").save("record.toml")
    command("run record.toml --out recording --no-report")
    Path("recording/summary.json").unlink()

    graph = chain("targets", "file", path="recording/scene.sigmf-meta")
    graph.set("detector.look_deg", "-10:10:10").add("score", "score").connect("cfar", "score")
    graph.add("targets", "targets", dip_db=12, sidelobe_db=6).connect("cfar", "targets")
    graph.save("targets.toml")
    command("detect recording/scene.sigmf-meta --targets --save-flowgraph detected.toml --out x")
    shutil.rmtree("x")
    command("run targets.toml --out results --no-report")
    # Saved paths are absolute, and these files must work wherever the project lies.
    for file in map(Path, ("targets.toml", "detected.toml", "results/summary.json")):
        file.write_text(file.read_text().replace(f"{Path.cwd()}/", ""))


def write_wire_messages(scratch):
    Path("wire").mkdir()
    for name in peers.CONSUMERS:
        messages = peers.consume(*peers.split_before(name), scratch / name, "near")
        Path(f"wire/{name}.msgpack").write_bytes(msgpack.packb(messages))
    messages = peers.consume(*peers.serving(), scratch / "served")
    Path("wire/serve.msgpack").write_bytes(msgpack.packb(messages))
    shutil.copy(scratch / "served/detections.csv", "wire")


def write_study(scratch):
    """One study, stopped as Ctrl-C stops it: among its thresholds' trials, and among its counts."""
    options = {"vary": "scnr_db=15", "pfa": 1e-2, "trials": 15_000, "threshold_trials": 15_000}
    study = build_study("pd", "amf,r-ncp", thresholds="scene", seed=7, **options)
    for name, stop_after in {"early": 1, "late": 15_001}.items():

        def interrupt(done, total, stop_after=stop_after):
            if done >= stop_after:
                raise KeyboardInterrupt

        with local_cores(1) as workers, suppress(KeyboardInterrupt):
            measure(study, workers, Path(f"study/{name}.npz"), interrupt)
    command(f"{STUDY} --out {scratch}/study")
    shutil.copy(scratch / "study/study.csv", "study")


if __name__ == "__main__":
    if not STORED.exists():
        STORED.mkdir()
        with chdir(STORED), tempfile.TemporaryDirectory() as scratch:
            write_flowgraphs_and_results()
            write_wire_messages(Path(scratch))
            write_study(Path(scratch))
            command("keys test-only-not-secret")
    write_answers(QUESTIONS, STORED / "answers.json")
