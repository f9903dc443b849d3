from types import SimpleNamespace

import pytest

import burnthrough
from burnthrough.core import time_left
from burnthrough.core.block import status
from tests.reference import scene


def test_the_time_left_follows_the_latest_pace(monkeypatch):
    lines, clock = [], SimpleNamespace(monotonic=lambda: clock.now_s, now_s=0)
    monkeypatch.setattr(status, "info", lines.append)
    monkeypatch.setattr(time_left, "time", clock)
    work = time_left.TimeLeft("Work", "frames")
    for clock.now_s, done in (0, 0), (1, 5), (30, 5), (60, 10), (65, 20), (70, 30), (200, 100):
        work.update(done, 100)
    assert lines == [
        "Work: 10 of 100 frames, about 9 minutes left.",
        "Work: 30 of 100 frames, about 35 s left.",
    ]


@pytest.mark.parametrize(("pfa", "unit"), [(1e-3, "trials"), (1e-7, "runs")])
def test_a_simulated_threshold_shows_its_time_left(monkeypatch, pfa, unit):
    monkeypatch.setattr(time_left, "_FIRST_AFTER_S", 0)

    def stop_at_the_first(line):
        if line.endswith("left."):
            raise burnthrough.InputError(line)

    monkeypatch.setattr(status, "info", stop_at_the_first)
    with pytest.raises(burnthrough.InputError, match=rf"threshold of beam.* {unit}, about \d+ s"):
        cube, blanker = scene(0, 1, 64)[..., :2], {"detector.blanker_db": 1.25}
        burnthrough.sweep(cube, "beam", neighbours=0, pfa=pfa, settings=blanker)
