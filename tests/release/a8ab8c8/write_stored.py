"""Writes `stored/` with release a8ab8c8. No other code may write it.

    git worktree add ../release a8ab8c8
    PYTHONPATH=../release/blocks python -m tests.release.a8ab8c8.write_stored

Files and answers that are there are kept, so this only adds the answers to new questions.
"""

import shutil
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import msgpack

# This private name is the release's own, so the script fails to start with any later code.
from burnthrough.formats.dca1000 import __name__ as _  # noqa: F401
from burnthrough.studies.workers import local_cores

from burnthrough import Flowgraph
from burnthrough.studies.measure import measure
from burnthrough.studies.settings import build_study
from tests.release import peers
from tests.release.a8ab8c8.program import QUESTIONS, STORED
from tests.release.a8ab8c8.test_stored import LINKS, STUDY, serving, split_at
from tests.release.using import command, write_answers

SCENE = {
    "channels": 4,
    "samples": 64,
    "pulse_length_s": 4e-6,
    "slope_hz_per_s": 1e12,
    "pulses_per_frame": 16,
    "radar_frames": 4,
    "targets": [{"range_m": 600, "bearing_deg": 5, "range_rate_mps": -50, "snr_db": 40}],
    "jammers": [{"follows": 0, "length_m": 600, "jnr_db": 20, "bearing_deg": -40}],
}


def write_flowgraphs_and_results():
    record = Flowgraph("record").add("source", "radar-emulator", **SCENE).add("framer", "framer")
    record.add("recorder", "recorder", name="scene").add("truth", "csv", records="true_targets")
    record.connect("source", "framer", "recorder").connect("source", "truth").save("record.toml")
    command("run record.toml --out recording --no-report")
    Path("recording/summary.json").unlink()
    saving = "--save-flowgraph searched.toml --out results --no-report"
    command(f"search recording/scene.sigmf-meta --track {saving}")
    # Saved paths are absolute, and these files must work wherever the project lies.
    for file in map(Path, ("searched.toml", "results/summary.json")):
        file.write_text(file.read_text().replace(f"{Path.cwd()}/", ""))


def write_wire_messages(scratch):
    Path("wire").mkdir()
    for name in LINKS:
        messages = peers.consume(*split_at(name), scratch / name, "near")
        Path(f"wire/{name}.msgpack").write_bytes(msgpack.packb(messages))
    messages = peers.consume(*serving(), scratch / "served")
    Path("wire/serve.msgpack").write_bytes(msgpack.packb(messages))


def write_study(scratch):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    study = build_study("pd", "amf,kelly", vary="scnr_db=10:20:5", trials=2000, seed=3)
    Path("study").mkdir()
    with local_cores(1) as workers, suppress(KeyboardInterrupt):
        measure(study, workers, Path("study/checkpoint.npz"), interrupt)
    command(f"{STUDY} --out {scratch}/study")
    shutil.copy(scratch / "study/study.csv", "study")


if __name__ == "__main__":
    if not STORED.exists():
        STORED.mkdir()
        with chdir(STORED), tempfile.TemporaryDirectory() as scratch:
            write_flowgraphs_and_results()
            write_wire_messages(Path(scratch))
            write_study(Path(scratch))
    write_answers(QUESTIONS, STORED / "answers.json")
