import shlex

import h5py
import numpy as np
import pytest
import scipy.io

from tests.cli.detecting import burnthrough
from tests.formats.saving import chirps, four_lane_words, noise, saved, two_lane_words, words


def inspected(*arguments):
    result = burnthrough("inspect", *arguments)
    assert result.exit_code == 0, result.output
    _, _, commands = result.output.partition("\nTry:\n")
    return result.output, [shlex.split(line) for line in commands.splitlines()]


def works(command, out):
    assert command[:2] == ["burnthrough", "detect"]
    result = burnthrough(*command[1:], "--detector", "amf", "--out", out, "--no-report")
    assert result.exit_code == 0, result.output
    return (out / "detections.csv").exists()


@pytest.mark.parametrize(
    ("name", "given", "said", "options"),
    [
        ("street.mat", "", "128 × 255 × 4 × 2", "--axes sample,pulse,rx,tx --remove-dc"),
        ("street-range-doppler.npy", "", "255 × 128 × 8", "--axes pulse,range,channel"),
        ("street-range-doppler-jammed.npy", "", "complex64", "--axes pulse,range,channel"),
        ("two-movers-unsigned.npy", "", "0 to 65535", "pulse,channel,sample --mend unsigned"),
        ("room-dca1000-truncated.bin", "", "654 bytes", "--lanes 2 --receivers 4 --samples 256"),
        (
            "dead-channel.bin",
            "",
            "1 is dead",
            "4 --axes pulse,sample,channel --mend offset-binary --remove-dc",
        ),
        ("one-channel-dca1000-swapped.bin", "", "negative range", "1 --samples 256 --swap-iq"),
        (
            "window-flat-vector.mat",
            "--shape 128,4,2,256 --axes pulse,channel,chirp=0,range",
            "1 × 262144",
            "--axes pulse,channel,chirp=0,range --shape 128,4,2,256",
        ),
    ],
)
def test_the_command_for_each_real_recording_works(shared, tmp_path, name, given, said, options):
    text, [command] = inspected(shared / "recordings" / name, *given.split())
    assert said in text
    assert "word order" not in text
    assert " ".join(command).endswith(options)
    assert works(command, tmp_path)


@pytest.mark.parametrize(
    ("arrange", "options"),
    [
        (two_lane_words, "--lanes 2 --receivers 4 --samples 64"),
        (four_lane_words, "--lanes 4 --receivers 4 --samples 64"),
        (words, "--dtype ci16_le --shape=-1,64,4 --axes pulse,sample,channel"),
    ],
)
def test_the_layout_of_bare_words_is_offered_as_a_guess(arrange, options, tmp_path):
    arrange(chirps()).tofile(tmp_path / "a.bin")
    text, [command] = inspected(tmp_path / "a.bin")
    assert "is a guess" in text
    assert " ".join(command[3:]) == options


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
    assert [command[2] for command in commands] == [str(path)] * 2
    assert all(works(command, tmp_path / str(n)) for n, command in enumerate(commands))


def test_settings_beside_the_samples_are_shown(tmp_path):
    radar = {"fs": 4e6, "iq": chirps().transpose(1, 2, 0), "gains": np.array([1, 2j])}
    scipy.io.savemat(tmp_path / "a.mat", {"radar": radar}, do_compression=True)
    text, [command] = inspected(tmp_path / "a.mat", "--sample-rate-hz", "4e6")
    assert "= 4e+06" in text
    assert "= 1+0j, 0+2j" in text
    assert command[3:] == ["--sample-rate-hz", "4e+06", "--axes", "sample,channel,pulse"]


def test_a_missing_file_is_the_users_fault(tmp_path):
    result = burnthrough("inspect", tmp_path / "a.npy")
    assert result.exit_code == 2
    assert "There is no file" in result.output
