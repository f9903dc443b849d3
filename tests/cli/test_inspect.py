import csv
import shlex

import h5py
import numpy as np
import pytest
import scipy.io

from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.world import RadarScene
from tests.cli.detecting import burnthrough
from tests.formats.saving import chirps, four_lane_words, noise, saved, two_lane_words, words
from tests.formats.test_saved_by_tools import sigmf_recording


def inspected(*arguments):
    result = burnthrough("inspect", *arguments)
    assert result.exit_code == 0, result.output
    _, _, commands = result.output.partition("\nTry:\n")
    return result.output, [shlex.split(line) for line in commands.splitlines()]


def works(command, out):
    result = burnthrough(*command[1:], "--out", out, "--no-report")
    assert result.exit_code == 0, result.output
    return (out / "detections.csv").exists()


def options(path, *given):
    """What it says, and the options of its first command."""
    text, commands = inspected(path, *given)
    assert commands[0][:3] == ["burnthrough", "search", str(path)]
    return text, " ".join(commands[0][3:])


@pytest.mark.parametrize(
    ("name", "said", "expected"),
    [
        ("street.mat", "128 × 255 × 4 × 2", "--axes sample,pulse,rx,tx --remove-dc"),
        ("street-range-doppler.npy", "255 × 128 × 8", "--axes doppler,range,channel"),
        ("street-range-doppler-jammed.npy", "complex64", "--axes doppler,range,channel"),
        ("two-movers-unsigned.npy", "0 to 65535", "pulse,channel,sample --mend unsigned"),
        ("one-mover-unsigned.npy", "0 to 65535", "--axes pulse,sample --mend unsigned"),
        ("opposite-movers-unsigned.npy", "0 to 65535", "--axes pulse,sample --mend unsigned"),
        ("room-dca1000-truncated.bin", "654 bytes", "--lanes 2 --receivers 4 --samples 256"),
        ("dead-channel.bin", "1 is dead", "sample,channel --mend offset-binary --remove-dc"),
        ("one-channel-dca1000-swapped.bin", "negative range", "1 --samples 256 --swap-iq"),
        ("corner-reflector.h5", "113 × 1 × 74", "result/frame --axes frame,pulse,range"),
        ("chirps-as-text.txt", "0 to 65535", "--axes pulse,sample --mend unsigned"),
        (
            "window-flat-vector.mat",
            "a guess",
            "--shape 128,4,2,256 --axes pulse,channel,frame,range",
        ),
        ("walker.mat", "range_step_m", "--axes frame,pulse,channel,range"),
        ("runner.mat", "range_step_m", "--axes frame,pulse,channel,range"),
        ("two-walkers.mat", "range_step_m", "--axes frame,pulse,channel,range"),
        ("near-echo.npy", "real channels", "--axes frame,channel,pulse,sample --remove-dc"),
        ("mimo-room.bin", "a guess", "--lanes 2 --receivers 4 --samples 128 --transmitters 3"),
    ],
)
def test_the_first_command_for_each_real_recording(shared, name, said, expected):
    text, found = options(shared / "recordings" / name)
    assert said in text
    assert found.endswith(expected)
    assert not any(each in text for each in ("word order", "clipped", "not clear", "Fill in"))


@pytest.mark.parametrize("suffix", [".npy", ".mat"])
def test_a_flat_vector_is_folded_where_its_values_break_off(suffix, tmp_path):
    flat, path = chirps(32).transpose(0, 2, 1).reshape(-1), tmp_path / f"a{suffix}"
    np.save(path, flat) if suffix == ".npy" else scipy.io.savemat(path, {"iq": flat})
    text, found = options(path)
    assert "--shape is a guess" in text
    assert options(path, "--samples", "64")[1] == "--samples 64 --axes sample"
    by_rows = "--shape 32,4,64 --axes pulse,channel,sample"
    assert found == (by_rows if suffix == ".npy" else "--shape 64,4,32 --axes sample,channel,pulse")


def test_where_two_orders_are_close_both_are_shown(tmp_path):
    pulse, sample, channel = np.ogrid[:64, :64, :4]
    mover = 100 * np.exp(2j * np.pi * (0.2 * pulse + 0.3 * sample + 0.1 * channel))
    text, commands = inspected(saved(tmp_path / "a.npy", mover + noise((64, 64, 4))))
    assert "not certain" in text
    assert {"pulse,sample,channel", "sample,pulse,channel"} <= {each[-1] for each in commands}
    assert [each[1] for each in commands[-2:]] == ["search", "detect"]


