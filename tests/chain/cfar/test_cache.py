"""A cached threshold must not outlive the detector that it was made for."""

import functools
import importlib
import os
import sys

import numpy as np
import pytest

import burnthrough
from tests.reference import scene

CUBE = scene(1, 1, 100)
GAIN, CEILING = 1, np.inf
SOURCE = """
def mine(cut, steering, training):
    return 1 * abs(cut @ steering.conj()) ** 2 / (abs(training) ** 2).mean(axis=(1, 2))
"""


def threshold(detector):
    return burnthrough.sweep(CUBE, detector, pfa=0.01, settings={"cfar.trials": 2000}).threshold


def beam(cut, steering, training):
    return abs(cut @ steering.conj()) ** 2 / (abs(training) ** 2).mean(axis=(1, 2))


def with_globals(cut, steering, training):
    return GAIN * np.minimum(beam(cut, steering, training), CEILING)


def times(gain):
    @functools.wraps(beam)
    def decorated(cut, steering, training):
        return gain * beam(cut, steering, training)

    return decorated


def test_a_global_changes(monkeypatch):
    before = threshold(with_globals)
    monkeypatch.setitem(globals(), "GAIN", 3)
    assert threshold(with_globals) == pytest.approx(3 * before)


def test_a_change_that_only_the_tail_shows(monkeypatch, tmp_path):
    monkeypatch.setattr("burnthrough.chain.cfar.cache.cache_dir", lambda: tmp_path)
    assert threshold(with_globals) == threshold(with_globals)
    assert len(list(tmp_path.glob("thresholds*/*"))) == 1
    monkeypatch.setitem(globals(), "CEILING", 25)  # noise passes this once in 10**10 trials
    threshold(with_globals)
    assert len(list(tmp_path.glob("thresholds*/*"))) == 2


def test_a_decorator_changes():
    assert threshold(times(3)) == pytest.approx(3 * threshold(times(1)))


def test_a_file_is_edited_after_its_import(tmp_path, monkeypatch):
    (path := tmp_path / "edited_later.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module(path.stem)
    path.write_text(SOURCE.replace("1 *", "3.0 *"))
    before = threshold(module.mine)
    assert threshold(importlib.reload(module).mine) == pytest.approx(3 * before)


def test_a_named_file_is_edited_within_a_second(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    path, found = tmp_path / "own.py", []
    for source in SOURCE, SOURCE.replace("1 *", "3 *"):
        path.write_text(source)
        os.utime(path, (1e9, 1e9))
        found.append(threshold(f"{path}:mine"))
    assert found[1] == pytest.approx(3 * found[0])
