import struct
import wave

import numpy as np
import pytest
import scipy.io.wavfile

from burnthrough.errors import InputError
from tests.formats.saving import Read, noise, words

VALUES = noise((6, 20), size=30)
STEREO = words(VALUES).reshape(-1, 2)


def written(folder, samples):
    scipy.io.wavfile.write(folder / "a.wav", 44100, samples)
    return folder / "a.wav"


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8"])
def test_stereo_is_i_and_q(dtype, tmp_path):
    read = Read(written(tmp_path, (STEREO + 128 * (dtype == "u1")).astype(dtype)), samples=20)
    np.testing.assert_array_equal(read.cube[..., 0], VALUES)
    assert (read.stream.sample_rate_hz, read.stream.compressed) == (44100, False)


def test_24_bits(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 3, 96000, 0, "NONE", ""))
        for value in STEREO.ravel().tolist():
            file.writeframesraw((value * 9000).to_bytes(3, "little", signed=True))
    np.testing.assert_array_equal(Read(tmp_path / "a.wav", samples=20).cube[..., 0], VALUES * 9000)


def test_real_channels(tmp_path):
    path = written(tmp_path, STEREO)
    both = Read(path, shape="-1,20,2", axes="pulse,sample,channel")
    np.testing.assert_array_equal(both.cube, words(VALUES))
    right = Read(path, samples=20, axes="sample,track=1")
    np.testing.assert_array_equal(right.cube[..., 0], VALUES.imag)
    three = Read(written(tmp_path, STEREO.reshape(-1, 3)), samples=20)
    assert three.stream.real and three.cube.shape == (4, 20, 3)


def test_rf64_with_an_extensible_format_and_other_chunks(tmp_path):
    form = struct.pack("<HHIIHHHHII", 0xFFFE, 2, 8000, 32000, 4, 16, 22, 16, 3, 1) + bytes(12)
    chunks = {b"ds64": struct.pack("<QQQI", 0, STEREO.nbytes, 0, 0), b"fmt ": form, b"auxi": b"odd"}
    head = b"".join(
        name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)
        for name, body in chunks.items()
    )
    data = b"data\xff\xff\xff\xff" + STEREO.tobytes() + b"LIST" + bytes(400)
    (tmp_path / "a.wav").write_bytes(b"RF64\xff\xff\xff\xffWAVE" + head + data)
    np.testing.assert_array_equal(Read(tmp_path / "a.wav", samples=20).cube[..., 0], VALUES)


def test_a_file_that_is_cut_short_or_compressed(tmp_path):
    data = (path := written(tmp_path, STEREO)).read_bytes()
    path.write_bytes(data[:-80])
    read = Read(path, samples=20)
    np.testing.assert_array_equal(read.cube[..., 0], VALUES[:5])
    assert "promises 480 bytes" in read.said
    path.write_bytes(data[:20] + b"\7" + data[21:])
    with pytest.raises(InputError, match="µ-law"):
        Read(path, samples=20)