def test_an_order_that_the_echoes_rule_out_is_corrected(tmp_path):
    path = saved(tmp_path / "a.npy", chirps(64))
    text, found = options(path, "--axes", "sample,pulse,channel")
    assert "far better" in text and found == "--axes pulse,sample,channel"
    assert "Warning" not in options(path, "--axes", "pulse,sample,channel")[0]


@pytest.mark.parametrize("how", ["labels", "scales", "attribute", "npz"])
def test_the_files_own_names_for_its_axes_are_used(how, tmp_path):
    names, cube = ["Antenna", "fast_time", "chirp"], noise((40, 16, 8))
    path = tmp_path / ("a.npz" if how == "npz" else "a.h5")
    if how == "npz":
        np.savez(path, iq=cube, dims=names)
    else:
        with h5py.File(path, "w") as file:
            file["iq"] = cube
            for dimension, name, size in zip(file["iq"].dims, names, cube.shape, strict=True):
                if how == "labels":
                    dimension.label = name
                elif how == "scales":
                    file[name] = np.arange(size)
                    file[name].make_scale()
                    dimension.attach_scale(file[name])
            if how == "attribute":
                file["iq"].attrs["axes"] = " x ".join(names)
    text, found = options(path)
    assert found == "--axes channel,sample,pulse"
    assert "not certain" not in text


def test_the_files_own_radar_parameters_are_used(tmp_path):
    radar = {"Fs": 4e6, "fc_GHz": 77, "freqSlope_MHz_us": 21, "numChirps": 8, "PRI": 120}
    np.savez(tmp_path / "a.npz", iq=noise((16, 64, 8)), **radar)
    assert options(tmp_path / "a.npz")[1] == (  # a PRI of 120 has no unit, so it is left out
        "--axes channel,sample,pulse --sample-rate-hz 4e+06 --carrier-hz 7.7e+10 "
        "--slope-hz-per-s 2.1e+13"
    )
    assert "4e+06" not in options(tmp_path / "a.npz", "--sample-rate-hz", "5e6")[1]


def test_pulsed_echoes_need_their_pulse(tmp_path):
    samples = emulate(RadarScene(targets=[{"range_m": 6e3, "snr_db": 40}]), 0, 0, 0.0)[0]
    path = saved(tmp_path / "a.npy", samples)
    text, found = options(path)
    blanks = "--sample-rate-hz HZ --pulse-length-s SECONDS --bandwidth-hz HZ"
    assert found == f"--axes pulse,sample,channel {blanks}" and "Fill in" in text
    assert burnthrough("search", path, *found.split()).exit_code == 2
    given = "--sample-rate-hz 5e6 --pulse-length-s 1e-5 --slope-hz-per-s 4e11"
    assert "Needed" not in options(path, *given.split())[0]
    replica = saved(tmp_path / "pulse.npy", np.exp(0.05j * np.arange(-25, 25) ** 2))
    assert "Needed" not in options(path, "--waveform", replica)[0]

    np.savez(tmp_path / "a.npz", iq=samples, fs=5e6, bandwidth=4e6)
    assert options(tmp_path / "a.npz")[1].endswith("--pulse-length-s SECONDS --bandwidth-hz 4e+06")
    np.save(path, samples.reshape(-1, samples.shape[2]).T)
    pulse = f"--samples {samples.shape[1]}"
    assert options(path, "--axes", "channel,sample")[1].endswith(f"{pulse} {blanks}")
    path = sigmf_recording(tmp_path / "a", samples.reshape(-1, samples.shape[2]), [])
    assert options(path)[1] == f"{pulse} --axes sample,channel {blanks.split(' ', 2)[2]}"


def test_the_pulses_of_a_stream_with_only_movers(tmp_path):
    pulse, sample = np.ogrid[:64, :100]
    beats = [
        np.exp(2j * np.pi * (a * pulse + b * sample)) for a, b in ((0.09, 0.213), (0.6, 0.377))
    ]
    stream = (100 * sum(beats) + noise((64, 100), size=1)).reshape(-1, 1)
    path = sigmf_recording(tmp_path / "a", stream, [])
    assert options(path)[1] == "--samples 100 --axes sample,channel"


@pytest.mark.parametrize("phases_deg", [(30, 150), (60, -125), (-45, 135)])
def test_two_real_channels_are_not_taken_for_i_and_q(phases_deg, tmp_path):
    pulse, sample, channel = np.ogrid[:32, :128, :2]
    cube = sum(
        100 * np.cos(2 * np.pi * (slow * pulse + fast * sample) + np.radians(step) * channel)
        for slow, fast, step in zip((0, 0.2), (0.11, 0.27), phases_deg, strict=True)
    )
    path = saved(tmp_path / "a.npy", cube + noise((32, 128, 2)).real)
    assert options(path)[1] == "--axes pulse,sample,channel"


