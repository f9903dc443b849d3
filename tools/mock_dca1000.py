"""A stand-in for a DCA1000 card on loopback, and a trial of a live search against it.

python tools/mock_dca1000.py --seconds 60
python tools/mock_dca1000.py --seconds 10 --faults 0.01

The trial replays frames of 255 loops, 2 transmitters, 4 receivers and 128 samples, and compares the
live rows with those from a file of the same frames.
"""

import argparse
import csv
import json
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np

LOOPBACK, PAYLOAD_BYTES = "127.0.0.1", 1456
START, STOP, READ_VERSION, UNASKED = 5, 6, 14, 10
_CYCLE_FRAMES = 30


def packets(frames: Iterable[bytes]) -> Iterator[bytes]:
    """The frames as one stream of datagrams, each with its number and the bytes before it."""
    left, sent = b"", 0

    def headed(payload: bytes) -> bytes:
        return struct.pack("<I", sent // PAYLOAD_BYTES + 1) + sent.to_bytes(6, "little") + payload

    for frame in frames:
        left += frame
        whole = len(left) - len(left) % PAYLOAD_BYTES
        for start in range(0, whole, PAYLOAD_BYTES):
            yield headed(left[start : start + PAYLOAD_BYTES])
            sent += PAYLOAD_BYTES
        left = left[whole:]
    if left:
        yield headed(left)


class MockCard:
    """Answers commands, and sends its datagrams between a start and a stop."""

    def __init__(
        self, datagrams: Iterable[bytes] = (), bytes_per_s: float = 5e6, refuses: int | None = None
    ) -> None:
        self.datagrams, self.bytes_per_s, self.refuses = datagrams, bytes_per_s, refuses
        self.sending_s = 0.0  # longer than its rate asks, if this host could not keep up
        self.commands: list[tuple[int, bytes]] = []
        self.started, self.stopped, self.closed = (threading.Event() for _ in range(3))
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind((LOOPBACK, 0))
        self.socket.settimeout(0.02)
        self.address = f"dca1000://{LOOPBACK}:{self.socket.getsockname()[1]}"
        with socket.socket(type=socket.SOCK_DGRAM) as spare:
            spare.bind((LOOPBACK, 0))
            self.data_port: int = spare.getsockname()[1]
        self.threads = [threading.Thread(target=job) for job in (self._answer, self._send)]

    def __enter__(self) -> Self:
        for thread in self.threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        for event in self.closed, self.stopped, self.started:
            event.set()
        for thread in self.threads:
            thread.join()
        self.socket.close()

    def _answer(self) -> None:
        while not self.closed.is_set():
            with suppress(TimeoutError, ConnectionError):
                data, host = self.socket.recvfrom(2048)
                head, code, length = struct.unpack_from("<3H", data)
                if head != 0xA55A or data[6 + length :] != b"\xaa\xee":
                    continue
                self.commands.append((code, data[6:-2]))
                status = 0x0382 if code == READ_VERSION else int(code == self.refuses)
                for reply in (UNASKED, 1), (code, status):
                    self.socket.sendto(struct.pack("<4H", 0xA55A, *reply, 0xEEAA), host)
                if code in (START, STOP) and not status:
                    (self.started if code == START else self.stopped).set()

    def _send(self) -> None:
        self.started.wait()
        due_s = first_s = time.monotonic()
        with socket.socket(type=socket.SOCK_DGRAM) as outlet:
            for datagram in self.datagrams:
                if self.stopped.is_set():
                    return
                outlet.sendto(datagram, (LOOPBACK, self.data_port))
                due_s += len(datagram[10:]) / self.bytes_per_s
                self.sending_s = time.monotonic() - first_s
                if (early_s := due_s - first_s - self.sending_s) > 0.001:
                    time.sleep(early_s)


class Network:
    """Loses, delays or repeats a share of the packets, and keeps its own account of that."""

    def __init__(self, share: float, frame_bytes: int, seed: int = 0) -> None:
        self.share, self.frame_bytes = share, frame_bytes
        self.rng = np.random.default_rng(seed)
        self.counts: Counter[str] = Counter()
        self.damaged: set[int] = set()

    def carry(self, datagrams: Iterable[bytes], *, loses_in: range) -> Iterator[bytes]:
        """Packets are lost only in those frames, so that others stay whole."""
        held: list[bytes] = []
        for index, datagram in enumerate(datagrams):
            ends = index * PAYLOAD_BYTES, index * PAYLOAD_BYTES + len(datagram) - 11
            frames = {end // self.frame_bytes for end in ends}
            fault = self.rng.choice(["lost", "late", "repeated"]) if self._strikes() else None
            if fault == "lost" and all(frame in loses_in for frame in frames):
                self.counts["lost_packets"] += 1
                self.damaged |= frames
            elif fault in ("lost", "late"):
                held.append(datagram)
            else:
                yield from [datagram] * (2 if fault else 1) + held
                self.counts.update(repeated_packets=int(bool(fault)), late_packets=len(held))
                held = []
        yield from held

    def _strikes(self) -> bool:
        return self.rng.random() < self.share


def capture(frames: int, loops: int, samples: int) -> list[bytes]:
    """Two lanes of two transmitters and four receivers: a still echo, and one that moves out."""
    rng, made = np.random.default_rng(0), []
    chirp, receiver, sample = np.ogrid[: 2 * loops, :4, :samples]
    element = 4 * (chirp % 2) + receiver
    for frame in range(frames):
        cube = rng.normal(0, 20, (2 * loops, 4, samples, 2)) @ [1, 1j]
        for size, beat, turn, sine in (40, 0.15, 0, 0.3), (25, 0.3 + frame / 500, 0.1, -0.2):
            cube += size * np.exp(2j * np.pi * (beat * sample + turn * chirp + sine / 2 * element))
        pairs = cube.round().reshape(-1, 2)
        made.append(np.hstack([pairs.real, pairs.imag]).astype("<i2").tobytes())
    return made


def cfg(frames: int, loops: int, samples: int) -> str:
    return (
        "channelCfg 15 5 0\nadcCfg 2 1\nadcbufCfg -1 0 0 1 1\n"
        f"profileCfg 0 77 20 6 40 0 0 21 1 {samples} 4000 0 0 30\n"
        "chirpCfg 0 0 0 0 0 0 0 1\nchirpCfg 1 1 0 0 0 0 0 4\n"
        f"frameCfg 0 1 {loops} {frames} 33.333 1 0\n"
    )


def _searched(folder: Path, *words: str) -> tuple[dict[int, list[dict[str, str]]], dict[str, int]]:
    """Each frame's rows without their times, and what the source counted."""
    command = [sys.executable, "-m", "burnthrough", "search", *words, "--cfg", "trial.cfg"]
    command += ["--out", "found", "--overwrite", "--no-report"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    rows = defaultdict(list)
    with (folder / "found" / "targets.csv").open() as file:
        for row in csv.DictReader(file):
            timeless = {key: row[key] for key in row.keys() - {"frame", "time_s", "pulse"}}
            rows[int(row["frame"])].append(timeless)
    summary = json.loads((folder / "found" / "summary.json").read_text())
    return rows, summary["blocks"]["source"].get("results", {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--frames-per-s", type=float, default=30)
    parser.add_argument("--faults", type=float, default=0, help="the share of the packets")
    given = parser.parse_args()
    count, cycle = round(given.seconds * given.frames_per_s), capture(_CYCLE_FRAMES, 255, 128)
    network = Network(given.faults, len(cycle[0]))
    sent = packets(cycle[frame % _CYCLE_FRAMES] for frame in range(count))
    sent = network.carry(sent, loses_in=range(1, count, 2))
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("trial.cfg").write_text(cfg(count, 255, 128))
        (folder / "trial.bin").write_bytes(b"".join(cycle))
        filed, _ = _searched(folder, "trial.bin", "--frame-count", "0")
        with MockCard(sent, given.frames_per_s * len(cycle[0])) as card:
            live, counts = _searched(
                folder, card.address, f"--set=source.data_port={card.data_port}"
            )
    whole = [frame for frame in range(count) if frame not in network.damaged]
    same = sum(bool(live[frame]) and live[frame] == filed[frame % _CYCLE_FRAMES] for frame in whole)
    print(f"{same} of {len(whole)} whole frames, among {count}, have the file's rows.")
    print(f"The card sent {count / card.sending_s:.1f} frames a second.")
    print(f"The network made {dict(+network.counts)}.\nThe source counted {counts}.")


if __name__ == "__main__":
    main()
