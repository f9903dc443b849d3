"""The radar's one declaration, and radar files."""

import inspect
import tomllib

import numpy as np
import pytest

import burnthrough
from burnthrough.core.radar import Radar, flag
from burnthrough.errors import InputError
from burnthrough.formats.options import Reading
from burnthrough.jobs.radar_file import read_radar, reading_from
from burnthrough.jobs.search_chain import search_flowgraph
from tests.chain.frontend.cubes import noise
from tests.cli.detecting import burnthrough as command

AXES = "pulse,sample,channel"
RADAR = {"axes": AXES, "sample_rate_hz": 5e6, "carrier_hz": 3e9, "prf_hz": 4000}
CHIRP = {"pulse_length_s": 8e-6, "bandwidth_hz": 4e6}
PULSE = np.exp(1j * np.pi * 5e11 * ((np.arange(40) - 19.5) / 5e6) ** 2)


def echo(pulse=PULSE, prf_hz=4000, seed=0):
    """40 dB in bin 60, at 40 m/s towards the radar and at 30°."""
    cube = noise(32, 160, 4, seed=seed).astype(complex)
    pulses, _, channels = np.ogrid[:32, :1, :4]
    cycles = pulses * 2 * 40 * 3e9 / 299_792_458 / prf_hz + channels / 4
    cube[:, 60:100] += 1.4 * pulse[:, None] * np.exp(2j * np.pi * cycles)
    return cube


def place(found):
    (row,) = found.targets
    return row["range_m"], row["range_rate_mps"], row["bearing_deg"]


TRUE = pytest.approx((60 * 29.979, -40, 30), rel=0.02)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", echo())
    return tmp_path


def stream_of(**options):
    source = search_flowgraph({"path": "cube.npy"} | reading_from(options, "test")).blocks["source"]
    return next(source.block("source").frames()).stream


def test_each_option_is_a_flag_a_keyword_and_a_key():
    helps = [command(name, "--help").output for name in ("search", "calibrate", "detect")]
    takers = burnthrough.search, burnthrough.search_stream, burnthrough.calibrate
    for name in Radar.model_fields:
        assert all(flag(name)[:16] in text for text in helps)  # a narrow terminal cuts the rest
        assert all(name in inspect.signature(taker).parameters for taker in takers)
        assert name in Reading.model_fields
    assert not any("<bool>" in text for text in helps)


def test_a_saved_radar_gives_the_list_of_the_flags_that_made_it(folder):
    flags = [f"{flag(name)}={value}" for name, value in (RADAR | CHIRP).items()]
    flags += ["--positions=0,0.5,1,1.5", "--set", "channels.gains_db=[0,0.5,0,0]"]
    for out, words in ("a", [*flags, "--save-radar", "my.toml"]), ("b", ["--radar", "my.toml"]):
        assert command("search", "cube.npy", *words, "--out", out, "--no-report").exit_code == 0
    assert (folder / "a" / "targets.csv").read_text() == (folder / "b" / "targets.csv").read_text()
    assert tomllib.loads((folder / "my.toml").read_text())["version"] == 1
    assert place(burnthrough.search(echo(), radar="my.toml", report=False)) == TRUE


def test_a_flag_replaces_all_that_says_the_same_in_the_file(folder):
    burnthrough.search("cube.npy", **RADAR, **CHIRP, save_radar="my.toml", report=False)
    stream = stream_of(radar="my.toml", pulse_interval_s=1e-3, slope_hz_per_s=-1e11)
    assert (stream.prf_hz, stream.slope_hz_per_s, stream.carrier_hz) == (1000, -1e11, 3e9)


def test_a_replica_compresses_any_pulse_and_moves_with_its_radar_file(folder):
    code = np.exp(2j * np.pi * np.random.default_rng(0).random(40))
    (folder / "bench").mkdir()
    np.save("bench/code.npy", code)
    given = RADAR | {"report": False}
    assert (
        place(burnthrough.search(echo(code), waveform=code, save_radar="in.toml", **given)) == TRUE
    )
    burnthrough.search(echo(code), waveform="bench/code.npy", save_radar="bench/r.toml", **given)
    (folder / "bench").rename("moved")
    for file in "in.toml", "moved/r.toml":
        assert place(burnthrough.search(echo(code), radar=file, report=False)) == TRUE


