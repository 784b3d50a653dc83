import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from firmware_bridge.devices import muse
from firmware_bridge.devices.fixed_layout import Layout, LayoutDecoder
from firmware_bridge.devices.ganglion import UV_PER_COUNT, GanglionDecoder
from firmware_bridge.devices.heart_rate import decode_heart_rate
from firmware_bridge.emulator import notifications
from tests.rigs import peripherals as sent
from tests.rigs.peripherals import ADS1292_LAYOUT, GANGLION_DATA, MUSE, MUSE_EEG, NPG_LAYOUT


def feed(decoder, pairs):
    return [packet for uuid, data in pairs for packet in decoder.feed(uuid, data)]


def stream(decoder, chunks):
    return feed(decoder, [(GANGLION_DATA, chunk) for chunk in chunks])


def joined(packets):
    return np.concatenate([packet.eeg_uv for packet in packets])


def random_integers(low, high, *shape):
    return np.random.default_rng(3).integers(low, high, shape)


def ganglion(revision):
    decoder = GanglionDecoder()
    decoder.feed(sent.GANGLION_REVISION, revision)
    return decoder


class TestMuse:
    """The vectors are those of muse-js's tests. The vendor publishes none."""

    EEG = bytes.fromhex("0007 5721c05249066af2314058998042fe2c779d")

    def test_eeg_vector(self):
        (packet,) = feed(muse.MuseDecoder(), [(uuid, self.EEG) for uuid in MUSE_EEG.values()])
        codes = [1394, 448, 1316, 2310, 1711, 561, 1029, 2201, 2052, 766, 711, 1949]
        assert (packet.eeg_uv[:, 1] / 0.48828125 + 2048).tolist() == codes
        assert packet.eeg_uv[:4, 1].tolist() == [-319.3359375, -781.25, -357.421875, 127.9296875]
        assert packet.counter == 7 * 12

    def test_telemetry_vector(self):
        decoder = muse.MuseDecoder()
        decoder.feed(MUSE(0x0B), bytes.fromhex("014ab5b807400f7f001b") + bytes(10))
        assert decoder.battery_percent == 90.859375

    def test_accelerometer_vector_is_passed_on_and_not_held_for_ever(self):
        accel = (MUSE(0x0A), bytes.fromhex("526d0db20d9d3c7312050d493c3511b711e33c8f"))
        groups = sent.muse_packets(random_integers(0, 4096, 12 * 8, 4))
        packets = feed(muse.MuseDecoder(), [accel, *(pair for group in groups for pair in group)])
        assert packets[0].accel_g[0] == pytest.approx([0.21399, 0.21271, 0.94452], abs=1e-5)
        assert np.array_equal(packets[1].accel_g[0], packets[0].accel_g[-1])
        assert packets[-1].accel_g is None

    def test_commands(self):
        assert [command.hex() for command in muse.PROFILE.start] == [
            "02680a",
            "047032310a",
            "02730a",
            "02640a",
        ]
        assert muse.PROFILE.keep_alive.hex() == "026b0a"

    def test_channels_are_joined_by_counter_across_the_wrap_and_not_by_arrival(self):
        codes = random_integers(0, 4096, 24, 4)
        first, second = sent.muse_packets(codes, counter=65535)
        packets = feed(
            muse.MuseDecoder(), [second[0], *first[:3], second[1], first[3], first[3], *second[2:]]
        )
        assert [packet.counter for packet in packets] == [65535 * 12, 0]
        assert np.array_equal(joined(packets), (codes - 2048) * 0.48828125)

    def test_a_channel_that_drops_out_is_nan_not_zero_and_the_others_go_on(self):
        groups = sent.muse_packets(random_integers(0, 4096, 12 * 10, 4))
        pairs = [pair for group in groups for pair in group if pair[0] != MUSE_EEG["AF8"]]
        missing = np.isnan(joined(feed(muse.MuseDecoder(), pairs)))
        assert missing.tolist() == [[False, False, True, False]] * 12 * 8


