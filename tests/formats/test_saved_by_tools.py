"""Files as recorders and other programs really save them, which are easy to misread."""

import json
import shlex
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io.wavfile
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.errors import InputError
from burnthrough.formats.file_sets import files_of, pattern_for
from burnthrough.formats.ti.config import read_config
from burnthrough.jobs.inspect import inspect
from tests.cli.detecting import burnthrough
from tests.formats.saving import Read, cfg_text, chirps, noise, saved, two_lane_words, words
from tests.formats.ti_files import studio_text

CUBE = chirps()
BOTH = [(3.0, 1.0, 20), (5.0, -0.6, -35)]
UNAIMED = [(3.0, 1.0), (5.0, -0.6)]


@pytest.mark.parametrize(
    ("name", "cure", "targets"),
    [
        ("awrl6844", "", BOTH),
        ("cli-reorder-2-lanes", "", BOTH),
        ("doppler-division", "--tx-phase-steps-deg 0,90", BOTH[:1]),
        ("isk-spacing", "", [(3.0, 1.0, 55), BOTH[1]]),
        ("ods-placeholder-signs", "", BOTH[:1]),
        ("one-loop-a-frame", "", BOTH),
        ("sigmf-fmcw-geometry", "", BOTH),
        ("tuner-starts-late", "--skip-samples 0,3", BOTH),
        ("twin-profiles", "", BOTH),
        ("wav-block-align", "", UNAIMED),
        ("wav-stale-size", "", UNAIMED),
        ("wav-two-tuners", "", BOTH),
    ],
)
def test_each_case_gives_its_answer(name, cure, targets, shared, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shared / "cases" / "files" / name)
    command = [*shlex.split((folder / "command.txt").read_text()), "--no-report", "--out"]
    if cure:
        assert cure in " ".join(burnthrough(*command, tmp_path / "first").output.split())
    assert burnthrough(*command, tmp_path / "out", *cure.split()).exit_code == 0
    rows = np.genfromtxt(tmp_path / "out" / "targets.csv", delimiter=",", names=True, ndmin=1)
    assert len(rows) == len(targets)
    columns = {"range_m": 0.05, "range_rate_mps": 0.1, "bearing_deg": 1.5}
    for row, target in zip(np.sort(rows, order="range_m"), targets, strict=True):
        for (column, tolerance), value in zip(columns.items(), target, strict=False):
            assert row[column] == pytest.approx(value, abs=tolerance)


def test_a_circular_array_is_searched_all_round(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shared / "cases" / "files" / "circle")
    command = shlex.split((folder / "command.txt").read_text())
    assert burnthrough(*command, "--no-report", "--out", tmp_path).exit_code == 0
    rows = np.genfromtxt(tmp_path / "targets.csv", delimiter=",", names=True)
    rows = np.sort(rows, order="range_m")
    np.testing.assert_allclose(rows["range_m"], [1499, 3598], atol=15)
    np.testing.assert_allclose(rows["bearing_deg"], [30, 140], atol=2)


@pytest.mark.parametrize("toggled", [False, True])
@pytest.mark.parametrize("reordered", [False, True])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("lanes", "receivers"), [(2, 1), (2, 4), (4, 2), (4, 4)])
def test_tis_command_line_recorder(lanes, receivers, real, reordered, toggled, tmp_path):
    cube = CUBE[..., :receivers].real if real else CUBE[..., :receivers]
    if lanes == 2:
        sent = cube.swapaxes(1, 2) if real else two_lane_words(cube)
    else:
        padded = np.pad(cube, ((0, 0), (0, 0), (0, 4 - receivers)))
        sent = padded if real else np.concatenate([padded.real, padded.imag], axis=-1)
    sent = sent.astype("<i2").reshape(-1, 2, lanes)
    stored = (sent.swapaxes(1, 2) if reordered else sent).copy().view("<u2") ^ (toggled << 15)
    stored.tofile(tmp_path / "a.bin")
    buffer = f"-1 {int(real)} 0 {int(lanes == 2)} 1"
    (tmp_path / "a.cfg").write_text(cfg_text(rx_mask=2**receivers - 1, buffer=buffer), "utf-8")
    np.testing.assert_array_equal(Read(tmp_path / "a.bin").cube, cube)
    np.testing.assert_array_equal(Read(tmp_path / "a.bin", reordered=reordered).cube, cube)


