import numpy as np
import pytest

import burnthrough
from burnthrough.core.catalogue import make_block
from tests.reference import error, scene

CUBE = scene(1, 3, 100, jammers=[(40, 21, 70, 35)])
QUICK = {"pfa": 0.1, "settings": {"cfar.trials": 2000}}
AMF = """
import numpy as np

def mine(cut, steering, covariance, gain=1.0):
    w = np.linalg.solve(covariance, steering)
    return gain * abs(np.sum(w.conj() * cut, axis=1)) ** 2 / (w.conj() @ steering).real
"""


def from_training(cut, steering, training):
    w = np.linalg.solve(training.swapaxes(1, 2) @ training.conj() / training.shape[1], steering)
    return abs(np.sum(w.conj() * cut, axis=1)) ** 2 / (w.conj() @ steering).real


class Subclass(burnthrough.Detector):
    def statistic(self, cut, steering, training):
        return from_training(cut, steering, training)


class Callable:
    def __call__(self, cut, steering, training):
        return from_training(cut, steering, training)


@pytest.mark.parametrize("own", [from_training, Subclass, Subclass(), Callable, Callable()])
def test_functions_and_classes_are_detectors(own):
    ours = burnthrough.sweep(CUBE, "amf", [0, 20])
    assert error(burnthrough.sweep(CUBE, own, [0, 20], **QUICK).statistic, ours.statistic) < 1e-2


def test_a_file_gets_our_covariance_its_settings_and_a_threshold(tmp_path):
    (tmp_path / "my détecteur.py").write_text(AMF)
    name = f"{tmp_path}/my détecteur.py:mine"
    ours = burnthrough.sweep(CUBE, "amf", pfa=0.01)
    theirs = burnthrough.sweep(CUBE, name, pfa=0.01, settings={"detector.gain": 2})
    assert error(theirs.statistic / 2, ours.statistic) < 1e-2
    assert theirs.threshold / 2 == pytest.approx(ours.threshold, rel=0.03)


def test_an_entry_point_installs_a_detector(tmp_path, monkeypatch):
    (tmp_path / "their_package.py").write_text(AMF)
    (info := tmp_path / "their_package-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: their-package\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[burnthrough.blocks]\ntheirs = their_package:mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    ours = burnthrough.sweep(CUBE, "amf")
    assert error(burnthrough.sweep(CUBE, "theirs", **QUICK).statistic, ours.statistic) < 1e-2


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (lambda cut: cut[:, 0], "one real number for each cell"),
        (lambda cut: abs(cut), "one real number for each cell"),
        (lambda cut, covariances: 0, "Did you mean 'covariance'"),
        (lambda cut, label=1: 0, "name that is taken"),
    ],
)
def test_mistakes_are_explained(own, message):
    with pytest.raises(burnthrough.InputError, match=message):
        burnthrough.sweep(CUBE, own, **QUICK)


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        (AMF, "mien", "Did you mean 'mine'"),
        ("def (", "x", "does not load"),
        ("x = 1", "x", "not a"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, source, name, message):
    (tmp_path / "own.py").write_text(source)
    with pytest.raises(burnthrough.InputError, match=message):
        make_block("detector", f"{tmp_path}/own.py:{name}", {})


def test_a_threshold_that_depends_on_the_scale_is_pointed_out(recwarn):
    def energy(cut):
        return np.sum(abs(cut) ** 2, axis=1)

    burnthrough.sweep(CUBE, from_training, **QUICK)
    assert not recwarn
    with pytest.warns(UserWarning, match="changes with the data's scale"):
        burnthrough.sweep(CUBE, energy, **QUICK)
