import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.emulator import PatchEmulator, notifications
from firmware_bridge.frame import FrameDecoder, encode_frame, uv_per_count


def decode(chunks, decoder=None):
    decoder = decoder or FrameDecoder(1.0)
    return [packet for chunk in chunks for packet in decoder.feed("", chunk)]


def noise_frames(count, channels=1):
    counts = np.random.default_rng(1).integers(-(2**23), 2**23, (count, 25, channels))
    return [encode_frame(25 * index, rows) for index, rows in enumerate(counts)], counts


def counters(packets):
    return [packet.counter // 25 for packet in packets]


def test_the_documented_example():
    data = bytes.fromhex("a5 5a 01 21 02 01 00 01 f4 57  000001 ffffff 7fffff 800000  0000 fff6 03e8  3558")
    counts = [[1, -1], [2**23 - 1, -(2**23)]]
    assert encode_frame(500, counts, lead_off=0b10, battery_percent=87, accel_mg=[0, -10, 1000]) == data
    decoder = FrameDecoder(1.0)
    (packet,) = decode([data], decoder)
    assert (packet.counter, packet.eeg_uv.tolist(), decoder.battery_percent) == (500, counts, 87)
    assert packet.lead_off.tolist() == [[False, True]] * 2
    assert packet.accel_g.tolist() == [[0, -0.01, 1]] * 2
    assert not packet.format.simulated


def test_one_channel_and_an_accelerometer_fit_9600_baud():
    bytes_per_s = 10 * len(encode_frame(0, np.zeros((25, 1), int), accel_mg=[0, 0, 0]))
    assert bytes_per_s == 930 < 9600 / 10


@pytest.mark.parametrize(("gain", "expected_uv"), [(1, 0.288487), (6, 0.0480811), (12, 0.0240405)])
def test_the_scale_is_the_ads1292s(gain, expected_uv):
    assert uv_per_count(gain) == pytest.approx(expected_uv, rel=1e-5)


@given(st.integers(1, 4), st.lists(st.integers(0, 1500)))
def test_the_cutting_of_the_stream_changes_nothing(channels, cuts):
    frames, counts = noise_frames(5, channels)
    data, edges = b"".join(frames), [0, *sorted(cuts), None]
    packets = decode(data[start:end] for start, end in pairwise(edges))
    assert np.array_equal([packet.eeg_uv for packet in packets], counts)


def test_a_frame_comes_out_with_its_last_byte():
    (data,), _ = noise_frames(1)
    decoder = FrameDecoder()
    assert [len(decoder.feed("", bytes([byte]))) for byte in data] == [0] * (len(data) - 1) + [1]


def test_any_flipped_bit_costs_its_own_frame_and_no_other():
    frames, _ = noise_frames(8)
    for bit in range(8 * len(frames[1])):
        damaged = (int.from_bytes(frames[1]) ^ 1 << bit).to_bytes(len(frames[1]))
        decoder = FrameDecoder()
        packets = decode(notifications(b"".join([frames[0], damaged, *frames[2:]])), decoder)
        assert counters(packets) == [0, *range(2, 8)]
        assert decoder.rejected >= 1


@pytest.mark.parametrize("lost", range(5, 10))
def test_a_lost_notification_costs_its_own_frame_and_no_other(lost):
    chunks = [chunk for data in noise_frames(4)[0] for chunk in notifications(data)]
    assert counters(decode(chunks[:lost] + chunks[lost + 1 :])) == [0, 2, 3]


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("size", [18, 20, 36])
@pytest.mark.parametrize("level", [0, -1, 2**23 - 1, None], ids=["zero", "minus one", "rail", "noise"])
def test_doubled_notifications_are_told_from_a_constant_signal(level, size, copies):
    counts = noise_frames(6, 2)[1] if level is None else np.full((6, 25, 2), level)
    data = b"".join(encode_frame(25 * index, rows) for index, rows in enumerate(counts))
    chunks = [data[at : at + size] for at in range(0, len(data), size) for _ in range(copies)]
    assert counters(decode(chunks)) == list(range(6))


@given(st.lists(st.binary(max_size=60) | st.binary(max_size=8).map(b"\xa5\x5a\x01".__add__)))
def test_no_byte_stream_crashes_the_decoder_or_hides_later_frames(junk):
    frames, _ = noise_frames(7)
    assert counters(decode(junk + frames))[-7:] == list(range(7))


def test_endless_junk_is_not_kept():
    decoder, rng = FrameDecoder(), np.random.default_rng(2)
    assert decode((b"\xa5\x5a\x01\x03\x19\x19" + rng.bytes(14) for _ in range(5000)), decoder) == []
    assert len(decoder._buffer) < 500


@pytest.mark.parametrize("counts", [np.zeros((26, 1)), np.zeros((1, 5)), np.zeros((0, 1)), [[2**23]]])
def test_what_no_frame_can_hold_is_refused(counts):
    with pytest.raises(ValueError, match=r"no frame holds|24 bits"):
        encode_frame(0, counts)


def test_the_emulator_clips_marks_itself_simulated_and_loses_what_is_nan():
    eeg_uv = np.r_[np.full(30, 12.5), np.full(10, np.nan), np.full(10, -900.0)]
    packets = decode(PatchEmulator().frames(eeg_uv), FrameDecoder())
    assert [(packet.counter, len(packet)) for packet in packets] == [(0, 25), (25, 5), (40, 10)]
    assert packets[0].eeg_uv == pytest.approx(12.5, abs=1e-4)
    assert packets[2].eeg_uv == pytest.approx(-201.67, abs=0.01)
    assert packets[0].format.simulated


def test_firmware_bridge_never_imports_gateway():
    script = """
import importlib, pkgutil, sys, firmware_bridge
for module in pkgutil.walk_packages(firmware_bridge.__path__, "firmware_bridge."):
    importlib.import_module(module.name)
assert "firmware_bridge.devices.muse" in sys.modules and "gateway" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
