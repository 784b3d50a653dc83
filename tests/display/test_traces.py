import numpy as np

from gateway.display.traces import SPECTRUM_BLOCKS, TRACE_BLOCKS, Traces
from tests.rigs.screens import wave


def heard(*waves):
    traces = Traces()
    for each in waves:
        traces.add(each)
    return traces


def test_an_untrusted_trace_never_reaches_a_browser_as_samples_or_as_a_spectrum():
    sent = heard(*(wave(n / 2, trusted=n != 6) for n in range(1, 11))).since(0)
    assert [block["t"] for block in sent["blocks"] if block["cleaned"] is None] == [3.0]
    assert [column["t"] for column in sent["spectra"] if column["levels"]] == [2.0, 2.5, 5.0]


def test_no_spectrum_spans_a_lost_block_or_a_missing_sample():
    torn = wave(4.5, cleaned_uv=[None] + [1.0] * 124)
    sent = heard(*(wave(t) for t in (0.5, 1, 1.5, 2.5, 3, 3.5, 4)), torn).since(0)
    assert [column["t"] for column in sent["spectra"] if column["levels"]] == [4.0]


def test_the_spectrum_peaks_at_the_rhythm_and_a_flat_eeg_stays_dark():
    def levels(brain_uv):
        return heard(*(wave(n / 2, brain_uv) for n in range(1, 5))).since(1.5)["spectra"][0]["levels"]

    assert np.argmax(levels(8)) == 9  # the bin from 9 to 10 Hz
    assert max(levels(8)) > 200
    assert max(levels(0.4)) == 0


def test_only_what_is_new_is_sent_and_only_so_much_is_kept():
    traces = heard(*(wave(n / 2) for n in range(1, 401)))
    assert [block["t"] for block in traces.since(199)["blocks"]] == [199.5, 200]
    assert [len(kept) for kept in traces.since(0).values()] == [TRACE_BLOCKS, SPECTRUM_BLOCKS]
