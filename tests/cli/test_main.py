import stat
import tomllib

import pytest
from typer.testing import CliRunner

from burnthrough.cli.main import app
from burnthrough.errors import InputError
from burnthrough.links.keys import public_key, read_secret_key
from tests.cli.detecting import burnthrough
from tests.runtime.launching import ended, started
from tests.runtime.toys import line_graph


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, words, catch_exceptions=False)


def test_help_lists_every_command_and_loads_nothing_heavy():
    with started("--help", program=("-X", "importtime", "-m", "burnthrough")) as process:
        status, output = ended(process)
    assert status == 0
    for name in "run", "detect", "compare", "study", "inspect", "blocks", "keys":
        assert f"│ {name} " in output
    loaded = {line.rpartition("|")[2].strip() for line in output.splitlines()}
    assert "typer" in loaded and not loaded & {
        "numba",
        "scipy",
        "zmq",
        "matplotlib",
        "plotly",
        "h5py",
    }


def test_the_closing_summary_shows_the_score_and_the_shares(command):
    settings = "source.pulses=20", "detector.type=amf", "detector.label=[red]x:smile:\x1b[2J"
    result = command("run", "cover-pulse", *(f"--set={each}" for each in settings), "--out", "here")
    assert result.exit_code == 0
    for part in "10,240 cells", "measured Pfa", "covariance ", "%", "here", "[red]x:smile:?[2J":
        assert part in result.stdout


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("detector.type=r-npc", "Did you mean 'r-ncp'"),
        ("cfar.pfaa=0.1", "Did you mean 'pfa'"),
        ("selector.training=2", "selector.training to 4 or more"),
        ("selector.neighbours=400", "shorter than the window"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(command, tmp_path, setting, message):
    result = command("run", "cover-pulse", "--set", setting)
    assert result.exit_code == 2
    assert message in result.stderr and result.stderr.count("Error:") == 1
    assert not list(tmp_path.iterdir())


def test_a_failing_block_gets_status_1(command):
    line_graph({"trouble": "raise"}).save("toys.toml")
    result = command("run", "toys.toml")
    assert result.exit_code == 1 and "Block 'step0' failed" in result.stderr


def test_keys_are_private_and_never_overwritten(command, tmp_path):
    printed = command("keys", "radar").stdout
    file = tmp_path / "radar.key"
    secret = read_secret_key(file)
    assert tomllib.loads(printed)["nodes"]["radar"]["public_key"] == public_key(secret)
    assert secret not in printed and stat.S_IMODE(file.stat().st_mode) == 0o600
    assert command("keys", "radar").exit_code == command("keys", "../radar").exit_code == 2
    assert read_secret_key(file) == secret
    file.write_text(file.read_text().replace("version = 1", "version = 2"))
    with pytest.raises(InputError, match="not a version 1 key file"):
        read_secret_key(file)


def test_only_a_runs_own_files_are_listed_and_its_description_follows_set(tmp_path):
    (tmp_path / "targets.csv").write_text("from another run")
    result = burnthrough("run", "cover-pulse", "--set", "source.pulses=2", "--out", tmp_path)
    assert "detections.csv" in result.output and "targets.csv" not in result.output
    assert "Changed by: source.pulses=2." in (tmp_path / "summary.json").read_text()
