"""A program written against release 0.1.0, in public names only.

Each question runs in an empty folder and returns plain data. The release's own answers are in
`stored/answers.json`.
"""

import json
import re
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import scipy.io

import burnthrough
from tests.gnuradio_peer import free_address
from tests.release import using
from tests.release.using import STORED, arriving, command, detections, jammed_cube, noise

QUESTIONS = {}


def ask(function, cases):
    for name, case in cases.items():
        QUESTIONS[f"{function.__name__}/{name}"] = partial(function, case)


def each(names):
    return {name: name for name in names.split()}


def block(name):
    """Each parameter's default, unit and choices."""
    lines = re.findall(r"^  (\S+)(?: = (.*?))?  \((.*)\) *$", command(f"blocks {name}"), re.M)
    return {
        parameter: {"default": "required" if "; required" in kind else default}
        | dict.fromkeys(re.findall(r'"[^"]+"|(?<=, )in [^;]+', kind))
        for parameter, default, kind in lines
    }


DETECTORS = "r-ncp d-ncp pooled sd amf kelly ace kalson abort w-abort rao asb beam slc"
BLOCKS = (
    "emulator file gnuradio-source framer channels dc-removal matched-filter range-fft "
    "clutter-removal doppler-fft mimo inject selector sample-covariance tyler-covariance "
    f"{DETECTORS} clairvoyant cfar detections targets score view recorder serve gnuradio-sink"
)
ask(block, each(BLOCKS))


def flags(name):
    return dict.fromkeys(re.findall(r"(?<![\w-])--[a-z][a-z-]*", command(f"{name} --help")))


ask(flags, {"main": ""} | each("run detect compare study inspect blocks keys"))


def sweep(arguments):
    result = burnthrough.sweep(jammed_cube(), **arguments)
    window = ("neighbours", "guard", "training", "inner_guard", "stride")
    return {
        "shape": list(result.statistic.shape),
        "statistic": result.statistic[..., 1, [0, 35, 40, 95]].tolist(),
        "threshold": np.broadcast_to(result.threshold, result.statistic.shape)[..., 0, 0].tolist(),
        "detected": int(result.detected.sum()),
        "valid": int(result.valid.sum()),
        "window": {name: getattr(result.window, name) for name in window},
    }


def tuned(detector, block, **settings):
    """With a high Pfa, so that a threshold is quick to simulate."""
    settings = {f"{block}.{name}": value for name, value in settings.items()}
    return {"detector": detector, "pfa": 0.05, "settings": settings}


SCENE = {"jnr_db": 20, "jammer_deg": 10, "jammer_kind": "deterministic", "burst": 9}
ask(sweep, {name: tuned(name, "detector") for name in DETECTORS.split()})
ask(
    sweep,
    {
        "defaults": {},
        "looks": {"look_deg": [-20, 0, 35]},
        "vector": {"steering": arriving(10)},
        "vectors": {"steering": [arriving(0), arriving(35)]},
        "window": {"neighbours": 4, "guard": 1, "training": 12, "inner_guard": 1, "stride": 2},
        "cyclic": tuned(
            "r-ncp", "detector", method="cyclic", iterations=3, tolerance=1e-3, start_deg=20
        ),
        "censor": tuned("pooled", "detector", censor_pfa=0),
        "epsilon": tuned("kalson", "detector", epsilon=0.2),
        "blanker": tuned("asb", "detector", ace_threshold=0.3),
        "go": tuned("beam", "detector", average="go"),
        "so": tuned("beam", "detector", average="so"),
        "os": tuned("beam", "detector", average="os", quantile=0.5, blanker_db=3),
        "loaded": tuned("amf", "covariance", loading=0.1, shrinkage=0.2, forward_backward=True),
        "tyler": tuned("ace", "covariance", type="tyler-covariance", iterations=3),
        "scene": tuned("amf", "cfar", method="simulated", trials=3000, scene=SCENE),
        "clutter": tuned("amf", "cfar", scene={"cnr_db": 20, "correlation": 0.5, "k_shape": 1}),
        "calibrated": tuned("amf", "channels", gains_db=[3] + [0] * 7, phases_deg=[0, 90] * 4),
        "order": tuned("amf", "channels", order=[7, 6, 5, 4, 3, 2, 1, 0]) | {"look_deg": -35},
        "spacing": tuned("amf", "channels", spacing=0.6, keep_faulty=True) | {"look_deg": 30},
        "positions": tuned("amf", "channels", positions=[[n / 2, n % 3 / 4] for n in range(8)])
        | {"look_deg": 20},
    },
)