def test_a_measured_capture_from_that_recorder(shared):
    path = shared / "recordings" / "dead-channel.bin"
    raw = Read(
        path, dtype="ci16_le", shape="-1,256,4", mend="offset-binary", axes="pulse,sample,rx"
    )
    read = Read(path, lanes=4, receivers=4, samples=256)
    np.testing.assert_array_equal(read.cube[..., [0, 2, 3]], raw.cube[..., [0, 2, 3]])


@given(seed=st.integers(0, 999), size=st.sampled_from([0, 3, 30, 900]), cycles=st.floats(0, 1))
def test_the_radars_own_order_is_never_given_up(seed, size, cycles, tmp_path_factory):
    tone = size * np.exp(2j * np.pi * cycles * np.arange(64))[:, None]
    cube = (noise((8, 64, 2), seed, 10) + tone).round()
    two_lane_words(cube).tofile(path := tmp_path_factory.getbasetemp() / "own.bin")
    np.testing.assert_array_equal(Read(path, lanes=2, receivers=2, samples=64).cube, cube)


def config(folder, text, board=None):
    (folder / "a.cfg").write_text(text, "utf-8")
    return read_config(folder / "a.cfg", board)


@pytest.mark.parametrize(
    ("lines", "board", "spacing_m"),
    [
        ("", None, 2.5e-3),
        ("", "xwr6843isk", 2.5e-3),
        ("", "iwr6843ods", 2.426e-3),
        ("% Platform:xWR68xx_AOP", None, 2.5e-3),
        ("antGeometry0 0 0 -1 -1\nantGeometry1 0 -1 -1 0", None, 2.426e-3),
    ],
)
def test_60_ghz_boards_have_their_spacing_in_millimetres(lines, board, spacing_m, tmp_path):
    stream = config(tmp_path, cfg_text().replace("0 77 20", "0 63 20") + lines, board).stream
    gap = np.linalg.norm(np.subtract(*stream.positions[:2]))
    assert gap * 299_792_458 / stream.carrier_hz == pytest.approx(spacing_m)


@pytest.mark.parametrize(
    ("lines", "board", "phases_deg"),
    [
        ("", "iwr6843ods", (0, 180, 180, 0)),
        ("", "xwr6843isk", None),
        ("antPhaseRot 1 -1 -1 1", None, (0, 180, 180, 0)),
        ("", None, (0, 180, 0, 180)),
    ],
)
def test_placeholder_signs_yield_to_known_ones(lines, board, phases_deg, tmp_path):
    text = cfg_text() + "compRangeBiasAndRxChanPhase 0" + " 1 0 -1 0" * 6 + "\n" + lines
    assert config(tmp_path, text, board).stream.phases_deg == phases_deg


@pytest.mark.parametrize(
    ("start", "read"),
    [
        ("mmwDemo:/>antPhaseRot ", True),
        ("\ufeffantPhaseRot ", True),
        ("antPhaseRot\u200b\xa0", True),
        ("antPhaseRto ", False),
        ("antPhaseRot=", False),
        ('"antPhaseRot ', False),
    ],
)
def test_no_pasted_or_misspelt_line_is_lost_in_silence(start, read, tmp_path):
    found = config(tmp_path, f"{cfg_text()}{start}1 -1 -1 1")
    assert found.stream.phases_deg == ((0, 180, 180, 0) if read else None)
    assert ("start it with antPhaseRot" in "".join(found.warnings)) != read


