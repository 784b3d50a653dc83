"""The Bluetooth SIG's Heart Rate service, which chest straps and armbands share."""

from firmware_bridge.packets import Profile, sig_uuid

SERVICE_UUID = sig_uuid(0x180D)
MEASUREMENT_UUID = sig_uuid(0x2A37)
PROFILE = Profile(notify=(MEASUREMENT_UUID,))

_WIDE, _CONTACT_MASK, _NO_CONTACT = 0x01, 0x06, 0x04


def decode_heart_rate(data: bytes) -> int | None:
    """Beats per minute. None if the measurement is cut short, or the sensor is off the skin."""
    if not data or data[0] & _CONTACT_MASK == _NO_CONTACT:
        return None
    end = 3 if data[0] & _WIDE else 2
    return int.from_bytes(data[1:end], "little") if len(data) >= end else None
