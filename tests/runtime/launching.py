"""Real processes and loopback sockets, which the tests start and end themselves."""

import json
import random
import select
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import psutil


def free_ports(count=1):
    """The first of `count` consecutive free ports, below those that the system hands out."""
    while True:
        first = random.SystemRandom().randrange(20_000, 32_000)
        with suppress(OSError), ExitStack() as held:
            for port in range(first, first + count):
                held.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first


def wait_for(condition, seconds=90):
    deadline_s = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.01)
    return found


def summary_in(folder, file="summary.json"):
    return json.loads((folder / file).read_text())


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def started(*arguments, program=("-m", "burnthrough"), **options):
    command = [sys.executable, *program, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(command, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for each in [*process.children(), process]:
                    each.kill()


def ended(process):
    """Its exit status, and all that it printed."""
    output = "".join(process.communicate(timeout=120))
    assert "Traceback" not in output, output
    return process.returncode, output


class Relay(threading.Thread):
    """Forwards one connection at a time, and cuts it after each of `cuts` bytes in turn."""

    def __init__(self, target_port, cuts=(), bits_per_s=float("inf")):
        super().__init__(daemon=True)
        self.bits_per_s = bits_per_s
        self.target_port, self.cuts, self.cuts_made = target_port, list(cuts), 0
        self.dark = self.closing = False  # while dark, the present connection swallows everything
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.settimeout(0.05)
        self.address = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        self.passed = bytearray()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.closing = True
        self.join()
        self.listener.close()

    def run(self):
        while not self.closing:
            with (
                suppress(OSError),
                self.listener.accept()[0] as client,
                self._dial() as server,
            ):
                self.dark = False
                self._forward({client: server, server: client})

    def _dial(self):
        """The first client waits for a target that is still starting, so that it sees no break."""
        while not (self.passed or self.closing):
            with suppress(ConnectionRefusedError):
                return socket.create_connection(("127.0.0.1", self.target_port))
            time.sleep(0.01)
        return socket.create_connection(("127.0.0.1", self.target_port))

    def _forward(self, other_end):
        left = self.cuts[0] if self.cuts else float("inf")
        while not self.closing:
            for end in select.select(list(other_end), [], [], 0.05)[0]:
                if not (data := end.recv(int(min(left, 2**16, self.bits_per_s / 800)))):
                    return
                time.sleep(8 * len(data) / self.bits_per_s)  # a hundredth of a second at most
                if not self.dark:
                    other_end[end].sendall(data)
                    self.passed += data[: 2**16 - len(self.passed)]
                if not (left := left - len(data)):
                    self.cuts_made += 1
                    del self.cuts[0]
                    return
