"""Our own frame for a BLE UART link. docs/patch-frame.md is the specification."""

import struct
from binascii import crc_hqx

import numpy as np
from numpy.typing import ArrayLike

from firmware_bridge.packets import Decoder, Format, Packet, integers, spread
from firmware_bridge.repeats import RepeatFilter

# The Nordic UART Service, which most modules offer.
SERVICE_UUID = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
NOTIFY_UUID = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"

RATE_HZ = 250
MAX_CHANNELS = 4
MAX_SAMPLES = 25  # also bounds how long a damaged header can hold up the frames behind it
COUNTER_PERIOD = 1 << 24
FULL_SCALE = 1 << 23
GAIN = 12_000.0
REFERENCE_V = 2.42
G_PER_COUNT = 0.001

_SYNC = b"\xa5\x5a"
_VERSION = 1
_HEADER = struct.Struct(">2sBBBB3sB")  # sync, version, flags, samples, accelerations, counter, battery
_CRC_BYTES = 2
_CRC_START = 0xFFFF
_CHANNELS_MASK, _SIMULATED, _LEAD_OFF_SHIFT = 0x03, 0x04, 4
_BATTERY_UNKNOWN = 0xFF


def uv_per_count(gain: float = GAIN, reference_v: float = REFERENCE_V) -> float:
    return reference_v * 1e6 / (gain * FULL_SCALE)


def encode_frame(
    counter: int,
    counts: ArrayLike,
    *,
    lead_off: int = 0,
    battery_percent: int | None = None,
    accel_mg: ArrayLike = (),
    simulated: bool = False,
) -> bytes:
    """`counts` is samples × channels, `accel_mg` is readings × 3, and `lead_off` has a bit per channel."""
    codes, accel = np.asarray(counts), np.asarray(accel_mg, dtype=">i2").reshape(-1, 3)
    samples, channels = codes.shape
    if not (1 <= samples <= MAX_SAMPLES and 1 <= channels <= MAX_CHANNELS and len(accel) <= samples):
        raise ValueError(f"no frame holds {samples} samples, {channels} channels, {len(accel)} accelerations")
    if codes.min() < -FULL_SCALE or codes.max() >= FULL_SCALE:
        raise ValueError("a sample does not fit 24 bits")
    flags = (channels - 1) | _SIMULATED * simulated | lead_off << _LEAD_OFF_SHIFT
    battery = _BATTERY_UNKNOWN if battery_percent is None else battery_percent
    position = (counter % COUNTER_PERIOD).to_bytes(3)
    header = _HEADER.pack(_SYNC, _VERSION, flags, samples, len(accel), position, battery)
    eeg = codes.astype(">i4", order="C").view(np.uint8).reshape(-1, 4)[:, 1:]
    body = header + eeg.tobytes() + accel.tobytes()
    return body + crc_hqx(body, _CRC_START).to_bytes(_CRC_BYTES)


class FrameDecoder(Decoder):
    """Finds frames in a byte stream, however it is cut, and passes over whatever is damaged."""

    def __init__(self, scale_uv: float = uv_per_count()) -> None:
        self._scale_uv = scale_uv
        self._limits_uv = (-FULL_SCALE * scale_uv, (FULL_SCALE - 1) * scale_uv)
        self._repeats = RepeatFilter()
        self._buffer = b""
        self._needed = _HEADER.size  # most notifications end mid-frame, and cost only this comparison
        self._damaged = False

    def feed(self, uuid: str, data: bytes) -> list[Packet]:
        if self._repeats.is_repeat(data):
            return []
        self._buffer += data
        packets = []
        while len(self._buffer) >= self._needed:
            size = _frame_size(self._buffer)
            if size is not None and len(self._buffer) < size:
                self._needed = size
                break
            self._needed = _HEADER.size
            # A message followed by its own CRC leaves no remainder.
            if size is None or crc_hqx(self._buffer[:size], _CRC_START):
                self._skip_to_next_sync()
            else:
                packets.append(self._unpack(self._buffer[:size]))
                self._buffer, self._damaged = self._buffer[size:], False
        return packets

    def _skip_to_next_sync(self) -> None:
        """The next good frame may begin inside the bad one, so only one byte is sure to be useless."""
        found = self._buffer.find(_SYNC, 1)
        self.rejected += not self._damaged or self._buffer.startswith(_SYNC)
        self._buffer, self._damaged = self._buffer[found:], True  # -1 keeps what may be half a sync

    def _unpack(self, frame: bytes) -> Packet:
        _, _, flags, samples, accelerations, counter, battery = _HEADER.unpack_from(frame)
        channels = (flags & _CHANNELS_MASK) + 1
        self.battery_percent = battery if battery <= 100 else None
        raw = np.frombuffer(frame, np.uint8, samples * channels * 3, _HEADER.size)
        lead_off = np.zeros((samples, channels), dtype=bool)
        if bits := flags >> _LEAD_OFF_SHIFT:
            lead_off[:] = [bits >> channel & 1 for channel in range(channels)]
        accel_g = None
        if accelerations:
            accel = np.frombuffer(frame, ">i2", accelerations * 3, _HEADER.size + len(raw))
            accel_g = spread(accel.reshape(-1, 3) * G_PER_COUNT, samples)
        return Packet(
            Format(RATE_HZ, channels, COUNTER_PERIOD, self._limits_uv, bool(flags & _SIMULATED)),
            int.from_bytes(counter),
            integers(raw.reshape(samples, channels, 3), signed=True).astype(np.float64) * self._scale_uv,
            lead_off,
            accel_g,
        )


def _frame_size(data: bytes) -> int | None:
    """None unless `data` begins with a possible header."""
    sync, version, flags, samples, accelerations, _, _ = _HEADER.unpack_from(data)
    if sync != _SYNC or version != _VERSION or not 1 <= samples <= MAX_SAMPLES or accelerations > samples:
        return None
    channels = (flags & _CHANNELS_MASK) + 1
    return int(_HEADER.size + samples * channels * 3 + accelerations * 6 + _CRC_BYTES)
