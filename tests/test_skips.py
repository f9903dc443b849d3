"""CI passes --no-skips, so that a missing peer or file cannot leave a test unrun."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest

def test_peer():
    pytest.skip("no peer")

def test_data(shared):
    pytest.skip("no such recording")
"""


@pytest.mark.parametrize(
    ("flags", "folder", "counts"),
    [
        ([], ".", "3 skipped"),
        (["--no-skips"], ".", "2 failed, 1 error"),
        (["--no-skips"], "absent", "1 failed, 1 skipped, 1 error"),
    ],
)
def test_only_an_absent_folder_excuses_a_skip(tmp_path, flags, folder, counts):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_some.py").write_text(TESTS)
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('no_such_peer')")
    command = [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors", *flags]
    env = os.environ | {"BURNTHROUGH_SHARED": folder, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    ended = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert ended.stdout.splitlines()[-1].startswith(f"{counts} in ")
