import numpy as np
import pytest

import burnthrough
from burnthrough.chain.cfar import cache
from tests.chains import CLUTTER, chain
from tests.reference import scene

CUBE = scene(0, 2, 100)
SOURCE = {"bins": 100, "pulses": 30, "clutter": CLUTTER, "targets": [{}]}


def level(detector="amf", pfa=0.01, **cfar):
    settings = {f"cfar.{key}": value for key, value in cfar.items()}
    return burnthrough.sweep(CUBE, detector, pfa=pfa, settings=settings).threshold


def test_detections_are_the_cells_above_the_threshold_in_order():
    (frame,) = chain("amf", SOURCE, options={"look_deg": [0, 5]}, cfar={"pfa": 0.01})
    above = (frame["statistic"] > frame["threshold"][:, None, None]).transpose(1, 2, 0)
    rows = frame["detections"]
    assert len(rows) > 30
    assert rows[["pulse", "bin", "look"]].tolist() == list(map(tuple, np.argwhere(above)))
    assert np.array_equal(rows["statistic"], frame["statistic"].transpose(1, 2, 0)[above])


def test_a_simulated_threshold_meets_the_closed_form_and_is_cached(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_dir", lambda: tmp_path)
    simulated = level(method="simulated")
    assert simulated == pytest.approx(level(), rel=0.03)
    (file,) = tmp_path.glob("*/*.json")
    file.write_text("[123.0, 0.1]")
    assert level(method="simulated") == 123
    file.write_text("[1")
    assert level(method="simulated") == simulated


def test_the_stated_scene_is_the_one_simulated():
    jammed = {"cnr_db": 20, "jnr_db": 30}
    assert level(scene=jammed, trials=20_000) > 5 * level()
    assert level("r-ncp", scene=jammed, trials=100_000) == pytest.approx(level("r-ncp"), rel=0.05)


def test_a_threshold_is_learnt_from_a_recording(tmp_path):
    np.save(tmp_path / "quiet.npy", scene(1, 400, 256))
    cfar = {"pfa": 0.01, "learn_from": tmp_path / "quiet.npy"}
    (frame,) = chain("amf", SOURCE, cfar=cfar)
    assert frame["threshold"][0] == pytest.approx(level(), rel=0.05)
    assert frame["threshold"][0] != level()
    assert level(learn_from=cfar["learn_from"]) == frame["threshold"][0]
    with pytest.raises(burnthrough.InputError, match="longer recording"):
        chain("amf", SOURCE, cfar=cfar | {"pfa": 1e-6})


@pytest.mark.parametrize(
    ("detector", "options", "message"),
    [
        ("sd", {"settings": {"cfar.method": "closed-form"}}, "No closed-form"),
        ("sd", {"pfa": 1e-9, "settings": {"cfar.trials": 10**6}}, "too few for a Pfa"),
        ("amf", {"settings": {"cfar.method": "learnt"}}, "learn_from"),
        ("amf", {"settings": {"cfar.scene": {"scnr_db": 10}}}, "no target present"),
        ("asb", {"pfa": 0.01, "settings": {"detector.ace_threshold": 0.99}}, "cannot give"),
        ("kelly", {"pfa": 1e-12, "training": 4}, "within rounding"),
    ],
)
def test_a_threshold_that_would_not_hold_is_refused(detector, options, message):
    with pytest.raises(burnthrough.InputError, match=message):
        burnthrough.sweep(CUBE, detector, **options)


def test_a_fixed_threshold_is_used_as_given_and_its_pfa_is_stated_where_known():
    (frame,) = chain("amf", SOURCE, cfar={"threshold": 57.886})
    assert frame["threshold"].tolist() == [57.886]
    assert len(frame["detections"]) == np.count_nonzero(frame["statistic"] > 57.886) > 0
    assert frame.stream.pfa == pytest.approx(1e-4, rel=1e-3)
    (frame,) = chain("sd", SOURCE, cfar={"threshold": 50})
    assert frame["threshold"].tolist() == [50] and frame.stream.pfa is None
