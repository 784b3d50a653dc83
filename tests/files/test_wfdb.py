from datetime import datetime

import numpy as np
import pytest
import scipy.io
import wfdb

from gateway.errors import InputError
from gateway.sources.files import open_recording
from tests.rigs.recordings import read

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # wfdb's use of pandas


def write_record(folder, name="rec", storage="16", labels=("ECG", "Fp1", "O1"), frames=1001, **options):
    top = {"80": 2**7, "212": 2**11, "16": 2**15, "24": 2**23, "32": 2**31}[storage]
    codes = np.random.default_rng(frames).integers(1 - top, top, (frames, len(labels)))
    codes[50:60] = -top
    each = {"units": "mV", "fmt": storage, "adc_gain": top * 10.0, "baseline": 7}
    fields = {field: [value] * len(labels) for field, value in each.items()}
    wfdb.wrsamp(name, 250, sig_name=list(labels), d_signal=codes, write_dir=str(folder), **fields, **options)
    return wfdb.rdrecord(str(folder / name)).p_signal * 1000


@pytest.mark.parametrize("storage", ["16", "212", "24", "32", "80"])
def test_samples_match_physionets_own_reader(tmp_path, storage):
    expected = write_record(tmp_path, storage=storage, frames=50_001)
    for channel, column in (("ECG", 0), (None, 1), ("O1", 2)):
        np.testing.assert_allclose(read(tmp_path / "rec.hea", channel=channel)[1], expected[:, column])
    assert np.isnan(expected[50:60]).all()


@pytest.mark.parametrize("storage", ["61", "160"])
def test_formats_that_physionet_reads_but_does_not_write_match_too(tmp_path, storage):
    (tmp_path / "rec.dat").write_bytes(np.random.default_rng(0).bytes(4000))
    (tmp_path / "rec.hea").write_text(f"rec 1 250 2000\nrec.dat {storage} 100(7)/uV 16 0 0 0 0 Fp1\n")
    expected = wfdb.rdrecord(str(tmp_path / "rec")).p_signal[:, 0]
    np.testing.assert_allclose(read(tmp_path / "rec.hea")[1], expected)


@pytest.mark.parametrize("name", ["rec.hea", "rec.dat", "rec"])
def test_a_record_is_named_by_any_of_its_files(tmp_path, name):
    write_record(tmp_path, base_datetime=datetime(2026, 1, 5, 10, 0, 1))
    recording = open_recording(tmp_path / name)
    assert (recording.stream.channels, recording.start) == (("Fp1",), datetime(2026, 1, 5, 10, 0, 1))


def test_an_i_care_record_is_read_from_its_matlab_file_once_a_unit_is_given(tmp_path):
    codes = np.random.default_rng(0).integers(-900, 900, (2, 2000)).astype(np.int16)
    scipy.io.savemat(tmp_path / "0001_001_004_EEG.mat", {"val": codes}, format="4")
    (tmp_path / "0001_001_004_EEG.hea").write_text(
        "0001_001_004_EEG 2 500 2000\n"
        "0001_001_004_EEG.mat 16+24 600.5(-60297)/nu 16 0 0 0 0 C3\n"
        "0001_001_004_EEG.mat 16+24 17.25(23877)/nu 16 0 0 0 0 Fp1\n"
        "#Utility frequency: 50\n#Start time: 4:07:23\n#End time: 4:07:26\n"
    )
    with pytest.raises(InputError, match=r"'nu'.*pass --unit"):
        open_recording(tmp_path / "0001_001_004_EEG.hea")
    recording, samples = read(tmp_path / "0001_001_004_EEG.mat", unit="uV")
    np.testing.assert_allclose(samples, (codes[1] - 23877.0) / 17.25)
    assert (recording.stream.rate_hz, recording.warnings) == (500, [])


def test_a_signal_with_several_samples_in_a_frame_keeps_its_own_rate(tmp_path):
    codes = np.random.default_rng(0).integers(-900, 900, (300, 3)).astype("<i2")
    codes.tofile(tmp_path / "rec.dat")
    (tmp_path / "rec.hea").write_text(
        "rec 2 100\nrec.dat 16 1 16 0 0 0 0 Resp\nrec.dat 16x2 10/uV 16 5 0 0 0 Fpz\n"
    )
    recording, samples = read(tmp_path / "rec.hea")
    assert recording.stream.rate_hz == 200
    np.testing.assert_allclose(samples, (codes[:, 1:].ravel() - 5) / 10)


def test_segments_are_joined_and_those_without_the_channel_are_gaps(tmp_path):
    first = write_record(tmp_path, "a", labels=["Fp1", "O1"], frames=300)
    write_record(tmp_path, "b", labels=["O1"], frames=200)
    last = write_record(tmp_path, "c", labels=["O1", "Fp1"], frames=400)
    (tmp_path / "all.hea").write_text("all/4 2 250 1000\na 300\n~ 100\nb 200\nc 400\n")
    expected = np.concatenate([first[:, 0], np.full(300, np.nan), last[:, 1]])
    np.testing.assert_allclose(read(tmp_path / "all.hea")[1], expected)


def test_a_cut_off_signal_file_is_read_up_to_the_cut(tmp_path):
    expected = write_record(tmp_path)
    (tmp_path / "rec.dat").write_bytes((tmp_path / "rec.dat").read_bytes()[:3001])
    recording, samples = read(tmp_path / "rec.hea")
    np.testing.assert_allclose(samples, expected[:500, 1])
    assert "cut off after 500 of 1,001" in recording.warnings[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("gone.dat 16 10/uV", "gone.dat is missing"),
        ("../rec.dat 16 10/uV", "must lie beside the header"),
        ("rec.dat 516 10/uV", "format 516"),
        ("rec.dat 16:3 10/uV", "skewed"),
        ("rec.dat 16 0", "has no unit"),
        ("rec.dat sixteen", "does not describe a WFDB signal"),
        ("", "lists 1 signals but describes 0"),
    ],
)
def test_what_cannot_be_read_names_the_cause(tmp_path, line, cause):
    (tmp_path / "rec.dat").write_bytes(bytes(2000))
    (tmp_path / "rec.hea").write_text(f"rec 1 250\n{line}\n")
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / "rec.hea")