def test_tis_other_commands_are_not_taken_for_misspelt_ones(tmp_path):
    others = "advFrameCfg subFrameCfg advChirpCfg bpmCfgAdvanced measureRangeBiasAndRxChanPhase "
    others += "adcDataSource adcDataDitherCfg cfarCfg channelComnCfg chirpBufCfg //frameCfg"
    assert not config(tmp_path, cfg_text() + " 1\n".join(others.split())).warnings


def test_profiles_may_differ_in_number_and_gain_only(tmp_path):
    text = cfg_text(masks=(1, 4))
    twins = text.replace("chirpCfg 1 1 0", "chirpCfg 1 1 3")
    twins += "profileCfg 3 77 20 6 40 0 0 21.5 1 64 4000 0 0 36"
    assert config(tmp_path, twins).stream == config(tmp_path, text).stream
    with pytest.raises(InputError, match="differ in their ramp"):
        config(tmp_path, twins.replace("3 77 20", "3 78 20"))


@pytest.mark.parametrize(("masks", "channels"), [("153 255", 16), ("9 15", 4), ("153 3", 4)])
def test_the_xwrl6844(masks, channels, tmp_path):
    text = f"channelCfg {masks} 0\nchirpComnCfg 8 0 0 256 1 13.1 3\nchirpTimingCfg 6 63 0 160 58\n"
    text += "frameCfg 64 0 1358 1 100 0\nantGeometryBoard xWRL6844EVM"
    found = config(tmp_path, text)
    assert (found.stream.channels, found.stream.sample_rate_hz) == (channels, 25e6)
    lines = (
        "antGeometryTX 2 2 2 0 0 0 0 2\nantGeometryRx 1 0 0 0 0 1 1 1\nantGeometryDist 2.54 2.54"
    )
    spelt_out = config(tmp_path, text.replace("antGeometryBoard xWRL6844EVM", lines))
    np.testing.assert_allclose(spelt_out.stream.positions, found.stream.positions, atol=1e-9)
    assert "places are not known" in config(tmp_path, text.replace("6844EVM", "")).warnings[0]
    with pytest.raises(InputError, match="xWRL6888"):
        config(tmp_path, text.replace(masks, "255 255"))


@pytest.mark.parametrize("fault", ["chirp", "profile", "rlChirps", "rlProfiles"])
def test_errors_about_studios_settings_name_no_cfg_line(fault, tmp_path):
    document = json.loads(studio_text())
    radio = document["mmWaveDevices"][0]["rfConfig"]
    radio["rlFrameCfg_t"]["chirpEndIdx"] += fault == "chirp"
    radio["rlChirps"][0]["rlChirpCfg_t"]["profileId"] += fault == "profile"
    radio.pop(fault, None)
    with pytest.raises(InputError, match=fault) as error:
        config(tmp_path, json.dumps(document))
    assert "chirpCfg" not in str(error.value) and "profileCfg" not in str(error.value)


def test_frames_that_are_joined_across_a_pause(tmp_path):
    two_lane_words(CUBE).tofile(tmp_path / "a.bin")
    config(tmp_path, cfg_text())
    joined, halved = (Read(tmp_path / "a.bin", pulses_per_frame=n) for n in (16, 4))
    assert "unevenly spaced" in joined.said and not halved.said
    assert halved.stream.frame_interval_s == pytest.approx(33.5e-3 / 2)


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "u1", "<f4", "pair"])
def test_netcdf_packing(dtype, tmp_path):
    part = np.dtype("<i2" if dtype == "pair" else dtype)
    stored = np.random.default_rng(0).integers(0, 100, (4, 40, 3, 2)).astype(part)
    stored[1, 7], stored[2, 3] = 101, 102
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["iq"] = stored.view([("r", part), ("i", part)])[..., 0] if dtype == "pair" else stored
        file["iq"].attrs.update(scale_factor=[0.5], add_offset=-25.0, missing_value=part.type(102))
        file["iq"].attrs["_FillValue"] = np.array([101], part)
    expected = np.where(stored > 100, np.nan, stored * 0.5 - 25) @ [1, 1j]
    axes = "pulse,range,channel" + ",iq" * (dtype != "pair")
    np.testing.assert_array_equal(Read(tmp_path / "a.nc", axes=axes).cube, expected)


