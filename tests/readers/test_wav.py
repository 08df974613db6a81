import wave

import numpy as np
import pytest
from scipy.io import wavfile

from bcgtui.files.opening import open_file
from bcgtui_sdk import FileError

SIGNAL = np.random.default_rng(0).integers(0, 200, (1001, 2))


def samples(path):
    return np.concatenate([block.samples for block in open_file(path).read()])


@pytest.fixture
def path(tmp_path):
    wavfile.write(made := tmp_path / "bed.wav", 100, SIGNAL.astype("int16"))
    return made


@pytest.mark.parametrize("kind", ["uint8", "int16", "int32", "float32", "float64"])
def test_each_type_gives_the_values_that_were_written(path, kind):
    written = (SIGNAL - 100 * (kind != "uint8")).astype(kind)
    wavfile.write(path, 250, written)
    assert np.array_equal(samples(path), written)
    assert [each.rate_hz for each in open_file(path).info.channels] == [250, 250]


def test_24_bits_keep_their_sign_and_their_range(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 3, 100, 0, "NONE", ""))
        file.writeframes(b"".join(n.to_bytes(3, "little", signed=True) for n in (-(2**23), -1, 2**23 - 1)))
    assert samples(path)[:, 0].tolist() == [-(2**23), -1, 2**23 - 1]
    assert open_file(path).info.channels[0].digital_range == (-(2**23), 2**23 - 1)


def test_an_extensible_header_and_other_chunks_add_no_samples(path):
    data = path.read_bytes()
    header = b"fmt \x28\0\0\0\xfe\xff" + data[22:36] + b"\x16\0\x10\0\3\0\0\0\1\0" + bytes(14)
    note = b"LIST\3\0\0\0abc\0"
    path.write_bytes(data[:12] + note + header + data[36:] + note)
    assert np.array_equal(samples(path), SIGNAL)


@pytest.mark.parametrize("length", [0, 0x7FFF_FFFF, 0xFFFF_FFFF])
def test_a_length_that_was_never_filled_in_means_all_that_is_there(path, length):
    data = path.read_bytes()
    path.write_bytes(data[:40] + length.to_bytes(4, "little") + data[44:])
    assert np.array_equal(samples(path), SIGNAL)


def test_a_file_that_is_cut_short_gives_its_whole_rows_and_a_note(path):
    path.write_bytes(path.read_bytes()[:-5])
    assert np.array_equal(samples(path), SIGNAL[:-2])
    assert "cut short" in open_file(path).info.notes[0]


@pytest.mark.parametrize(
    ("at", "patch", "fault"),
    [(20, b"\7", "compressed"), (22, b"\0", "damaged"), (24, b"\0", "--rate"), (36, b"x", "no samples")],
)
def test_a_file_that_cannot_be_read_says_why(path, at, patch, fault):
    data = path.read_bytes()
    path.write_bytes(data[:at] + patch + data[at + 1 :])
    with pytest.raises(FileError, match=fault):
        open_file(path)
