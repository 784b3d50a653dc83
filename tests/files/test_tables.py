"""Plain tables, however they were saved or typed."""

import re
import tracemalloc

import numpy as np
import pytest

from gateway.errors import InputError
from gateway.sources.files import open_recording
from tests.rigs.recordings import eeg, read, times_of_day, write_table

EEG = eeg(1000)
TIMES = np.arange(1000) / 250
PLAIN = "time,eeg_uv\n" + "".join(f"{t:.3f},{value:.2f}\n" for t, value in zip(TIMES, EEG, strict=True))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.csv"


def with_decimal_commas(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode(),
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        with_decimal_commas(PLAIN).replace("eeg_uv", "EEG [µV]").encode("cp1252"),
        re.sub(r"[^;\n]+", r'"\g<0>"', with_decimal_commas(PLAIN)).replace(";", ",").encode(),
        PLAIN.upper().replace(",", "  ").encode(),
        PLAIN.replace("\n", ",\n").encode(),
        PLAIN.replace("-", "−").encode(),
        ("Pig 4, 5 January\nOperator,JS\n\n" + PLAIN.replace("\n", "\n\n,\n")).encode(),
        ("# " + PLAIN).encode(),
        PLAIN.replace("time,eeg_uv", "Zeit,Fpz\ns,µV").encode(),
        PLAIN.replace("time,eeg_uv", "# Unit: uV\ntime,Fpz").encode(),
        PLAIN.replace("\n2.000,", "\ntime,eeg_uv\n2.000,").encode(),
        PLAIN.rstrip().encode(),
        PLAIN.encode() + bytes(300),
    ],
    ids=range(15),
)
def test_a_table_reads_the_same_however_it_was_saved(path, data):
    path.write_bytes(data)
    recording, samples = read(path)
    assert (recording.stream.rate_hz, recording.warnings) == (250, [])
    np.testing.assert_array_equal(samples, EEG)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time_ms", np.arange(1000) * 4),
        ("Time (s)", TIMES + 1000),
        ("timestamp", 1.7e9 + TIMES),
        ("timestamp", 1_700_000_000_000 + np.arange(1000) * 4),
        ("clock", times_of_day(86_398 + TIMES)),
        ("when", [f"2026-01-05T{time}Z" for time in times_of_day(TIMES)]),
    ],
)
def test_the_rate_comes_from_any_kind_of_time_column(path, name, times):
    recording, samples = read(write_table(path, f"{name},Fp1 (uV)\n", times, EEG))
    assert (recording.stream.rate_hz, recording.warnings, len(samples)) == (250, [], 1000)


@pytest.mark.parametrize("rate_hz", [100, 128, 173.61, 256, 400, 512, 800, 1000, 2048])
def test_times_rounded_to_milliseconds_give_the_rate_and_no_gap(path, rate_hz):
    times = (np.arange(9000) / rate_hz).round(3)
    recording, samples = read(write_table(path, "time,eeg_uv\n", times, eeg(9000)))
    assert recording.stream.rate_hz == pytest.approx(rate_hz, abs=0.01)
    np.testing.assert_array_equal(samples, eeg(9000))


def test_a_bare_column_needs_its_rate_and_its_unit(path):
    write_table(path, "", EEG / 1000)
    with pytest.raises(InputError, match="pass --rate"):
        open_recording(path)
    with pytest.raises(InputError, match="pass --unit"):
        open_recording(path, rate_hz=250)
    np.testing.assert_allclose(read(path, rate_hz=250, unit="mV")[1], EEG)


@pytest.mark.parametrize("first", [TIMES, np.arange(1000), np.arange(1000) * 4])
def test_an_unnamed_time_or_index_is_never_taken_for_the_eeg(path, first):
    np.testing.assert_array_equal(read(write_table(path, "", first, EEG), rate_hz=250, unit="uV")[1], EEG)


def test_the_index_and_column_numbers_of_pandas_are_not_samples(path):
    write_table(path, ",0,1\n", range(1000), EEG, -EEG)
    np.testing.assert_array_equal(read(path, rate_hz=250, unit="uV")[1], EEG)


def test_one_column_with_decimal_commas_is_not_two(path):
    column = [f"{value:.2f}".replace(".", ",") for value in EEG]
    np.testing.assert_array_equal(read(write_table(path, "Sample rate: 250 Hz\nuV\n", column))[1], EEG)
    with pytest.raises(InputError, match="add a header"):
        open_recording(write_table(path, "", column), rate_hz=250, unit="uV")


