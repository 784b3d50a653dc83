import errno
import os
import shutil
import threading
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gateway.errors import InputError
from gateway.messages import Event, Wave
from gateway.monitor.monitor import Monitor
from gateway.samples import Block, Stream
from gateway.storage import case_files
from gateway.storage import recorder as recorder_module
from gateway.storage.case_entries import Samples, decode, encode
from gateway.storage.case_files import PAGE, PartWriter, find_parts
from gateway.storage.case_store import RecordingSettings
from gateway.storage.cases import find_case, list_cases, read_messages
from gateway.storage.recorder import Recorder
from tests.rigs.processes import wait_until
from tests.rigs.recorded_cases import monitor_and_record, noise, recorded_uv

STREAM = Stream(250)
PICOVOLT = 1e-6


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder_module, "RETRY_S", 0.05)
    return tmp_path / "cases"


@pytest.fixture
def recorder(folder):
    recorder = Recorder(folder, RecordingSettings())
    yield recorder
    recorder.close()


def on_disk(folder, case="a"):
    return len(recorded_uv(folder, case)) if any(c.case == case for c in list_cases(folder)) else 0


def record(folder, case, seconds, **settings):
    recorder = Recorder(folder, RecordingSettings(**settings))
    recorder.samples(case, STREAM, noise(seconds), seconds)
    recorder.close()
    return recorder


def write_frames(folder, count):
    """As a power cut leaves them: synced, but never closed."""
    folder.mkdir()
    writer = PartWriter(folder, "a")
    for n in range(count):
        writer.append(encode([Samples(1.5 * (n + 1), STREAM, noise(1.5, seed=n))]))
    writer.abandon()
    return writer.part


def test_every_message_but_the_wave_is_kept(folder, recorder):
    monitor = Monitor("amb")
    monitor.open(STREAM)
    sent = monitor_and_record(monitor, recorder, STREAM, noise(6))
    recorder.close()
    assert any(isinstance(message, Wave) for message in sent)
    assert list(read_messages(folder, monitor.case)) == [m for m in sent if not isinstance(m, Wave)]


def test_a_converters_samples_come_back_exactly_with_lead_off_and_acceleration():
    rng = np.random.default_rng(0)
    eeg_uv = rng.integers(-200, 200, (384, 4)) * 0.48828125
    eeg_uv[10:22, 2] = np.nan
    block = Block(eeg_uv, rng.random((384, 4)) < 0.1, rng.integers(-90, 90, (384, 3)) / 2**14)
    stream = Stream(256, ("TP9", "AF7", "AF8", "TP10"), "live", (1, 2), (-1000.0, 1000.0), 60.0)
    (entry,) = decode(encode([Samples(0.5, stream, block[:128]), Samples(1.5, stream, block[128:])]))
    assert (entry.t, entry.stream) == (1.5, stream)
    for name in ("eeg_uv", "lead_off", "accel_g"):
        np.testing.assert_array_equal(getattr(entry.block, name), getattr(block, name))


@given(
    arrays(float, st.tuples(st.integers(1, 40), st.just(1)), elements=st.floats(-1e9, 1e9) | st.just(np.nan))
)
def test_any_samples_come_back_within_a_picovolt(eeg_uv):
    (entry,) = decode(encode([Samples(1, STREAM, Block(eeg_uv))]))
    np.testing.assert_allclose(entry.block.eeg_uv, eeg_uv, atol=PICOVOLT, rtol=0)


def test_less_than_two_seconds_ever_wait_for_a_sync(folder, monkeypatch):
    monkeypatch.setattr(recorder_module, "LINGER_S", 600)
    synced, sync = [], os.fdatasync
    monkeypatch.setattr(os, "fdatasync", lambda fd: (sync(fd), synced.append(on_disk(folder))))
    recorder = Recorder(folder, RecordingSettings())
    for fed in range(125, 2501, 125):
        recorder.samples("a", STREAM, noise(0.5), fed / 250)
        wait_until(lambda fed=fed: fed - max(synced, default=0) < 375)
    recorder.close()
    assert synced == [375, 750, 1125, 1500, 1875, 2250, 2500]


def test_the_last_samples_are_written_when_no_more_come(folder, recorder):
    recorder.samples("a", STREAM, noise(0.2), 0.2)
    wait_until(lambda: on_disk(folder) == 50)


@pytest.mark.parametrize("frames", [1, 64, 65, 66, 140])
def test_every_synced_frame_survives_a_power_cut(folder, frames):
    write_frames(folder, frames)
    expected = np.concatenate([noise(1.5, seed=n).eeg_uv for n in range(frames)])
    np.testing.assert_allclose(recorded_uv(folder, "a"), expected, atol=PICOVOLT)
    (summary,) = list_cases(folder)
    assert (summary.duration_s, summary.closed) == (1.5 * frames, False)


def test_a_torn_last_frame_costs_only_itself(folder):
    tail = write_frames(folder, 5).path("tail")
    data = tail.read_bytes()
    tail.write_bytes(data[: 4 * PAGE + 512].ljust(len(data), b"\0"))
    assert on_disk(folder) == 4 * 375


def test_a_cut_while_frames_move_from_the_tail_costs_only_the_newest(folder):
    rec = write_frames(folder, 65).path("rec")
    rec.write_bytes(rec.read_bytes()[:20_001])
    assert on_disk(folder) == 64 * 375


def test_a_flipped_bit_costs_one_frame(folder):
    part = write_frames(folder, 130)
    data = bytearray(part.path("rec").read_bytes())
    data[5000] ^= 1
    part.path("rec").write_bytes(data)
    assert on_disk(folder) == 129 * 375


