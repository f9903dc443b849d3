"""A program written against release a8ab8c8, in public names only. It asks what e67d217 lacked.

Each question runs in an empty folder and returns plain data. The release's own answers are in
`stored/answers.json`.
"""

import inspect
from functools import partial
from pathlib import Path

import numpy as np

import burnthrough
from tests.release import program as first
from tests.release.using import command, jammed_cube, noise, rows

STORED = Path(__file__).with_name("stored")
QUESTIONS = {}
# What a search measures. The other columns, such as the statistic, depend on its method.
MEASURED = (
    "frame time_s range_m range_rate_mps velocity_mps bearing_deg snr_db jammed "
    "track coasting x_m y_m jnr_db"
)
PULSED = {
    "axes": "pulse,sample,channel",
    "carrier_hz": 3e9,
    "sample_rate_hz": 5e6,
    "pulse_length_s": 4e-6,
    "bandwidth_hz": 4e6,
    "prf_hz": 4000,
}
FMCW = {
    "axes": "pulse,tx,rx,sample",
    "carrier_hz": 77e9,
    "sample_rate_hz": 4e6,
    "slope_hz_per_s": 21e12,
    "pulse_interval_s": 120e-6,
}


def ask(function, cases):
    for name, case in cases.items():
        QUESTIONS[f"{function.__name__}/{name}"] = partial(function, case)


BLOCKS = (
    "radar-emulator burst-removal doppler-selector robust-covariance scan extractor tracker csv "
    f"target-score {first.BLOCKS}"
)
ask(first.block, first.each(BLOCKS))
ask(first.flags, {"main": ""} | first.each("search run detect compare study inspect"))


def keywords(name):
    """Which arguments may be given by position, and the plain defaults."""
    parameters = inspect.signature(getattr(burnthrough, name)).parameters.values()
    named = [each for each in parameters if each.kind != each.VAR_KEYWORD]
    positional = [each.name for each in named if each.kind != each.KEYWORD_ONLY]
    return {
        "positional": {name: at for at, name in enumerate(positional)},
        "names": dict.fromkeys(each.name for each in named),
        "defaults": {
            each.name: each.default for each in named if isinstance(each.default, int | float | str)
        },
    }


ask(keywords, first.each("search search_stream compare study sweep run"))


def pulsed_frame(seed=0):
    """A target at 1,499 m and 10°, which approaches at 50 m/s under a cover pulse from 35°."""
    pulse, sample, element = np.ogrid[:32, :128, :8]
    t = (sample - 59.5) / 5e6
    echo = (abs(t) < 2e-6) * np.exp(1j * np.pi * (1e12 * t**2 + pulse / 2))
    cover = 20 * noise(32, 128, 1, seed=100 + seed) * (abs(sample - 60) < 25)
    wave = lambda bearing_deg: np.exp(1j * np.pi * element * np.sin(np.radians(bearing_deg)))  # noqa: E731
    return noise(32, 128, 8, seed=seed) + cover * wave(35) + 0.7 * echo * wave(10)


def fmcw_frame(number=0):
    """A target at 20°, which comes from 12 m at 3 m/s. Frames are 0.1 s apart."""
    pulse, tx, rx, sample = np.ogrid[:32, :2, :4, :64]
    delay_s = 2 * (12.0 - 3.0 * (0.1 * number + (pulse + tx / 2) * 120e-6)) / 299_792_458
    cycles = delay_s * (77e9 + 21e12 * (sample - 32) / 4e6)
    cycles = cycles + (4 * tx + rx) * np.sin(np.radians(20)) / 2
    return noise(32, 2, 4, 64, seed=number) + 0.6 * np.exp(2j * np.pi * cycles)


def measured(columns):
    """The manual calls the speed in a track's first rows rough, so that is left out."""
    rough = ["range_rate_mps"] * ("track" in columns)
    return [name for name in MEASURED.split() if name in columns and name not in rough]


def table(records):
    if records is None:
        return None
    names = records.dtype.names
    return {
        "columns": {name: records.dtype[name].kind for name in names},
        "rows": [{key: row[key].item() for key in measured(names)} for row in records],
    }


