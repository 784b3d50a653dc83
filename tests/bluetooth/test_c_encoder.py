import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmware_bridge
from firmware_bridge.frame import FrameDecoder, encode_frame
from tests.rigs.processes import program

SOURCE = Path(firmware_bridge.__file__).parent / "c"
DRIVERS = Path(__file__).parent / "c"
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-Os", f"-I{SOURCE}"]


@pytest.fixture(scope="module")
def encode_in_c(tmp_path_factory):
    binary = tmp_path_factory.mktemp("c") / "from_stdin"
    checked = ["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
    sources = [SOURCE / "eeg_frame.c", DRIVERS / "from_stdin.c"]
    subprocess.run([program("gcc"), *STRICT, *checked, *sources, "-o", binary], check=True)

    def encode(shape, lines):
        text = "\n".join(" ".join(map(str, line)) for line in lines)
        return subprocess.run(
            [binary, *map(str, shape)], input=text.encode(), capture_output=True, check=True
        ).stdout

    return encode


@given(
    st.tuples(st.integers(1, 4), st.integers(1, 25), st.integers(0, 25)),
    st.sampled_from([0, 2**24 - 3, 2**32 - 3]),
    st.tuples(st.integers(0, 15), st.integers(0, 100), st.integers(0, 1)),
)
def test_c_matches_python_byte_for_byte(encode_in_c, shape, first, state):
    channels, samples, accelerations = shape[0], shape[1], min(shape[1:])
    counts = np.random.default_rng(shape).integers(-(2**23) - 2**20, 2**23 + 2**20, (3 * samples, channels))
    lines = [[first * (index == 0), *state, *row] for index, row in enumerate(counts)]
    data = encode_in_c((channels, samples, accelerations), lines)

    clipped = counts.clip(-(2**23), 2**23 - 1)
    extras = dict(zip(("lead_off", "battery_percent", "simulated"), state, strict=True))
    extras["accel_mg"] = 800 * np.arange(3 * accelerations) - 32768
    expected = [
        encode_frame(first + at, clipped[at : at + samples], **extras) for at in (0, samples, 2 * samples)
    ]
    assert data == b"".join(expected)
    assert np.array_equal(
        np.concatenate([packet.eeg_uv for packet in FrameDecoder(1).feed("", data)]), clipped
    )


def test_skipping_abandons_the_frame_under_way_and_keeps_the_count(encode_in_c):
    lines = [[100 * (index == 7), 0, 255, 0, index] for index in range(17)]
    packets = FrameDecoder(1).feed("", encode_in_c((1, 5, 0), lines))
    assert [(packet.counter, packet.eeg_uv[0, 0]) for packet in packets] == [(0, 0), (107, 7), (112, 12)]


@pytest.mark.parametrize("shape", [(5, 1, 0), (1, 0, 0), (1, 26, 0), (1, 2, 3)])
def test_an_impossible_shape_is_refused(encode_in_c, shape):
    with pytest.raises(subprocess.CalledProcessError, match="exit status 2"):
        encode_in_c(shape, [])


def test_it_takes_a_tenth_of_an_atmega168_at_most(tmp_path):
    image = tmp_path / "patch.elf"
    sources = [SOURCE / "eeg_frame.c", DRIVERS / "atmega168.c"]
    subprocess.run([program("avr-gcc"), *STRICT, "-mmcu=atmega168", *sources, "-o", image], check=True)
    sizes = subprocess.run([program("avr-size"), image], capture_output=True, check=True, text=True).stdout
    text, data, bss = map(int, sizes.splitlines()[1].split()[:3])
    print(f"flash {text + data} bytes, RAM {data + bss} bytes")
    assert text + data <= 16_384 / 10
    assert data + bss <= 1024 / 10