def test_netcdf_values_that_were_never_written(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("iq", (4, 40, 2), "f4", fillvalue=9.969209968386869e36)[:3] = 1
    cube = Read(tmp_path / "a.nc", axes="pulse,range,iq").cube
    assert (cube[:3] == 1 + 1j).all() and np.isnan(cube[3]).all()


def wav(
    path, tracks, rate_hz=48000, before=b"", after=b"", stated=None, block=None, byte_rate=None
):
    count, data = tracks.shape[1], tracks.astype("<i2").tobytes()
    form = 1, count, rate_hz, byte_rate or rate_hz * 2 * count, block or 2 * count, 16
    body = b"WAVEfmt " + struct.pack("<IHHIIHH", 16, *form) + before
    body += b"data" + struct.pack("<I", stated or len(data)) + data + after
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return path


@pytest.mark.parametrize("tuners", [2, 4])
def test_a_wav_file_of_several_tuners(tuners, tmp_path):
    cube = CUBE[..., :tuners]
    tracks = words(cube).reshape(-1, 2 * tuners)
    auxi = b"auxi" + struct.pack("<I32xI", 36, 1_300_000_000)
    read = Read(wav(tmp_path / "a.wav", tracks, before=auxi), samples=64)
    np.testing.assert_array_equal(read.cube, cube)
    assert read.stream.carrier_hz == 1.3e9 and not read.said
    np.savetxt(tmp_path / "a.csv", tracks, "%d", ",")
    for path in wav(tmp_path / "b.wav", tracks), tmp_path / "a.csv":
        assert "--axes sample,channel,iq" in Read(path, samples=64).said
        np.testing.assert_array_equal(Read(path, samples=64, axes="sample,channel,iq").cube, cube)
    assert not Read(wav(tmp_path / "c.wav", CUBE.real.reshape(-1, 4)), samples=64).said


@pytest.mark.parametrize(
    ("header", "said"),
    [
        ({"stated": 1024}, "3,072 bytes follow the 1,024"),
        ({"block": 8}, "do not make the 8 bytes"),
        ({"block": 2}, "do not make the 2 bytes"),
        ({"after": b"LIST\4\0\0\0INFO"}, ""),
        ({"after": b"TAG" + bytes(125)}, ""),
    ],
)
def test_a_wav_header_that_is_wrong(header, said, tmp_path):
    read = Read(wav(tmp_path / "a.wav", words(CUBE[..., 0]).reshape(-1, 2), **header), samples=64)
    np.testing.assert_array_equal(read.cube, CUBE[..., :1])
    assert said in read.said and bool(said) == bool(read.said)


def test_wav_files_that_cannot_be_trusted_or_joined(tmp_path):
    tracks = words(CUBE[..., 0]).reshape(-1, 2)
    with pytest.raises(InputError, match="16 bits and 2 track"):
        Read(wav(tmp_path / "ch0.wav", tracks, block=8, byte_rate=48000 * 8), samples=64)
    wav(tmp_path / "ch0.wav", tracks)
    for rate_hz, dtype, what in (44100, "i2", "sample rate"), (48000, "i4", "number type"):
        scipy.io.wavfile.write(tmp_path / "ch1.wav", rate_hz, tracks.astype(dtype))
        with pytest.raises(InputError, match=what):
            Read(tmp_path, samples=64)


@pytest.mark.parametrize(
    "names",
    [
        [f"{1_700_000_000 + n / 4}" for n in range(9)],
        [f"t_{n / 100:g}s" for n in range(1, 120)],
        [f"{n / 8:g}".replace(".", ",") for n in range(12)],
        [f"run1.{n}" for n in range(1, 13)],
        [f"2025.01.{n}" for n in range(1, 9)],
    ],
)
def test_numbers_in_names_are_put_in_order(names, tmp_path):
    for name in names:
        (tmp_path / f"{name}.npy").touch()
    assert [path.stem for path in files_of(tmp_path)] == names


@pytest.mark.parametrize("given", ["1 10 2 3", "1 2 3 10", "1 3", "3 1", "1 10", "1 1"])
def test_a_pattern_that_the_shell_has_expanded(given, tmp_path):
    for number in 1, 2, 3, 10:
        (tmp_path / f"ch{number}.iq").touch()
    names = [str(tmp_path / f"ch{number}.iq") for number in given.split()]
    if given in ("3 1", "1 1"):  # not the order in which they would be read
        with pytest.raises(InputError, match="pattern in quotes"):
            pattern_for(names)
    else:
        found = [int(path.stem[2:]) for path in files_of(Path(pattern_for(names)))]
        assert found == sorted(map(int, given.split()))


@pytest.mark.parametrize("lost", [None, 5])
def test_a_gap_among_timestamps(lost, tmp_path):
    for number in set(range(12)) - {lost}:
        saved(tmp_path / f"{100 + number / 4}.npy", CUBE[number])
    said = Read(tmp_path, axes="pulse,range,channel").said
    assert ("1 number(s) are missing" in said) == bool(said) == bool(lost)


ROWS = np.arange(16 * 64)
COUNTERS = {
    "index": ROWS,
    "time (s)": ROWS * 2e-7,
    "timestamp": 1.7e9 + ROWS * 1e-3 + np.random.default_rng(0).uniform(0, 3e-4, len(ROWS)),
    "t_us": ROWS % 64 * 0.2 + ROWS // 64 * 100,
    "frame": 0 * ROWS,
    "chirp": ROWS // 64,
    "sample": ROWS % 64,
}


def table(path, before, after=(), headings=None, rows=ROWS):
    columns = [*map(COUNTERS.get, before), *words(CUBE[..., 0]).reshape(-1, 2).T]
    header = ",".join([*before, *headings, *after]) if headings else ""
    values = np.column_stack([*columns, *map(COUNTERS.get, after)])[rows]
    np.savetxt(path, values, "%.15g", ",", header=header, comments="")
    return Read(path, samples=64)


@pytest.mark.parametrize("headings", [None, "IQ", "ab"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (["index", "time (s)"], []),
        (["timestamp"], []),
        (["t_us"], []),
        (["frame", "chirp", "sample"], []),
        (["chirp"], ["time (s)"]),
    ],
)
def test_index_and_time_columns_are_no_samples(before, after, headings, tmp_path):
    read = table(tmp_path / "a.csv", before, after, headings)
    np.testing.assert_array_equal(read.cube, CUBE[..., :1])
    assert not read.said


@pytest.mark.parametrize("headings", [None, "IQ"])
@pytest.mark.parametrize("lost", [range(640, 704), range(1010, 1013)])
@pytest.mark.parametrize("clock", ["index", "time (s)", "timestamp", "t_us"])
def test_a_jump_in_time(clock, lost, headings, tmp_path):
    said = table(tmp_path / "a.csv", [clock], [], headings, np.delete(ROWS, lost)).said
    assert f"jumps at row {lost[0] + 1:,}" in said


@pytest.mark.parametrize("headings", ["", "t,a,b"])
@pytest.mark.parametrize("lost", [range(1), range(640, 704)])
@pytest.mark.parametrize("clock", ["index", "time (s)", "timestamp"])
def test_rows_of_nan_in_place_of_lost_ones(clock, lost, headings, tmp_path):
    values = np.column_stack([COUNTERS[clock], words(CUBE[..., 0]).reshape(-1, 2)]).astype(float)
    values[lost] = np.nan
    np.savetxt(tmp_path / "a.csv", values, "%.15g", ",", header=headings, comments="")
    read = Read(tmp_path / "a.csv", samples=64)
    np.testing.assert_array_equal(read.cube.ravel(), values[:, 1:] @ [1, 1j])
    assert not read.said


@pytest.mark.parametrize(
    ("header", "channels", "lone"),
    [
        ("Q10,I10,Q9,I9", [1, 0], None),
        ("rx2_im,rx2_re,rx1_im,rx1_re", [1, 0], None),
        ("right Q,right I,left Q,left I", [0, 1], None),
        ("Q1,I1,Q2,gain", [0], "Q2"),
    ],
)
def test_columns_are_channels_in_the_order_of_their_numbers(header, channels, lone, tmp_path):
    values = words(CUBE[..., :2])[..., ::-1].reshape(-1, 4)
    np.savetxt(tmp_path / "a.csv", values, "%d", ",", header=header, comments="")
    read = Read(tmp_path / "a.csv", samples=64)
    np.testing.assert_array_equal(read.cube, CUBE[..., channels])
    assert f"'{lone}' is named as I or Q" in read.said if lone else not read.said


def sigmf_recording(base, samples, captures):
    samples.astype("<c8").tofile(f"{base}.sigmf-data")
    overall = {"core:datatype": "cf32_le", "core:sample_rate": 1e6}
    overall["core:num_channels"] = samples.shape[-1]
    path = base.with_suffix(".sigmf-meta")
    path.write_text(json.dumps({"global": overall, "captures": captures}))
    return path


@pytest.mark.parametrize(
    ("starts", "calibrating", "pulses"),
    [
        ([0, 100], [0], range(16)),
        ([0, 256, 400], [1], [0, 1, 2, 3, *range(7, 16)]),
        ([0, 640], [1], range(10)),
    ],
)
def test_sigmf_calibration_captures_are_no_scene(starts, calibrating, pulses, tmp_path):
    samples = CUBE.reshape(-1, 4)
    if calibrating == [0]:
        samples = np.concatenate([noise((100, 4)), samples])
    captures = [{"core:sample_start": start} for start in starts]
    captures[calibrating[0]]["spatial:calibration"] = {"caltype": "tone"}
    read = Read(sigmf_recording(tmp_path / "a", samples, captures), samples=64)
    assert read.pulses == list(pulses)
    np.testing.assert_array_equal(read.cube, CUBE[list(pulses)])


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("core:global_index", [1000, 1007]),
        ("core:datetime", ["2025-01-01T00:00:00.000000Z", "2025-01-01T00:00:00.000007Z"]),
    ],
)
def test_sigmf_recordings_that_say_that_they_start_apart(key, values, tmp_path):
    samples = noise((400, 2))
    for n, value in enumerate(values):
        captures = [{"core:sample_start": 0, key: value}]
        sigmf_recording(tmp_path / f"ch{n}", samples[7 * n :, n : n + 1][:391], captures)
    path = tmp_path / "a.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": ["ch0", "ch1"]}}))
    assert "--skip-samples 7,0" in Read(path, samples=64).said
    read = Read(path, samples=64, skip_samples="7,0")
    np.testing.assert_array_equal(read.cube, samples[7:391].reshape(6, 64, 2))


