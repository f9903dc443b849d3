"""One cube, saved as other programs save it. Each writer returns the `file` block's parameters."""

import json
import tarfile

import h5py
import numpy as np
import scipy.io
import scipy.io.wavfile
import sigmf

from burnthrough.chain.frontend.framer import Framer
from burnthrough.chain.sources.file import FileSource
from burnthrough.core.block import Context
from burnthrough.core.driver import run_chain
from tests.formats.ti_files import packets, studio_text

CUBE_AXES = "pulse,range,channel"
WRITERS = {}


def noise(shape, seed=0, size=100):
    """Whole numbers, which every format holds exactly."""
    parts = np.random.default_rng(seed).normal(0, size, (2, *shape)).round()
    return (parts[0] + 1j * parts[1]).astype(np.complex64)


def chirps(pulses=16, samples=64, channels=4, seed=0):
    """FMCW beats from still objects in bins 9 and 14, as (pulse, sample, channel)."""
    time, element = np.arange(samples)[:, None] / samples, np.arange(channels)
    echoes = 600 * np.exp(2j * np.pi * (9 * time + 0.13 * element))
    echoes += 300 * np.exp(2j * np.pi * (14 * time - 0.31 * element))
    return (noise((pulses, samples, channels), seed, 10) + echoes).round().astype(np.complex64)


def words(values, dtype="<i2"):
    return np.stack([values.real, values.imag], axis=-1).astype(dtype)


class Read:
    """What a file gives, through the framer."""

    def __init__(self, path, **parameters):
        self.notes, self.warnings = [], []
        context = Context(note=self.notes.append, warn=self.warnings.append)
        blocks = {"source": FileSource(path=path, **parameters), "framer": Framer()}
        self.frames = list(run_chain(blocks, context=context))
        self.stream = self.frames[0].stream
        self.cube = np.concatenate([frame["samples"] for frame in self.frames])
        self.pulses = [f.first_pulse + n for f in self.frames for n in range(len(f["samples"]))]
        self.said = " ".join(self.warnings)


def saved(path, array):
    with path.open("wb") as file:
        np.save(file, array)
    return path


def two_lane_words(cube, q_first=False):
    """Receiver after receiver; the words run I(n), I(n+1), Q(n), Q(n+1)."""
    pairs = cube.reshape(len(cube), cube.shape[1], -1).transpose(0, 2, 1).reshape(-1, 2)
    parts = [pairs.real, pairs.imag][:: -1 if q_first else 1]
    return np.hstack(parts).astype("<i2")


def four_lane_words(cube):
    return np.concatenate([cube.real, cube.imag], axis=-1).astype("<i2")


def cfg_text(samples=64, loops=8, frames=2, masks=(1,), rx_mask=15, bits=2, buffer="-1 0 0 1 1"):
    lines = [
        "% Made for a test: 30° wide",
        "sensorStop",
        "flushCfg",
        "dfeDataOutputMode 1",
        f"channelCfg {rx_mask} {sum(set(masks))} 0",
        f"adcCfg {bits} 1",
        f"adcbufCfg {buffer}",
        f"profileCfg 0 77 20 6 40 0 0 21.5 1 {samples} 4000 0 0 30",
        *(f"chirpCfg {n} {n} 0 0 0 0 0 {mask}" for n, mask in enumerate(masks)),
        f"frameCfg 0 {len(masks) - 1} {loops} {frames} 33.5 1 0",
        "sensorStart",
    ]
    return "\n".join(lines) + "\n"


def matlab_73(path, fill):
    """HDF5 behind MATLAB's text header. `fill` gets the open file."""
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(124) + b"\0\2IM")
    return path


def matlab_dataset(group, name, array, **options):
    stored = np.empty(array.T.shape, [("real", "<f8"), ("imag", "<f8")])
    stored["real"], stored["imag"] = array.T.real, array.T.imag
    dataset = group.create_dataset(name, data=stored, **options)
    dataset.attrs["MATLAB_class"] = np.bytes_("double")
    return dataset


def sigmf_by_library(base, values, datatype, channels):
    values.tofile(f"{base}.sigmf-data")
    facts = {"core:datatype": datatype, "core:num_channels": channels, "core:sample_rate": 5e6}
    recording = sigmf.SigMFFile(data_file=f"{base}.sigmf-data", global_info=facts)
    recording.add_capture(0, metadata={"core:frequency": 9.4e9})
    recording.tofile(f"{base}.sigmf-meta")
    return recording


def sigmf_by_hand(base, data, captures=(), **facts):
    facts = {"datatype": "cf32_le", "version": "1.2.0", "num_channels": 4} | facts
    document = {
        "global": {f"core:{key}": value for key, value in facts.items()},
        "captures": [{f"core:{key}": value for key, value in each.items()} for each in captures],
        "annotations": [],
    }
    base.with_suffix(".sigmf-data").write_bytes(data)
    base.with_suffix(".sigmf-meta").write_text(json.dumps(document))
    return base.with_suffix(".sigmf-meta")