def test_any_damage_to_a_part_leaves_only_true_frames(folder):
    part = write_frames(folder, 65)
    part.path("tail").unlink()
    whole, frames = part.path("rec").read_bytes(), set(part.payloads())

    @given(st.integers(0, len(whole)), st.integers(0, 5000), st.binary(max_size=40) | st.just(whole[:18]))
    def check(at, removed, inserted):
        part.path("rec").write_bytes(whole[:at] + inserted + whole[at + removed :])
        found = set(part.payloads())
        assert found <= frames and len(found) >= 55

    check()


def test_a_later_format_is_refused_by_name_and_left_alone(folder, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(case_files, "VERSION", 2)
        part = write_frames(folder, 1)
    assert record(folder, "b", 1).fault is None
    assert part.path("tail").exists()
    with pytest.raises(InputError, match="format 2; upgrade"):
        list(read_messages(folder, "a"))


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS, errno.EIO])
def test_a_failing_disk_is_a_fault_and_nothing_is_lost_once_it_recovers(
    folder, recorder, monkeypatch, number
):
    def fail(_):
        raise OSError(number, os.strerror(number))

    block = noise(8)
    for fed in (500, 1000):  # the second frame shows that the first has been synced
        recorder.samples("a", STREAM, block[fed - 500 : fed], fed / 250)
        wait_until(lambda fed=fed: on_disk(folder) == fed)
    with monkeypatch.context() as broken:
        broken.setattr(os, "fdatasync", fail)
        recorder.samples("a", STREAM, block[1000:1500], 6)
        wait_until(lambda: recorder.fault)
        assert os.strerror(number) in recorder.fault
        recorder.samples("a", STREAM, block[1500:], 8)
    wait_until(lambda: recorder.fault is None)
    recorder.close()
    np.testing.assert_allclose(recorded_uv(folder, "a"), block.eeg_uv, atol=PICOVOLT)
    assert len(find_parts(folder)) == 2


def test_a_hung_disk_never_holds_up_the_caller(folder, recorder, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(os, "fdatasync", lambda _: release.wait())
    for t in range(1, 6001):
        recorder.samples("a", STREAM, noise(1), t)
    assert "not keeping up" in recorder.fault
    release.set()
    wait_until(lambda: recorder.fault is None)
    assert 0 < on_disk(folder) < 6000 * 250


@pytest.mark.parametrize("name", ["cases", "cases/000001-old.rec"])
def test_a_corrupt_store_is_set_aside_and_recording_goes_on(folder, monkeypatch, name):
    monkeypatch.setattr(recorder_module, "RETRY_S", 600)
    (folder.parent / name).parent.mkdir(exist_ok=True)
    (folder.parent / name).write_bytes(b"rubbish" * 99)
    recorder = Recorder(folder, RecordingSettings())
    wait_until(lambda: recorder.fault)
    assert "set aside" in recorder.fault
    recorder.samples("a", STREAM, noise(2), 2)
    recorder.close()
    assert (recorder.fault, on_disk(folder)) == (None, 500)
    assert [path.read_bytes() for path in folder.parent.rglob("*.damaged*")] == [b"rubbish" * 99]


def test_a_folder_deleted_under_the_recorder_is_made_again(folder, recorder):
    recorder.samples("a", STREAM, noise(2), 2)
    wait_until(lambda: on_disk(folder) == 500)
    shutil.rmtree(folder)
    recorder.samples("a", STREAM, noise(3), 5)
    wait_until(lambda: on_disk(folder) >= 750)
    np.testing.assert_allclose(recorded_uv(folder, "a")[-750:], noise(3).eeg_uv, atol=PICOVOLT)


def test_the_oldest_cases_go_first_whatever_the_clock_said(folder):
    for case in "cba":
        record(folder, case, 450)
    os.utime(find_parts(folder)[-1].path("rec"), (0, 0))
    record(folder, "d", 1, max_mb=1)
    assert [case.case for case in list_cases(folder)] == ["b", "a", "d"]


def test_cases_older_than_keep_days_are_deleted_at_start(folder):
    for case in "ab":
        record(folder, case, 1)
    os.utime(find_parts(folder)[0].path("rec"), (0, time.time() - 31 * 86_400))
    record(folder, "c", 1, keep_days=30)
    assert [case.case for case in list_cases(folder)] == ["b", "c"]


def test_the_open_case_is_never_deleted_to_make_room(folder):
    record(folder, "a", 2000)
    assert "max_mb" in record(folder, "a", 5, max_mb=1).fault
    assert on_disk(folder) == 2000 * 250


def test_nothing_is_written_when_recording_is_off(folder):
    assert record(folder, "a", 2, enabled=False).fault is None
    assert not folder.exists()


def test_a_summary_prefers_the_time_of_a_synchronised_clock(folder, recorder):
    wrong, right = datetime(1970, 1, 1, tzinfo=UTC), datetime(2026, 1, 5, 10, 1, tzinfo=UTC)
    recorder.message(Event(gateway="amb", case="a", kind="case_opened", time=wrong))
    recorder.message(Event(gateway="amb", case="a", kind="case_closed", t=60, time=right, time_trusted=True))
    recorder.close()
    (case,) = list_cases(folder)
    assert (case.gateway, case.duration_s, case.closed, case.time_trusted) == ("amb", 60, True, True)
    assert case.start == datetime(2026, 1, 5, 10, tzinfo=UTC)


def test_a_case_is_found_by_its_beginning_or_as_the_latest(folder):
    for case in ("9f2c", "9f77", "01ab"):
        record(folder, case, 1)
    assert [find_case(folder, name) for name in ("9F2", "latest")] == ["9f2c", "01ab"]
    with pytest.raises(InputError, match="2 cases begin"):
        find_case(folder, "9f")
    with pytest.raises(InputError, match="no case"):
        find_case(folder, "../9f2c")