def movers(kind, steps_deg=(0,), cycles=(0.05, -0.03), receivers=3):
    """(pulse, sample, channel) of two movers, and each transmitter's part of it."""
    pulse, sample, tx, rx = np.ogrid[:96, :128, : len(steps_deg), :receivers]
    parts = 0
    for bin_, doppler, bearing in zip((20.4, 41.3), cycles, (0.17, -0.29), strict=True):
        fast = {
            "beat": np.exp(2j * np.pi * bin_ * sample / 128),
            "range": 8 * np.sinc(sample - bin_),
            "pulsed": (abs(sample - bin_) < 16) * np.exp(0.07j * (sample - bin_) ** 2),
        }[kind]
        parts += (
            100 * fast * np.exp(2j * np.pi * (doppler * pulse + bearing * (receivers * tx + rx)))
        )
    coded = parts * np.exp(1j * np.radians(steps_deg)[:, None] * pulse)
    return coded.sum(axis=2) + noise((96, 128, receivers), size=10), parts.reshape(96, 128, -1)


@pytest.mark.parametrize("late", [[0, 0, 0], [0, 9, 0], [20, 0, 6]])
@pytest.mark.parametrize("kind", ["beat", "range", "pulsed"])
def test_a_tuner_that_starts_late(kind, late, tmp_path):
    streams = movers(kind)[0].reshape(-1, 3).T
    np.save(tmp_path / "a.npy", [np.roll(*each) for each in zip(streams, late, strict=True)])
    told = {"axes": ["channel", "range" if kind == "range" else "sample"], "samples": 128}
    told |= {"pulse_length_s": 1e-6} if kind == "pulsed" else {}
    said = Read(tmp_path / "a.npy", **told).said
    assert f"--skip-samples {','.join(map(str, late))}." in said if any(late) else not said
    if kind == "beat":
        cure = inspect(tmp_path / "a.npy", told).readings[0].get("skip_samples")
        assert cure == (late if any(late) else None)
    read = Read(tmp_path / "a.npy", skip_samples=late, chunk=1000, **told)
    np.testing.assert_allclose(read.cube[:95], streams.T.reshape(96, 128, 3)[:95], rtol=1e-5)