@pytest.mark.parametrize("names", ["accel_x,accel_y,accel_z", "acc_x,acc_y,acc_z", "Accel X,Accel Y,Accel Z"])
def test_an_accelerometer_is_passed_on(path, names):
    accel_g = eeg(1000, 3, seed=1)
    recording = open_recording(write_table(path, f"t,{names},value\n", TIMES, *accel_g.T, EEG), unit="uV")
    (block,) = recording.blocks()
    np.testing.assert_array_equal(
        np.column_stack([block.eeg_uv, block.accel_g]), np.column_stack([EEG, accel_g])
    )


def test_missing_rows_and_time_jumps_keep_their_length(path):
    values = eeg(40_000)
    values[[7, 9, 20_000]] = values[500:530] = values[9000:16_000] = values[-3:-1] = np.nan
    kept = np.isfinite(values)
    recording, samples = read(write_table(path, "time,eeg_uv\n", np.flatnonzero(kept) / 250, values[kept]))
    np.testing.assert_array_equal(samples, values)
    assert recording.warnings == ["missing rows are kept as gaps: 6, 28.140 s in all"]


def test_a_row_number_does_not_hide_a_gap_in_the_times(path):
    write_table(path, ",time,eeg_uv\n", range(997), np.delete(TIMES, [5, 6, 7]), np.delete(EEG, [5, 6, 7]))
    assert np.flatnonzero(np.isnan(read(path)[1])).tolist() == [5, 6, 7]


@pytest.mark.parametrize("cell", ["", "NaN", "NA", "#N/A", "inf"])
def test_an_empty_cell_is_a_missing_sample(path, cell):
    samples = read(write_table(path, "time,eeg_uv\n", TIMES, [cell, *EEG[1:500], cell, *EEG[501:]]))[1]
    assert (len(samples), np.flatnonzero(np.isnan(samples)).tolist()) == (1000, [0, 500])


def test_empty_lines_with_no_time_to_explain_them_give_a_warning(path):
    recording, samples = read(write_table(path, "uV\n", [*EEG[:500], "", "", *EEG[500:], ""]), rate_hz=250)
    np.testing.assert_array_equal(samples, EEG)
    assert len(recording.warnings) == 1 and "write NaN" in recording.warnings[0]


@pytest.mark.parametrize("cut", [2, 4, 8])
def test_a_cut_off_last_row_is_dropped_with_a_warning(path, cut):
    path.write_text(PLAIN[:-cut])
    recording, samples = read(path)
    np.testing.assert_array_equal(samples, EEG[:-1])
    assert "cut off" in recording.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("3.600,", "3.600,about "), "line 902, column 2: 'about"),
        (PLAIN.replace("0.000,", "0.000,about "), "line 2, column 2: 'about"),
        (re.sub(r",-?(\d{1,2}\.\d[0-5])", r",(\1)", PLAIN), "column 2: '\\("),
        (PLAIN.replace("3.600,", "3.600,1,"), "line 902 has 3 cells"),
        (PLAIN.replace(".", ","), "put semicolons between the columns"),
        (with_decimal_commas(PLAIN).replace("3,600", "3.6"), "line 902, column 1"),
        (PLAIN + PLAIN, "goes back from 3.996 to 0.000"),
        (PLAIN + "200000.000,1.00\n", "limit for a gap is 24 h"),
        ("time,eeg_uv\n" + "".join(f"{t},1.5\n" for t in TIMES[::-1]), "runs backwards"),
        ("time,eeg_uv\n" + "".join(f"{n},1.5\n" for n in range(99)), "samples or milliseconds; pass --rate"),
        ("time_s,eeg_uv\n" + "".join(f"{n / 10},1.5\n" for n in range(99)), "10 Hz; the limit"),
        (PLAIN.replace("eeg_uv", "ecg_mv"), "no EEG"),
        (PLAIN.replace("eeg_uv", "eeg (counts)"), "unknown unit 'counts'"),
        (",".join(map(str, EEG)), "each row must be one moment"),
        ("1," * 40_000, "line longer than the limit"),
        ("time,eeg_uv\n", "no rows of numbers"),
        ("", "empty"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_or_ambiguous_table_names_the_cause(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        read(path)


def test_a_rate_that_contradicts_the_time_column_is_refused(path):
    path.write_text(PLAIN)
    with pytest.raises(InputError, match="gives 250 Hz, not 256"):
        open_recording(path, rate_hz=256)


def test_a_rate_that_changes_is_refused(path):
    times = np.append(np.arange(30_000) / 250, 120 + np.arange(9000) / 500)
    with pytest.raises(InputError, match="rate changes"):
        read(write_table(path, "time,eeg_uv\n", times, eeg(39_000)))


def test_a_long_table_needs_no_more_memory_than_a_short_one(path):
    peaks = []
    for rows in (30_000, 75_000):
        recording = open_recording(write_table(path, "time,eeg_uv\n", np.arange(rows) / 250, eeg(rows)))
        tracemalloc.start()
        assert sum(map(len, recording.blocks())) == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