def writer(function):
    WRITERS[function.__name__] = function
    return function


@writer
def npy(folder, cube):
    return {"path": saved(folder / "a.npy", cube)}


@writer
def npy_by_columns_big_endian(folder, cube):
    return {"path": saved(folder / "a.npy", np.asfortranarray(cube.astype(">c16")))}


@writer
def npy_with_iq_first(folder, cube):
    path = saved(folder / "a.npy", words(cube).transpose(3, 2, 0, 1).copy())
    return {"path": path, "axes": "iq,channel,pulse,range"}


@writer
def npy_with_fields(folder, cube):
    return {"path": saved(folder / "a.npy", words(cube).view([("I", "<i2"), ("Q", "<i2")])[..., 0])}


@writer
def npz(folder, cube):
    np.savez(folder / "a.npz", fs=5e6, ranges=np.arange(cube.shape[1]), cube=cube)
    return {"path": folder / "a.npz"}


@writer
def npz_compressed(folder, cube):
    np.savez_compressed(folder / "a.npz", cube=cube, other=cube * 2)
    return {"path": folder / "a.npz", "variable": "cube"}


@writer
def mat_phased_array_order(folder, cube):
    scipy.io.savemat(folder / "a.mat", {"fs": 5e6, "x": cube.transpose(1, 2, 0), "note": "hi"})
    return {"path": folder / "a.mat", "axes": "range,channel,pulse"}


@writer
def mat_compressed_in_structs(folder, cube):
    fields = {"name": "trial", "rx": {"gain": 3, "iq": cube.astype(complex)}, "on": True}
    scipy.io.savemat(folder / "a.mat", {"radar": fields}, do_compression=True)
    return {"path": folder / "a.mat"}


@writer
def mat_flat_vector(folder, cube):
    scipy.io.savemat(folder / "a.mat", {"v": cube.ravel(order="F")})
    return {"path": folder / "a.mat", "shape": [-1, *cube.shape[1:]]}


@writer
def mat_73(folder, cube):
    def fill(file):
        matlab_dataset(file.create_group("s"), "iq", cube.transpose(1, 2, 0), compression="gzip")

    path = matlab_73(folder / "a.mat", fill)
    return {"path": path, "variable": "s.iq", "axes": "range,channel,pulse"}


@writer
def mat_73_flat_vector(folder, cube):
    vector = cube.reshape(1, -1, order="F")
    path = matlab_73(folder / "a.mat", lambda file: matlab_dataset(file, "v", vector, chunks=True))
    return {"path": path, "shape": list(cube.shape)}


@writer
def hdf5(folder, cube):
    with h5py.File(folder / "a.h5", "w") as file:
        file["run/1/iq"] = cube
        file["run"].attrs["site"] = "roof"
    return {"path": folder / "a.h5"}


@writer
def hdf5_channel_rows(folder, cube):
    with h5py.File(folder / "a.h5", "w") as file:
        rows = words(cube.reshape(-1, cube.shape[2]).T, ">i4")
        file.create_dataset("iq", data=rows, compression="lzf")
    shape = [cube.shape[2], -1, cube.shape[1], 2]
    return {"path": folder / "a.h5", "shape": shape, "axes": "channel,pulse,range,iq"}


@writer
def sigmf_interleaved(folder, cube):
    sigmf_by_library(folder / "a", cube, "cf32_le", cube.shape[2])
    return {"path": folder / "a.sigmf-meta", "samples": cube.shape[1]}


@writer
def sigmf_integers_by_data_file(folder, cube):
    sigmf_by_library(folder / "a", words(cube, ">i2"), "ci16_be", cube.shape[2])
    return {"path": folder / "a.sigmf-data", "shape": [-1, *cube.shape[1:]]}


@writer
def sigmf_unsigned(folder, cube):
    sigmf_by_library(folder / "a", words(cube + 32768 + 32768j, "<u2"), "cu16_le", cube.shape[2])
    return {"path": folder / "a", "samples": cube.shape[1]}


@writer
def sigmf_with_headers(folder, cube):
    samples = cube.reshape(-1, cube.shape[2])
    data = b"head:" + samples[:70].tobytes() + b"mid" + samples[70:].tobytes() + b"the end"
    captures = [{"sample_start": 0, "header_bytes": 5}, {"sample_start": 70, "header_bytes": 3}]
    path = sigmf_by_hand(folder / "a", data, captures, trailing_bytes=7, num_channels=cube.shape[2])
    return {"path": path, "samples": cube.shape[1]}


@writer
def sigmf_collection(folder, cube):
    names = [f"element{channel}" for channel in range(cube.shape[2])]
    for channel, name in enumerate(names):
        sigmf_by_library(folder / name, cube[..., channel], "cf32_le", 1)
    members = [f"{name}.sigmf-meta" for name in names]
    sigmf.SigMFCollection(members, base_path=folder).tofile(folder / "a.sigmf-collection")
    return {"path": folder / "a.sigmf-collection", "samples": cube.shape[1]}