def lists(found):
    return {
        "targets": table(found.targets),
        "jammers": table(found.jammers),
        "tracks": table(found.tracks),
        "detections": table(found.detections[:0]),
        "frames": list(found.frames),
        "summary": dict.fromkeys(found.summary),
    }


def beam_power(cut, steering, neighbours):
    return abs(cut @ steering.conj()) ** 2 / np.mean(abs(neighbours) ** 2, axis=(1, 2))


def search(case):
    make, options = case
    return lists(burnthrough.search(make(), progress=False, **options))


def fmcw_frames():
    return np.stack([fmcw_frame(number) for number in range(5)])


FRAMES = {"axes": "frame,pulse,tx,rx,sample", "frame_interval_s": 0.1}
ask(
    search,
    {
        "pulsed": (pulsed_frame, PULSED),
        "options": (
            pulsed_frame,
            PULSED
            | {"field": (-60, 60), "gate": "20:90", "false_targets": 1e-3, "no_report": True}
            | {"settings": {"doppler-fft.window": "taylor"}, "positions": np.arange(8) / 2},
        ),
        "fmcw": (fmcw_frame, FMCW | {"remove_clutter": True, "set": ["cfar.threshold=25"]}),
        "tracked": (fmcw_frames, FMCW | FRAMES | {"track": True}),
        "pooled": (fmcw_frame, FMCW | {"detector": "pooled", "field": "-40:40"}),
        "own": (fmcw_frame, FMCW | {"detector": beam_power, "settings": {"cfar.threshold": 20}}),
    },
)


def search_stream(options):
    frames = (fmcw_frame(number) for number in range(4))
    return [lists(found) for found in burnthrough.search_stream(frames, **options)]


ask(search_stream, {"tracked": FMCW | {"frame_interval_s": 0.1, "track": True}})


def stone_soup(_):
    found = burnthrough.search(fmcw_frames(), **FMCW | FRAMES)
    return [
        {
            "time": time.isoformat(),
            "shapes": [list(each.measurement_model.covar().shape) for each in detections],
            "range_m": [float(each.state_vector[1, 0]) for each in detections],
            "metadata": [dict.fromkeys(each.metadata) for each in detections],
        }
        for time, detections in found.to_stonesoup()
    ]


ask(stone_soup, first.each("fmcw"))


def files_in(folder):
    """The columns of each table in a results folder, and what its rows measure."""
    answer = {"files": dict.fromkeys(each.name for each in Path(folder).iterdir())}
    for name in "targets", "jammers", "tracks", "true_targets":
        if (path := Path(folder, f"{name}.csv")).exists():
            answer[name] = {
                "columns": dict.fromkeys(path.read_text().partition("\n")[0].split(",")),
                "rows": [{key: row[key] for key in measured(row)} for row in rows(path)],
            }
    return answer


def folder(line):
    np.save("pulsed.npy", pulsed_frame())
    command(f"{line} --out out")
    return files_in("out")


FLAGS = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in PULSED.items())
ask(
    folder,
    {
        "search": f"search pulsed.npy {FLAGS} --field=-60:60 --false-targets 0.001",
        "recording": f"search '{STORED}/recording/scene.sigmf-meta' --track --no-report",
        "flowgraph": f"run '{STORED}/searched.toml' --no-report",
    },
)


def shipped(name):
    """The files and columns of a shipped flowgraph. Its rows depend on the emulator's draws."""
    command(f"run {name} --set source.radar_frames=1 --out out --no-report")
    return {
        name: each if name == "files" else each["columns"] for name, each in files_in("out").items()
    }


ask(shipped, first.each("pulsed-search fmcw-search scene-to-file crossing-to-file"))


def figures(name):
    if name == "compare":
        table = burnthrough.compare(jammed_cube(), ["amf", "kelly"], pfa=1e-2, progress=False)
    else:
        table = burnthrough.study(
            "pd", "amf", vary={"scnr_db": [10, 20]}, pfa=1e-2, trials=200, workers=1, progress=False
        )
    kept = [name for name in table.dtype.names if name != "cells_per_s"]
    return [{name: row[name].item() for name in kept} for row in table]


ask(figures, first.each("compare study"))
