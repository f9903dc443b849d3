import numpy as np
import pytest

from burnthrough.maths.steering import line_array, steering_vectors
from burnthrough.simulation.profiles import SceneSampler
from burnthrough.simulation.scene import Scene
from tests.chain.frontend.cubes import noise
from tests.cli.detecting import Detected, burnthrough

FMCW = "--carrier-hz 77e9 --slope-hz-per-s 21e12 --sample-rate-hz 4e6 --pulse-interval-s 120e-6"
CHIRP = f"--pulse-length-s 3e-6 --slope-hz-per-s {5e6 / 3e-6} --sample-rate-hz 5e6"


def saved(folder, cube):
    np.save(folder / "cube.npy", cube)
    return folder / "cube.npy"


def test_an_fmcw_capture_gives_one_target_in_physical_units(tmp_path):
    range_m, velocity_mps, bearing_deg = 12.0, -5.0, 20.0
    pulse, transmitter, receiver, sample = np.ogrid[:64, :2, :4, :128]
    delay_s = 2 * (range_m + velocity_mps * (2 * pulse + transmitter) * 60e-6) / 299_792_458
    cycles = delay_s * (77e9 + 21e12 * (sample - 64) / 4e6)
    cycles = cycles + (4 * transmitter + receiver) * np.sin(np.deg2rad(bearing_deg)) / 2
    file = saved(tmp_path, noise(64, 2, 4, 128) + 0.3 * np.exp(2j * np.pi * cycles))
    flags = f"--axes pulse,tx,rx,sample {FMCW} --detector amf --pfa 1e-9"
    targets = Detected(tmp_path / "out", file, flags).table("targets")
    assert targets["range_m"] == pytest.approx([range_m], abs=0.12)
    assert targets["velocity_mps"] == pytest.approx([velocity_mps], abs=0.13)
    assert targets["look_deg"].tolist() == [bearing_deg]


def test_a_pulsed_capture_keeps_its_pfa_to_the_end_of_the_profile(tmp_path):
    cube, _ = SceneSampler(Scene(channels=4, bins=128, waveform={}), 0).draw(0, 1500)
    flags = f"--axes pulse,sample,channel {CHIRP} --detector amf --pfa 1e-2"
    found = Detected(tmp_path / "out", saved(tmp_path, cube), flags)
    bins = found.table("detections")["bin"]
    assert 0.85 < found.pfa_ratio < 1.2
    assert 0.7 < np.sum(bins >= bins.max() - 19) / (20 * 1500 * 1e-2) < 1.3


def test_a_dead_channel_leaves_the_pfa_and_the_bearing_right(tmp_path):
    cube = noise(200, 256, 5)
    cube[7, 100] += 100 * steering_vectors(line_array(5), [30])[0]
    cube[..., 1] = 0
    flags = "--detector amf --pfa 1e-2 --look=-30:30:10"
    found = Detected(tmp_path / "out", saved(tmp_path, cube), flags)
    assert "channel 1 is dead" in found.warnings
    assert 0.85 < found.pfa_ratio < 1.15
    assert found.has("targets", pulse=7, bin=100, look_deg=30)


def test_injection_is_scored(tmp_path):
    flags = "--inject-jammer bin=60,jnr_db=30 --inject-target bin=60,scnr_db=25"
    found = Detected(tmp_path / "out", saved(tmp_path, 1e4 * noise(40, 128, 8)), flags)
    score = found.summary["detectors"]["r-ncp"]
    assert (score["targets"], score["jammed"]["target_free_cells"]) == (40, 40 * 20)
    assert score["pd"] > 0.9


def test_batching_changes_no_result_of_the_whole_front_end(tmp_path):
    file = saved(tmp_path, noise(3, 16, 2, 2, 128))
    flags = "--axes frame,pulse,tx,rx,sample --remove-dc --remove-clutter --gate 3:120 --pfa 1e-2"
    flags += " --detector amf --inject-target bin=50"
    usual = Detected(tmp_path / "a", file, flags)
    odd = Detected(tmp_path / "b", file, f"{flags} --set source.chunk=77 --set framer.batch=5")
    for name in "detections.csv", "targets.csv":
        assert (usual.out / name).read_text() == (odd.out / name).read_text()
    assert odd.has("targets", frame=2, bin=50, look_deg=0)


def test_the_saved_and_the_shipped_flowgraph_repeat_the_run(tmp_path):
    file, graph = saved(tmp_path, noise(20, 128, 4)), tmp_path / "my.toml"
    found = Detected(tmp_path / "a", file, f"--detector amf --pfa 1e-2 --save-flowgraph {graph}")
    burnthrough("run", graph, "--out", tmp_path / "b", "--no-report")
    settings = [f"--set=source.path={file}", "--set=detector.type=amf", "--set=cfar.pfa=1e-2"]
    burnthrough("run", "recording", *settings, "--out", tmp_path / "c", "--no-report")
    assert found.summary["detections"] > 10
    assert len({(tmp_path / each / "detections.csv").read_text() for each in "abc"}) == 1


def test_the_shipped_flowgraph_asks_for_its_file(tmp_path):
    result = burnthrough("run", "recording", "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "source.path" in result.output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--gate 80", "as in 80:200"),
        ("--gate 500:600", "misses the profile"),
        ("--look north", "look directions"),
        ("--detector amff", "Did you mean 'amf'"),
        ("--inject-jammer jnr=30", "Did you mean 'jnr_db'"),
        ("--inject-target 84", "NAME=VALUE"),
        ("--set rangefft.window=hann", "Did you mean 'range-fft'"),
        ("--set range-fft.window=hann", "needs raw samples"),
        ("--save-flowgraph cube.npy --overwrite", ".toml"),
        ("--save-flowgraph old.toml", "--overwrite"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.toml").touch()
    result = burnthrough("detect", saved(tmp_path, noise(4, 128, 4)), *flags.split())
    assert result.exit_code == 2
    assert message in " ".join(result.output.split())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cube.npy", "old.toml"]