@writer
def sigmf_archive(folder, cube):
    sigmf_by_library(folder / "b", cube, "cf32_le", cube.shape[2]).archive(str(folder / "a.sigmf"))
    return {"path": folder / "a.sigmf", "samples": cube.shape[1]}


@writer
def sigmf_collection_in_compressed_archive(folder, cube):
    (folder / "parts").mkdir()
    parameters = sigmf_collection(folder / "parts", cube)
    with tarfile.open(folder / "a.sigmf.gz", "w:gz") as archive:
        archive.add(folder / "parts", "parts")
    return parameters | {"path": folder / "a.sigmf.gz"}


@writer
def raw_complex(folder, cube):
    (folder / "a.dat").write_bytes(b"x" * 11 + cube.tobytes())
    shape = [-1, *cube.shape[1:]]
    return {"path": folder / "a.dat", "dtype": "complex64", "shape": shape, "header_bytes": 11}


@writer
def raw_offset_binary(folder, cube):
    words(cube + 2048 + 2048j, ">u2").tofile(folder / "a.dat")
    return {
        "path": folder / "a.dat",
        "dtype": ">u2",
        "shape": [*cube.shape, 2],
        "axes": CUBE_AXES + ",iq",
        "mend": "offset-binary",
        "bits": 12,
    }


def _rows(path, cube):
    return {"path": path, "shape": [-1, *cube.shape[1:]], "axes": CUBE_AXES}


@writer
def text_from_numpy(folder, cube):
    np.savetxt(folder / "a.txt", cube.reshape(len(cube), -1), header="A pulse a line")
    return _rows(folder / "a.txt", cube)


@writer
def csv_with_iq_columns(folder, cube):
    names = ",".join(f"{part}{n}" for n in range(cube.shape[2]) for part in "QI")
    table = words(cube)[..., ::-1].reshape(-1, 2 * cube.shape[2])
    table = np.column_stack([np.arange(len(table)), table])
    np.savetxt(folder / "a.csv", table, "%d", ",", header=f"time,{names}", comments="")
    return {"path": folder / "a.csv", "samples": cube.shape[1], "axes": "range,channel"}


@writer
def wav_stereo(folder, cube):
    scipy.io.wavfile.write(folder / "a.wav", 48000, words(cube).reshape(-1, 2))
    return _rows(folder / "a.wav", cube)


@writer
def mat_i_and_q(folder, cube):
    scipy.io.savemat(folder / "a.mat", {"adcImag": cube.imag, "adcReal": cube.real, "fs": 5e6})
    return {"path": folder / "a.mat"}


@writer
def raw_with_pulse_headers(folder, cube):
    (folder / "a.dat").write_bytes(b"top" + b"".join(b"pulse" + each.tobytes() for each in cube))
    headers = {"dtype": "complex64", "header_bytes": 3, "pulse_header_bytes": 5}
    return _rows(folder / "a.dat", cube) | headers


@writer
def file_for_each_channel(folder, cube):
    for channel in range(cube.shape[2]):
        cube[..., channel].tofile(folder / f"ch{channel}.iq")
    layout = {"dtype": "complex64", "axes": "channel,range", "samples": cube.shape[1]}
    return {"path": folder / "ch*.iq"} | layout


@writer
def file_for_each_pulse(folder, cube):
    for number, pulse in enumerate(cube, 8):
        scipy.io.savemat(folder / f"scan{number}.mat", {"x": pulse.T})
    return {"path": folder / "scan*.mat", "axes": "pulse,channel,range"}


def dca1000_two_lanes(folder, cube):
    two_lane_words(cube).tofile(folder / "a.bin")
    (folder / "a.cfg").write_text(cfg_text(cube.shape[1], loops=len(cube), frames=1), "utf-8")
    return {"path": folder / "a.bin"}


def dca1000_four_lanes(folder, cube):
    four_lane_words(cube).tofile(folder / "a.bin")
    return {"path": folder / "a.bin", "lanes": 4, "receivers": 4, "samples": cube.shape[1]}


def dca1000_packets_in_parts(folder, cube):
    sent = packets(two_lane_words(cube).tobytes(), 256)
    data = b"".join([sent[1], sent[0], *sent[2:]])
    (folder / "a_Raw_0.bin").write_bytes(data[:700])
    (folder / "a_Raw_1.bin").write_bytes(data[700:])
    (folder / "a.mmwave.json").write_text(studio_text(cube.shape[1], len(cube), 1), "utf-8")
    return {"path": folder / "a_Raw_0.bin", "join_parts": True}


# These always hold raw chirps.
CHIRP_WRITERS = {
    each.__name__: each
    for each in (dca1000_two_lanes, dca1000_four_lanes, dca1000_packets_in_parts)
}
