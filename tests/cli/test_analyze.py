import csv
import json

import edfio
import numpy as np
import pytest

from gateway.cli.main import main
from gateway.dsp.features import FEATURE_NAMES
from tests.rigs.monitoring import compressions, eeg, silence


@pytest.fixture
def recording(tmp_path):
    x = eeg(20) + np.concatenate([silence(10), compressions(10)])
    signal = edfio.EdfSignal(x, 250, label="EEG Fpz", physical_dimension="uV", physical_range=(-500, 500))
    edfio.Edf([signal]).write(tmp_path / "case.edf")
    return tmp_path / "case.edf"


def analyze(capsys, *arguments):
    status = main(["analyze", *map(str, arguments)])
    return status, *capsys.readouterr()


def test_jsonl_is_one_marked_reading_for_each_half_second(recording, capsys):
    _, out, _ = analyze(capsys, recording, "--mode", "cpr", "--format", "jsonl")
    readings = [json.loads(line) for line in out.splitlines()]
    assert [(r["seq"], r["t"]) for r in readings] == [(n, (n + 1) / 2) for n in range(40)]
    assert {(r["schema"], r["source"], tuple(r["features"])) for r in readings} == {
        (1, "replay", FEATURE_NAMES)
    }


def test_csv_holds_the_same_values(recording, capsys):
    outputs = [analyze(capsys, recording, "--mode", "cpr", "--format", form)[1] for form in ("csv", "jsonl")]
    row, reading = list(csv.DictReader(outputs[0].splitlines()))[12], json.loads(outputs[1].splitlines()[12])
    assert float(row["carotid_flow"]) == reading["scores"]["carotid_flow"]["value"]
    assert {name: float(row[name]) for name in FEATURE_NAMES} == reading["features"]
    assert (row["carotid_flow_label"], row["carotid_flow_evidence"], row["icp"]) == ("high", "simulated", "")


def test_the_summary_says_what_the_model_rests_on(recording, capsys):
    _, out, _ = analyze(capsys, recording)
    assert "40 readings" in out
    assert "trained on simulation" in out


def test_the_cleaned_file_is_as_long_as_the_input_and_smaller_under_compressions(recording, capsys):
    analyze(capsys, recording, "--cleaned", recording.with_name("out.edf"))
    before, after = (edfio.read_edf(path).signals[0] for path in (recording, recording.with_name("out.edf")))
    assert (after.sampling_frequency, after.physical_dimension, len(after.data)) == (250, "uV", 5000)
    assert after.data[3750:].std() < 0.6 * before.data[3750:].std()


def test_the_recording_is_never_overwritten(recording, capsys):
    content = recording.read_bytes()
    status, _, error = analyze(capsys, recording, "--cleaned", recording)
    assert (status, recording.read_bytes()) == (2, content)
    assert "would overwrite" in error


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "short.csv"), ("eeg_uv\n1\n2\n3\n", "less than the half second")]
)
def test_bad_input_gets_one_message_and_status_2(tmp_path, capsys, content, cause):
    if content:
        (tmp_path / "short.csv").write_text(content)
    status, out, error = analyze(capsys, tmp_path / "short.csv", "--rate", "250")
    assert (status, out) == (2, "")
    assert cause in error.splitlines()[-1]
