import pytest

from tools import scenes


def test_it_prints_a_row_for_each_scene_and_the_errors(capsys):
    words = "--frames 4 --workers 1 --radars s-band --scenes cover-pulse,five-in-a-row --errors"
    scenes.main([*words.split(), "--snr-db", "0"])
    lines = capsys.readouterr().out.splitlines()
    assert "| `cover-pulse` | 0.000 / 0.000 |" in lines  # a 0 dB target cannot be found
    assert "| `five-in-a-row` | 1.000 / 0.000 |" in lines  # these keep their 26 dB
    (errors,) = (line for line in lines if line.startswith("| `five-in-a-row` | `s-band` |"))
    assert 0 < float(errors.split("|")[3].split()[0]) < 0.2


def test_a_misspelt_scene_is_named(capsys):
    with pytest.raises(SystemExit):
        scenes.main(["--scenes", "quite"])
    assert "Did you mean 'quiet'" in capsys.readouterr().err