class TestGanglion:
    RISING = [0, 2, 10, 4]  # noqa: RUF012
    FALLING = [[-3, -5, -7, -11], [-262139, -198429, -262137, -4095]]  # noqa: RUF012

    @pytest.mark.parametrize(
        ("packet", "fields"),
        [
            ("0100000000200028000480 00bc00070028c00a0e", [RISING, [131074, 245760, 114698, 49162]]),
            ("01ffff7fffbfffe7fff500 014f8e30001ff00100", FALLING),
            ("6500000000080005000048 0009f001b000300008", [RISING, [262148, 507910, 393222, 8]]),
            ("65ffffbfffeffffcffff58 000b3e38e0003ff001", FALLING),
        ],
    )
    def test_vendor_vectors(self, packet, fields):
        counts = joined(stream(ganglion(b"2.0.1"), [bytes(20), bytes.fromhex(packet)])) / UV_PER_COUNT
        assert np.rint(-np.diff(counts, axis=0)).tolist() == fields

    def test_the_scale(self):
        assert pytest.approx(sent.GANGLION_UV, rel=1e-6) == UV_PER_COUNT

    def test_the_accelerometer_is_passed_on_once_all_three_axes_have_come(self):
        chunks = [bytes([step]) + bytes(18) + bytes([axis]) for step, axis in enumerate([0, 14, 255, 62])]
        packets = stream(ganglion(b"2.0.1"), chunks)
        assert packets[2].accel_g is None
        assert packets[3].accel_g[1] == pytest.approx([0.224, -0.016, 0.992])

    @pytest.mark.parametrize("width", [18, 19])
    def test_firmware_2_is_silent_from_a_loss_until_the_next_whole_sample(self, width):
        differences = sent.signed_by_lowest_bit(random_integers(-999, 999, 2, 200, 4))
        chunks, counts = sent.ganglion_2_packets(differences, width)
        packets = stream(ganglion(b"2.0.1"), chunks[:10] + chunks[9:50] + chunks[51:])
        assert joined(packets) == pytest.approx(np.r_[counts[:99], counts[201:]] * UV_PER_COUNT)

    @pytest.mark.parametrize(("width", "factor"), [(18, 64), (19, 32)])
    def test_firmware_3_sends_the_top_bits_and_a_loss_spoils_nothing(self, width, factor):
        fields = sent.signed_by_lowest_bit(random_integers(-(2**17), 2**17, 300, 4))
        chunks = sent.ganglion_3_packets(fields, width)
        packets = stream(ganglion(b"3.0.2"), chunks[:50] + chunks[51:])
        assert joined(packets) == pytest.approx(np.r_[fields[:100], fields[102:]] * factor * UV_PER_COUNT)
        assert [packet.counter for packet in packets[98:101]] == [198, 0, 2]

    def test_impedance_and_text_are_neither_samples_nor_damage(self):
        decoder = ganglion(b"3.0.2")
        assert stream(decoder, [b"\xc9123Z", b"\xcfhello".ljust(20)]) == []
        assert decoder.rejected == 0

    def test_nothing_is_guessed_without_the_revision(self):
        assert stream(GanglionDecoder(), [bytes(20)]) == []