def test_a_pattern_that_the_shell_has_expanded(tmp_path):
    paths = [saved(tmp_path / f"frame{n}.npy", chirps()) for n in range(3)]
    assert inspected(*paths)[1][0][2] == str(tmp_path / "frame*.npy")


RANGES = 0.3 + 0.15 * np.arange(48)
METRES = "--range-step-m 0.15 --range-start-m 0.3"


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("ranges", RANGES, METRES),
        ("rangeAxis_cm", 100 * RANGES[None], METRES),
        ("distances", np.float32(RANGES - 0.3)[:, None], "--range-step-m 0.15"),
        ("range_bins", np.arange(48), ""),
        ("ranges", RANGES**2, ""),
        ("ranges", RANGES[::-1], ""),
    ],
)
def test_a_vector_of_ranges_names_its_axis_and_gives_metres(name, values, expected, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"iq": noise((48, 256, 2)), name: values})
    text, found = options(tmp_path / "a.mat")
    assert found == f"--axes range,pulse,channel {expected}".strip()
    assert ("gives no units" in text) == (not expected)
    assert options(tmp_path / "a.mat", "--axes", "range,pulse,channel")[1] == found


@pytest.mark.parametrize(("unit", "step"), [("km", "150"), ("m", "0.15"), ("furlongs", None)])
def test_vectors_with_their_units_beside_them(unit, step, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["map"], file["range"] = noise((48, 20, 2)), RANGES - 0.3
        file["velocity"], file["range"].attrs["units"] = 0.5 * np.arange(-10, 10), unit
    metres = f" --range-step-m {step}" * bool(step)
    expected = f"--axes range,doppler,channel{metres} --velocity-step-mps 0.5"
    assert options(tmp_path / "a.h5")[1] == expected


def test_raw_samples_stay_raw_beside_their_ranges(tmp_path):
    np.savez(tmp_path / "a.npz", iq=chirps(32), ranges=0.2 * np.arange(64))
    assert options(tmp_path / "a.npz")[1] == "--axes pulse,sample,channel --range-step-m 0.2"


def test_the_radar_file_works_as_it_is_and_once_it_is_filled_in(tmp_path):
    path, radar = saved(tmp_path / "a.npy", chirps(32)), tmp_path / "radar.toml"
    text, found = options(path)
    draft = text.partition("radar.toml:\n")[2].partition("\nTry:")[0]
    radar.write_text(draft, "utf-8")
    assert options(path, "--radar", radar)[1] == found
    values = {"sample_rate_hz": 4e6, "slope_hz_per_s": 21e12, "carrier_hz": 77e9}
    for name, value in (values | {"pulse_interval_s": 1e-4, "pulses_per_frame": 32}).items():
        assert f"# {name} =" in draft
        draft = draft.replace(f"# {name} =", f"{name} = {value}")
    radar.write_text(draft, "utf-8")
    text, found = options(path, "--radar", radar)
    assert "--slope-hz-per-s 2.1e+13" in found and " =  #" not in text


def test_echoes_far_into_a_large_array_are_seen(tmp_path):
    cube = np.tile(noise((4096, 1, 8), size=1), (1, 64, 1)) + noise((4096, 64, 8), 1, size=5)
    cube[3900] += 300 * np.exp(1j * np.arange(8))
    assert options(saved(tmp_path / "a.npy", cube))[1] == "--axes range,pulse,channel"


@pytest.mark.parametrize("transmitters", [2, 3])
def test_transmitters_that_take_turns_on_the_pulse_axis(transmitters, tmp_path):
    by_turn = chirps(32, channels=4 * transmitters).reshape(32, 64, transmitters, 4)
    path = saved(tmp_path / "a.npy", by_turn.transpose(0, 2, 1, 3).reshape(-1, 64, 4))
    text, commands = inspected(path, "--axes", "pulse,sample,channel")
    assert f"{transmitters} transmitters take turns" in text
    split = f"--axes pulse,tx,sample,channel --shape 32,{transmitters},64,4"
    assert " ".join(commands[1][3:]) == split
    assert "take turns" not in inspected(path, *split.split())[0]


def test_a_lone_far_echo_is_not_taken_for_swapped_i_and_q(tmp_path):
    cube = noise((16, 64, 4)) + 500 * np.exp(2j * np.pi * 0.85 * np.arange(64))[:, None]
    text, commands = inspected(saved(tmp_path / "a.npy", cube), "--axes", "pulse,sample,channel")
    assert "Warning" not in text
    assert ["--swap-iq" in each for each in commands] == [False, True, False]


@pytest.mark.parametrize(
    ("arrange", "expected"),
    [
        (two_lane_words, "--lanes 2 --receivers 4 --samples 64"),
        (four_lane_words, "--lanes 4 --receivers 4 --samples 64"),
        (words, "--dtype ci16_le --shape=-1,64,4 --axes pulse,sample,channel"),
        (lambda cube: cube / 1e4, "--dtype cf32_le --shape=-1,64,4 --axes pulse,sample,channel"),
        (
            lambda _: two_lane_words(chirps(channels=8)),
            "--lanes 2 --receivers 4 --samples 64 --transmitters 2",
        ),
    ],
)
def test_the_layout_of_bare_words_is_offered_as_a_guess(arrange, expected, tmp_path):
    arrange(chirps()).tofile(tmp_path / "a.bin")
    text, found = options(tmp_path / "a.bin")
    assert "is a guess" in text
    assert found == expected


def test_where_there_is_nothing_to_go_on_it_says_what_to_give(tmp_path):
    words(noise((5000,))).tofile(tmp_path / "a.bin")
    for path in (tmp_path / "a.bin", saved(tmp_path / "a.npy", noise((5000,)))):
        text, commands = inspected(path)
        assert "--shape" in text
        assert not commands


def test_awkward_names_are_quoted_and_each_array_gets_a_command(tmp_path):
    path = tmp_path / "l'été $HOME; [red].H5"
    with h5py.File(path, "w") as file:
        file["run 1/iq"], file["-run 2"] = noise((2, 99, 4)), noise((3, 99, 4))
        file.attrs["site"] = "roof\x1b[2J"
    text, commands = inspected(path)
    assert "roof" in text
    assert "\x1b" not in text
    assert [command[2] for command in commands] == [str(path)] * 3
    assert works([*commands[-1], "--detector", "amf"], tmp_path / "out")
    assert "--variable=-run 2" in commands[0] and "run 1/iq" in commands[1]


def test_settings_beside_the_samples_are_shown(tmp_path):
    radar = {"fs": 4e6, "iq": chirps().transpose(1, 2, 0), "gains": np.array([1, 2j])}
    scipy.io.savemat(tmp_path / "a.mat", {"radar": radar}, do_compression=True)
    text, [command, *_] = inspected(tmp_path / "a.mat", "--sample-rate-hz", "4e6")
    assert "= 4e+06" in text
    assert "= 1+0j, 0+2j" in text
    assert command[3:] == ["--sample-rate-hz", "4e+06", "--axes", "sample,channel,pulse"]


def test_a_missing_file_is_the_users_fault(tmp_path):
    result = burnthrough("inspect", tmp_path / "a.npy")
    assert result.exit_code == 2
    assert "There is no file" in result.output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "echoes"),  # each is a range bin, then a Doppler bin and a bearing where known
    [
        ("street.mat", [(16, 17, 23), (14, 21, -31), (84, -101, -11)]),
        ("street-range-doppler.npy", [(84, -101, -11)]),
        ("street-range-doppler-jammed.npy", [(84, -101, -11), (84, 73, -11)]),
        ("two-movers-unsigned.npy", [(60, 7, 7), (61, -6, -16)]),
        ("room-dca1000-truncated.bin", [(29, 0, -62), (36, 0, -11), (48, 0, -24)]),
        ("one-channel-dca1000-swapped.bin", [(59,)]),
        ("one-mover-unsigned.npy", [(41, -8), (39, -6), (107, 0)]),
        ("opposite-movers-unsigned.npy", [(15, 9), (15, -10)]),
        ("chirps-as-text.txt", [(28,), (107,)]),
        ("corner-reflector.h5", [(16,), (39,)]),
        ("mimo-room.bin", [(15,), (6,), (31,)]),
        ("dead-channel.bin", []),  # no echo is labelled, but the command must run
        ("window-flat-vector.mat", []),
    ],
)
def test_the_first_command_finds_the_model_labelled_echoes(shared, tmp_path, name, echoes):
    assert works(inspected(shared / "recordings" / name)[1][0], tmp_path)
    with (tmp_path / "targets.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for echo in echoes:
        limits = list(zip(("bin", "doppler_bin", "bearing_deg"), echo, (0, 0, 2), strict=False))
        assert any(all(abs(float(r[key]) - at) <= by for key, at, by in limits) for r in rows), echo