@pytest.mark.parametrize(
    "prfs", ["4000,3550,3200", [4000, 3550, 3200], np.array([4e3, 3550, 3200])]
)
def test_several_prfs_are_read_from_a_dwell_axis_or_from_counted_pulses(prfs):
    cube = np.array([echo(prf_hz=prf_hz, seed=prf_hz) for prf_hz in (4000, 3550, 3200)])
    given = RADAR | CHIRP | {"prf_hz": prfs, "max_range_m": 4000, "report": False}
    found = burnthrough.search(cube, **given | {"axes": f"dwell,{AXES}"})
    assert place(found) == TRUE and len(found.frames) == 1
    joined = burnthrough.search(np.concatenate(cube), pulses_per_frame=32, **given)
    assert joined.targets.tolist() == found.targets.tolist()


@pytest.mark.parametrize(
    ("axes", "prfs", "message"),
    [
        (f"dwell,{AXES}", "4000,3550", "3"),
        (f"dwell,{AXES}", "4000", "--prf-hz"),
        (f"dwell,{AXES}", "2,500", "write 2500"),
        (f"x=0,{AXES}", "4000,3550", "where a dwell ends"),
    ],
)
def test_prfs_that_do_not_fit_the_dwells_are_refused(axes, prfs, message):
    with pytest.raises(InputError, match=message):
        burnthrough.search(np.array([echo()] * 3), **RADAR | CHIRP | {"axes": axes, "prf_hz": prfs})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("carier_hz = 3e9", "unknown key 'carier_hz'.*carrier_hz"),
        ("[radar]\ncarrier_hz = 3e9", "no tables"),
        ("track = true", "give it as --track"),
        ("carrier_hz = true", "not true or false"),
        ("carrier_hz = -1", "carrier_hz"),
        ("carrier_hz = nan", "carrier_hz"),
        ("gains_db = [0, nan]", "gains_db"),
        ("carrier_hz = 3 GHz", "line 1"),
        ("version = 2\ncarrier_hz = 3e9", "reads version 1"),
        ("version = 1", "says nothing"),
        ("[blocks.source]\ntype = 'file'", "is a flowgraph"),
    ],
)
def test_a_wrong_file_is_named_with_its_cure(text, message, tmp_path):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_radar(tmp_path / "r.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_read(encoding, tmp_path):
    (tmp_path / "r.toml").write_bytes("# 30° wide\r\ncarrier_hz = 3e9\r\n".encode(encoding))
    assert read_radar(tmp_path / "r.toml") == {"carrier_hz": 3e9}


def test_saving_replaces_no_other_file(folder):
    (folder / "old.toml").write_text("carrier_hz = 1e9")
    for name, message in ("old.toml", "--overwrite"), ("cube.npy", r"\.toml"):
        with pytest.raises(InputError, match=message):
            burnthrough.search("cube.npy", **RADAR, save_radar=name)
    assert read_radar(folder / "old.toml") == {"carrier_hz": 1e9}


def test_each_hard_case_is_described_by_its_file(shared):
    files = sorted((shared / "cases" / "hard").glob("*.toml"))
    for file in files:
        source = {"path": file.with_suffix(".npy")} | read_radar(file)
        stream = next(search_flowgraph(source).blocks["source"].block("source").frames()).stream
        assert stream.carrier_hz == tomllib.loads(file.read_text())["carrier_hz"]
        assert stream.pulse_interval_s and stream.slope_hz_per_s
    assert len(files) >= 14


def test_only_a_users_own_channel_settings_are_said_to_be_left_out(folder):
    given = RADAR | CHIRP | {"report": False, "overwrite": True, "save_radar": "my.toml"}
    with pytest.warns(UserWarning, match=r"cannot hold channels\.leave_out\. "):
        burnthrough.search("cube.npy", **given, set=["channels.leave_out=[3]"])
