"""Starting the real GNU Radio as a peer."""

import functools
import json
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

PYTHON = "/usr/bin/python3"


@functools.cache
def installed():
    find = "import importlib.util as u, sys; sys.exit(not u.find_spec('gnuradio'))"
    return Path(PYTHON).exists() and subprocess.run([PYTHON, "-I", "-c", find]).returncode == 0


@contextmanager
def gnuradio(**settings):
    if not installed():
        pytest.skip(f"{PYTHON} has no GNU Radio")
    script = Path(__file__).with_name("gnuradio_flowgraph.py")
    command = [PYTHON, "-I", script, json.dumps(settings, default=str)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        try:
            yield peer
        finally:
            peer.kill()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"