class TestFixedLayout:
    def test_ads1292_vectors(self):
        data = bytes.fromhex("c00000 000001 ffffff  c18000 7fffff 800000  c00000")
        (packet,) = stream(LayoutDecoder(Layout(**ADS1292_LAYOUT)), [data])
        assert packet.eeg_uv / 0.0480811 == pytest.approx(np.array([[1, -1], [2**23 - 1, -(2**23)]]))
        assert packet.lead_off.tolist() == [[False, False], [True, False]]
        assert tuple(packet.eeg_uv[1][::-1]) == packet.format.limits_uv

    @pytest.mark.parametrize("lost", range(3, 12))
    def test_without_a_counter_a_lost_notification_leaves_a_break_and_no_spliced_sample(self, lost):
        counts = random_integers(-9999, 9999, 50, 2)
        chunks = notifications(sent.ads1292_records(counts))
        packets = stream(LayoutDecoder(Layout(**ADS1292_LAYOUT)), chunks[:lost] + chunks[lost + 1 :])
        got = np.rint(joined(packets) / 0.0480811).tolist()
        assert len(got) >= 44
        assert all(row in counts.tolist() for row in got)
        assert packets[-1].counter + len(packets[-1]) == len(got) + 1

    def test_npg_lite_wraps_and_splits_at_a_loss_inside_a_notification(self):
        codes = random_integers(0, 4096, 270, 3)
        chunks = sent.npg_notifications(codes)
        chunks[1] = chunks[1][:14] + chunks[1][21:]
        packets = stream(LayoutDecoder(Layout(**NPG_LAYOUT)), chunks)
        assert [packet.counter for packet in packets[:4] + packets[-2:]] == [0, 10, 13, 20, 250, 4]
        assert np.array_equal(joined(packets), (np.delete(codes, 12, axis=0) - 2048) * 0.5)

    def test_little_endian_with_several_samples_and_an_accelerometer(self):
        shape = {"record_bytes": 12, "sample_bytes": 2, "samples_at": 2, "samples_per_record": 2}
        extras = {"counter_at": 0, "counter_bytes": 2, "accel_at": 6, "g_per_count": 0.001}
        layout = Layout(rate_hz=250, uv_per_count=2, byte_order="little", **shape, **extras)
        (packet,) = stream(LayoutDecoder(layout), [np.array([258, -5, 7, 0, -500, 1000], "<i2").tobytes()])
        assert (packet.counter, packet.eeg_uv.tolist()) == (516, [[-10], [14]])
        assert packet.accel_g.tolist() == [[0, -0.5, 1]] * 2

    @pytest.mark.parametrize(
        ("change", "cause"),
        [
            ({"channels": 3}, "the samples would end at byte 12"),
            ({"counter_at": 9}, "the counter"),
            ({"sync": "c0 0"}, "hexadecimal"),
            ({"sync": 192}, "hexadecimal"),
            ({"sync_mask": "f0"}, "as long as sync"),
            ({"lead_off_masks": ["01"]}, "one mask for each"),
            ({"sample_bits": 25}, "sample_bits"),
            ({"accel_at": 0}, "go together"),
            ({"uv_per_count": 0}, "uv_per_count"),
        ],
    )
    def test_an_impossible_layout_is_refused_with_its_cause(self, change, cause):
        with pytest.raises(ValidationError, match=cause):
            Layout(**ADS1292_LAYOUT | change)


@pytest.mark.parametrize(
    ("data", "bpm"),
    [
        ("16480004", 72),
        ("012c01", 300),
        ("0400", None),
        ("0450", None),
        ("0250", 80),
        ("012c", None),
        ("", None),
    ],
)
def test_heart_rate_vectors(data, bpm):
    assert decode_heart_rate(bytes.fromhex(data)) == bpm


NOTIFICATION = st.binary(max_size=40) | st.binary(min_size=20, max_size=20)


def assert_well_formed(packets):
    for packet in packets:
        assert packet.eeg_uv.shape[1] == packet.format.channels
        assert 0 <= packet.counter < packet.format.counter_period
        assert len(packet) and not np.isinf(packet.eeg_uv).any()
        assert packet.accel_g is None or packet.accel_g.shape == (len(packet), 3)
        assert packet.lead_off is None or packet.lead_off.shape == packet.eeg_uv.shape


@given(st.lists(st.tuples(st.integers(1, 11).map(MUSE), NOTIFICATION), min_size=20))
def test_no_bytes_crash_the_muse_decoder(pairs):
    assert_well_formed(feed(muse.MuseDecoder(), pairs))


@given(st.sampled_from([b"2", b"3", b"", b"\xff"]), st.lists(NOTIFICATION, min_size=20))
def test_no_bytes_crash_the_ganglion_decoder(revision, chunks):
    assert_well_formed(stream(ganglion(revision), [bytes(20), *chunks]))


@given(st.binary(max_size=24))
def test_no_bytes_crash_the_heart_rate_decoder(data):
    assert (decode_heart_rate(data) or 0) in range(65536)


@given(
    st.fixed_dictionaries(
        {"channels": st.integers(1, 2), "sample_bytes": st.integers(1, 4), "samples_at": st.integers(0, 2)},
        optional={
            "sync": st.sampled_from(["00", "00 00"]),
            "counter_at": st.integers(0, 6),
            "counter_bytes": st.integers(1, 4),
            "signed": st.booleans(),
            "byte_order": st.just("little"),
        },
    ),
    st.lists(NOTIFICATION | st.integers(0, 30).map(bytes), min_size=10),
)
def test_no_bytes_crash_a_decoder_of_any_layout(shape, chunks):
    layout = Layout(rate_hz=250, uv_per_count=1, record_bytes=10, accel_at=4, g_per_count=1, **shape)
    assert_well_formed(stream(LayoutDecoder(layout), chunks))