def outcome(line):
    """The results of a command, with the columns of targets.csv but not its rows."""
    command(f"{line} --out out --no-report")
    summary = using.summary_in("out")
    answer = {"cells": summary["cells"], "detectors": summary["detectors"]}
    if Path("out/targets.csv").exists():
        answer["targets"] = dict.fromkeys(using.columns("out/targets.csv"))
    return answer | {"detections": detections("out")}


def shipped(name):
    np.save("cube.npy", jammed_cube())
    settings = {"recording": "--set source.path=cube.npy"}.get(name, "--set source.pulses=100")
    if name == "two-nodes":
        settings += f" --set nodes.radar.address={free_address()}"
    return outcome(f"run {name} {settings}")


ask(shipped, each("cover-pulse comparison crowded recording two-nodes"))


def emulated(settings):
    sets = " ".join(f"--set '{setting}'" for setting in settings.split())
    return outcome(f"run cover-pulse --set source.pulses=8 --set detector.type=amf {sets}")


ask(
    emulated,
    {
        "targets": "source.seed=3 source.bins=200 source.chunk=77 source.pulses_per_frame=4 "
        "source.sample_rate_hz=1e7 source.spacing=0.4 detector.look_deg=-10:10:10 "
        "source.targets=[{scnr_db=30,bearing_deg=10,swerling=1,doppler=0.1,steering_error=0.1,"
        "bin=20,length=2,every=90,bins_per_pulse=1.5}] detector.label=mine framer.batch=3",
        "jammers": "source.clutter={cnr_db=10,correlation=0.5,k_shape=2} cfar.pfa=1e-2 "
        'source.jammers=[{kind="deterministic",bin=60,every=200,length=9,bins_per_pulse=-1},'
        "{barrage=true,jnr_db=20,bearing_deg=-40}] framer.gate=[30,400] cfar.method=closed-form "
        "source.positions=[0,0.5,1,2,2.5,3,4,[4.5,0.25]] source.rate=1e9",
    },
)


def profiles():
    """The same range profiles in each format."""
    cube = jammed_cube()
    np.save("cube.npy", cube)
    np.save("quiet.npy", noise(60, 96, 8, seed=2))
    np.savez("two.npz", iq=np.stack([cube, 0 * cube]), other=cube)
    scipy.io.savemat("cube.mat", {"radar": {"cube": cube.transpose(1, 2, 0)}})
    with h5py.File("cube.h5", "w") as file:
        file["run/1/iq"] = cube.reshape(2, 2, 96, 8)
    words = np.round(20 * np.stack([cube.imag, cube.real], -1)).astype("<i2")
    Path("iq.dat").write_bytes(bytes(16) + (words & 0xFFF).tobytes())
    (words.astype(int) + 2**15).astype("<u2").tofile("offset.dat")


def echoes():
    """Raw samples of one moving target, for an FMCW radar and for a pulsed one."""
    pulse, channel, sample = np.ogrid[:16, :8, :128]
    delay_s = 2 * (12.0 - 5.0 * pulse * 120e-6) / 3e8
    cycles = delay_s * (77e9 + 21e12 * (sample - 64) / 4e6) + channel * np.sin(np.radians(20)) / 2
    beat = noise(16, 8, 128) + np.exp(2j * np.pi * cycles)
    np.save("fmcw.npy", beat)
    np.save("mimo.npy", beat.reshape(16, 2, 4, 128))
    pairs = 100 * beat.reshape(16, 8, 64, 2)  # two lanes send I, I, Q, Q
    np.concatenate([pairs.real, pairs.imag], -1).astype("<i2").tofile("capture.bin")
    Path("radar.cfg").write_text(
        "channelCfg 15 5 0\nadcCfg 2 1\nadcbufCfg -1 0 0 1 1\n"
        "profileCfg 0 77 20 6 40 0 0 21 1 128 4000 0 0 30\n"
        "chirpCfg 0 0 0 0 0 0 0 1\nchirpCfg 1 1 0 0 0 0 0 4\nframeCfg 0 1 16 3 50 1 0\n"
    )
    chirp = np.exp(1j * np.pi * (np.arange(15) - 7) ** 2 / 15)
    np.save("pulse.npy", chirp)
    pulsed = noise(16, 128, 8)
    pulsed[:, 50:65] += 2 * chirp[:, None] * np.exp(0.5j * np.pi * np.arange(16))[:, None, None]
    np.save("pulsed.npy", pulsed)


def detect(line):
    profiles()
    echoes()
    return outcome(f"detect {line}")


