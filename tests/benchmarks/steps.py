"""CPU time of the features and of a whole step, against BrainFlow and mne-features on the same epochs."""

import time
from collections import defaultdict
from statistics import fmean, median

import numpy as np
from brainflow.data_filter import DataFilter, FilterTypes, WindowOperations
from mne_features.feature_extraction import extract_features

from gateway.dsp.features import compute_features
from gateway.messages import Reading
from tests.rigs.monitoring import block, only, opened

ROUNDS, PER_ROUND = 9, 60
BANDS_HZ = ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 47))
MNE_FEATURES = ["ptp_amp", "pow_freq_bands", "spect_entropy", "spect_edge_freq", "rms"]


def brainflow(epoch_uv):
    epoch_uv = epoch_uv.copy()  # it filters in place
    DataFilter.perform_bandpass(epoch_uv, 250, 0.5, 50.0, 2, FilterTypes.BUTTERWORTH.value, 0)
    psd = DataFilter.get_psd(epoch_uv, 250, WindowOperations.HANNING.value)
    return [DataFilter.get_band_power(psd, float(low), float(high)) for low, high in BANDS_HZ]


def mne_features(epoch_uv):
    return extract_features(epoch_uv[None, None], 250.0, MNE_FEATURES)


def step_times(monitor, hops, state):
    """Samples in to JSON out, for the steps that are in the wanted state."""
    for hop in hops:
        began = time.process_time()
        messages = monitor.feed(block(hop))
        for message in messages:
            message.model_dump_json()
        spent = time.process_time() - began
        if only(Reading, messages)[0].signal.state == state:
            yield spent


def call_time(function, epochs):
    began = time.process_time()
    for epoch in epochs:
        function(epoch)
    return (time.process_time() - began) / len(epochs)


def measure(signals, _folder):
    sources = {"clean": signals.eeg_uv, "compressions": signals.eeg_uv + signals.compressions_uv}
    monitors = {state: opened("cpr") for state in sources}
    spent = defaultdict(list)
    for turn in range(ROUNDS + 1):  # the contenders take turns, so that a busy moment hits them all
        part = slice(turn * PER_ROUND * 125, (turn + 1) * PER_ROUND * 125)
        epochs = np.lib.stride_tricks.sliding_window_view(signals.eeg_uv[part], 500)[::125].copy()
        for function in (compute_features, brainflow, mne_features):
            spent[function].append(call_time(function, epochs))
        for state, samples_uv in sources.items():
            spent[state].append(fmean(step_times(monitors[state], samples_uv[part].reshape(-1, 125), state)))

    for what, ours, peer, target in (
        ("Twenty features, against BrainFlow", compute_features, brainflow, 0.25),
        ("A clean step, against mne-features", "clean", mne_features, 0.2),
        ("A step during compressions, against mne-features", "compressions", mne_features, 1.5),
    ):
        own, other = spent[ours][1:], spent[peer][1:]  # the first round warms caches and compilers
        note = f"{1e6 * median(own):.0f} µs against {1e6 * median(other):.0f} µs"
        yield what, median(np.divide(own, other)), "×", target, note
