"""Feed damaged recordings to the parsers. Anything but samples or an InputError is a fault.

    python tools/fuzz.py --rounds 100000 --seed 1

HDF5 is left out, because its library does the parsing.
"""

import argparse
import itertools
import random
import re
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from burnthrough.chain.frontend.framer import Framer
from burnthrough.chain.sinks.recorder import Recorder
from burnthrough.chain.sources.file import FileSource
from burnthrough.core.block import Context, silent_context
from burnthrough.core.driver import run_chain
from burnthrough.errors import InputError
from burnthrough.jobs.inspect import inspect
from tests.formats.saving import CHIRP_WRITERS, WRITERS, noise, sigmf_by_hand
from tests.formats.ti_files import low_power_text

WORDS = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\1\0\0\0", b"\x0e\0\0\0"]
TOKENS = [b"0", b"-1", b"1", b"3", b"1e99", b"1e-320", b"nan", b"NaN", b"9" * 12, b"9" * 30]
TOKENS += [
    b"0.5",
    b"1,5",
    b"2i",
    b";",
    b"\n",
    b'""',
    b"[]",
    b"{}",
    b"null",
    b"true",
    b"()",
    b"",
    b"[" * 2000,
]
QUIET = silent_context()


def own_recording(folder, cube):
    source = FileSource(**CHIRP_WRITERS["dca1000_two_lanes"](folder, cube))
    blocks = {"source": source, "framer": Framer(), "recorder": Recorder()}
    list(run_chain(blocks, context=Context(out_dir=folder)))
    for name in ("a.bin", "a.cfg"):
        (folder / name).unlink()
    return {"path": folder / "recording.sigmf-meta"}


def low_power_capture(folder, cube):
    (cube.real.astype("<i2") & 0xFFF).tofile(folder / "a.bin")
    (folder / "a.cfg").write_text(low_power_text(samples=16, bursts=4), "utf-8")
    return {"path": folder / "a.bin"}


def planar_capture_that_starts_late(folder, cube):
    parameters = CHIRP_WRITERS["dca1000_two_lanes"](folder, np.tile(cube, (8, 1, 1)))
    parameters["path"].write_bytes(parameters["path"].read_bytes()[1456:])
    with (folder / "a.cfg").open("a") as file:
        file.write("antGeometry0 0 0 -1 -1\nantGeometry1 0 -1 -1 0\nantPhaseRot 1 -1 -1 1\n")
        file.write("compRangeBiasAndRxChanPhase 0.1 1 0 0.9 0.1 1 0.2 1 0\n")
    return parameters


def sigmf_with_times_and_places(folder, cube):
    stamps = {0: "00.000000", 32: "00.000064", 70: "00.000900"}
    captures = [
        {"sample_start": n, "datetime": f"2024-01-01T00:00:{t}Z"} for n, t in stamps.items()
    ]
    path = sigmf_by_hand(folder / "a", cube.tobytes(), captures, sample_rate=1e6)
    places = '"core:frequency": 1e9, "spatial:element_geometry": ' + str([[0, 0.1, 0]] * 4)
    path.write_text(path.read_text().replace('"core:datetime"', f'{places}, "core:datetime"', 1))
    return {"path": path, "samples": cube.shape[1]}


OTHERS = (
    own_recording,
    low_power_capture,
    planar_capture_that_starts_late,
    sigmf_with_times_and_places,
)


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 5])):
        near = int(chance.expovariate(1 / 200))  # headers sit at either end
        place = chance.choice([near, near, -near, chance.randrange(2**20)]) % (len(data) + 1)
        tokens = list(re.finditer(rb"-?\d+\.?\d*|\"[\w:]+\"|False", data[:4096]))
        match chance.randrange(7):
            case 0:
                data[place : place + 1] = chance.randbytes(1)
            case 1:
                data[place & ~3 : (place & ~3) + 4] = chance.choice(WORDS)
            case 2:
                del data[place : place + chance.choice([1, 8, len(data)])]
            case 3:
                data[place:place] = data[chance.randrange(len(data) + 1) :][:64]
            case _ if tokens:
                data[slice(*chance.choice(tokens).span())] = chance.choice(TOKENS)
    return bytes(data)


def attempt(parameters, with_inspect):
    try:
        if with_inspect:
            inspect(parameters["path"], {k: v for k, v in parameters.items() if k != "path"})
        blocks = {"source": FileSource(**parameters), "framer": Framer()}
        list(itertools.islice(run_chain(blocks, context=QUIET), 100))
    except InputError:
        return "refused"
    return "read"


def fuzz(rounds, seed, folder):
    """Counts of the outcomes, and the traceback of each kind of fault."""
    cases = []
    for name, write in (WRITERS | CHIRP_WRITERS | {each.__name__: each for each in OTHERS}).items():
        if not name.startswith(("hdf5", "mat_73")):
            (folder / name).mkdir()
            cases.append(write(folder / name, noise((3, 32, 4))))
    outcomes, faults = Counter(), {}
    for number in range(rounds):
        chance = random.Random(f"{seed}/{number}")
        parameters = chance.choice(cases)
        file = chance.choice(sorted(p for p in parameters["path"].parent.iterdir() if p.is_file()))
        original = file.read_bytes()
        file.write_bytes(mutated(original, chance))
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                outcomes[attempt(parameters, with_inspect=number % 2)] += 1
        except Exception as error:
            outcomes["fault"] += 1
            where = traceback.extract_tb(error.__traceback__)[-1][:2]
            faults.setdefault(where, f"Round {number}, {file}:\n{traceback.format_exc(-4)}")
        file.write_bytes(original)
    return outcomes, list(faults.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        outcomes, faults = fuzz(arguments.rounds, arguments.seed, Path(folder))
    print(*faults, dict(outcomes), sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