FMCW = "--carrier-hz 77e9 --slope-hz-per-s 21e12 --sample-rate-hz 4e6 --pulse-interval-s 120e-6"
PULSED = "pulsed.npy --axes pulse,sample,channel --sample-rate-hz 5e6 --detector amf"
RAW = "--shape=-1,96,8,2 --axes pulse,range,channel,iq"
ask(
    detect,
    {
        "defaults": "cube.npy",
        "options": "cube.npy --detector kelly --look=-10,0 --pfa 1e-2 --gate 10:90 --targets "
        "--range-step-m 30 --range-start-m 1000 --scale 2",
        "npz": "two.npz --variable iq --axes chirp=0,pulse,range,channel",
        "matlab": "cube.mat --variable radar.cube --axes range,channel,pulse --detector pooled",
        "hdf5": "cube.h5 --variable run/1/iq --axes frame,doppler,range,channel "
        "--velocity-step-mps 0.5 --frame-interval-s 0.1",
        "raw": f"iq.dat --dtype int16 {RAW} --header-bytes 16 --swap-iq --mend unsigned --bits 12",
        "offset": f"offset.dat --dtype uint16 {RAW} --mend offset-binary",
        "learnt": "cube.npy --detector amf --pfa 0.05 --set cfar.learn_from=quiet.npy",
        "inject": "quiet.npy --inject-jammer bin=60,bearing_deg=35,jnr_db=30 "
        "--inject-target bin=60,scnr_db=22 --set inject.seed=4 --set inject.floor_db=3",
        "fmcw": f"fmcw.npy --axes pulse,channel,sample {FMCW} --detector pooled --pfa 1e-8",
        "no-doppler": f"fmcw.npy --axes pulse,channel,sample {FMCW} --no-doppler --remove-dc "
        "--detector amf --look 20 --set range-fft.window=blackman",
        "mimo": f"mimo.npy --axes pulse,tx,rx,sample {FMCW} --detector amf --remove-clutter "
        "--pulses-per-frame 8 --frame-interval-s 0.05 --set doppler-fft.window=hamming",
        "cfg": "capture.bin --cfg radar.cfg --frame-count 0 --detector amf",
        "lanes": "capture.bin --lanes 2 --receivers 4 --samples 128 --transmitters 2 "
        f"{FMCW} --detector amf",
        "chirp": f"{PULSED} --pulse-length-s 3e-6 --slope-hz-per-s 1.6667e12 --doppler "
        "--carrier-hz 3e9 --pulse-interval-s 1e-3 --set matched-filter.window=taylor",
        "waveform": f"{PULSED} --set matched-filter.waveform=pulse.npy",
    },
)


def compare(line):
    profiles()
    command(f"compare {line} --out out --no-report")
    table = using.rows("out/compare.csv")
    assert Path("out/compare.png").read_bytes().startswith(b"\x89PNG")
    return [row | {"cells_per_s": row["cells_per_s"] > 0} for row in table]


ask(
    compare,
    {
        "scene": "cover-pulse --set source.pulses=20 --set cfar.pfa=1e-2",
        "recording": "cube.npy --pfa 1e-2 --detectors 'amf,beam[average=os,label=plain]'",
    },
)


def study(line):
    command(f"study {line} --out out")
    assert {"study.png", "report.html"} <= {file.name for file in Path("out").iterdir()}
    return using.rows("out/study.csv")


ask(
    study,
    {
        "pd": "pd --detectors amf,clairvoyant --thresholds scene --threshold-trials 2000 "
        "--pfa 1e-2 --vary scnr_db=10:20:10 --trials 300 --seed 5 --workers 1 "
        "--set scene.swerling=1 --set scene.target_deg=5 --set scene.steering_error=0.1 "
        "--set array.spacing=0.45 --set selector.neighbours=4 --set selector.training=10 "
        "--set covariance.loading=0.01 --set detector.look_deg=5",
        "roc": "roc --detectors kelly --set scene.jnr_db=none --pfa 1e-2",
        "pfa": "pfa --detectors amf --pfa 0.1",
        "defaults": "--trials 50",
    },
)


def replay(name):
    """A stored flowgraph, run where it lies."""
    return outcome(f"run '{STORED / name}.toml'")


ask(replay, each("targets detected"))


def recorded(_):
    """What a SigMF reader finds in a recording that is made today."""
    command(f"run '{STORED}/record.toml' --out out --no-report")
    meta = json.loads(Path("out/scene.sigmf-meta").read_text())
    data = np.fromfile("out/scene.sigmf-data", "<f4")
    fields = ("core:datatype", "core:num_channels", "burnthrough:first_bin", "burnthrough:truth")
    return {
        "global": {key: meta["global"][key] for key in (*fields, "burnthrough:stream")},
        "captures": meta["captures"],
        "data": [data.size, *data[::500].tolist()],
        "truth": np.bincount(np.fromfile("out/scene.truth", "u1")).tolist(),
    }


ask(recorded, each("scene"))