@pytest.mark.parametrize("steps_deg", [(0, 180), (0, 90), (0, 90, 180), (0, 120, 240), (0, -60)])
@pytest.mark.parametrize("kind", ["beat", "range"])
def test_transmitters_that_send_at_once(kind, steps_deg, tmp_path):
    cube, parts = movers(kind, steps_deg, (0.04, -0.03))
    told = {"axes": ["frame", "pulse", "range" if kind == "range" else "sample", "channel"]}
    path = saved(tmp_path / "a.npy", np.stack([cube, 2 * cube]))
    assert "--tx-phase-steps-deg" in Read(path, **told).said
    read = Read(path, tx_phase_steps_deg=list(steps_deg), pulse_interval_s=1e-4, **told)
    bands = 360 // np.gcd.reduce([*steps_deg, 360])
    window = np.sin(np.pi * (np.arange(96) + 0.5) / 96)[:, None, None] ** 2 / 6
    alone = np.fft.fftshift(np.fft.fft(parts * window, axis=0), 0)[48 - 48 // bands :][
        : 96 // bands
    ]
    assert np.abs(read.cube - np.concatenate([alone, 2 * alone])).max() < 150 < alone.real.max() / 3
    assert read.stream.doppler and not read.said
    assert read.stream.pulse_interval_s == pytest.approx(1e-4 * bands)


def test_an_echo_that_leaves_its_doppler_band(tmp_path):
    path = saved(tmp_path / "a.npy", movers("beat", (0, 90), (0.05, 0.5))[0])
    assert "left its" in Read(path, axes="pulse,sample,channel", tx_phase_steps_deg="0,90").said


def test_a_dwell_axis_lies_between_frames_and_pulses(tmp_path):
    cube = noise((2, 3, 4, 20, 2))
    path = saved(tmp_path / "a.npy", cube.transpose(2, 4, 1, 3, 0))
    read = Read(path, axes="pulse,channel,dwell,range,frame", prf_hz=[3e3, 4e3, 5e3])
    np.testing.assert_array_equal(read.cube, cube.reshape(-1, 20, 2))
