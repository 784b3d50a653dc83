"""Small recordings in every format that can be read."""

import edfio
import numpy as np

from gateway.sources.files import open_recording

OPENBCI_V5 = (
    "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n"
    "%Board = OpenBCI_GUI$BoardCytonSerial\nSample Index, "
    + "".join(f"{kind} Channel {n}, " for kind, count in (("EXG", 8), ("Accel", 3)) for n in range(count))
    + "Other, Timestamp, Timestamp (Formatted)\n"
)


def eeg(samples, channels=None, seed=0):
    """Microvolts with two decimals, which every text format keeps."""
    return np.random.default_rng(seed).normal(0, 20, (samples, channels) if channels else samples).round(2)


def read(path, **options):
    """The recording, and all of its chosen channel."""
    recording = open_recording(path, **options)
    chosen = recording.stream.preferred[0]
    return recording, np.concatenate([block.eeg_uv[:, chosen] for block in recording.blocks()])


def signal(values, label="EEG Fpz", unit="uV", rate_hz=250, **options):
    return edfio.EdfSignal(values, rate_hz, label=label, physical_dimension=unit, **options)


def write_edf(path, *signals, annotations=()):
    edfio.Edf(list(signals), annotations=annotations).write(path)
    return path


def write_table(path, header, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    path.write_text(header + "".join(rows), encoding="utf-8")
    return path


def arrival_times(samples, rate_hz, burst, seed=0):
    """Unix times as a computer stamps them: a burst at a time, always a little late."""
    delays_s = np.random.default_rng(seed).exponential(0.004, samples // burst + 1)
    bursts = np.arange(samples) // burst
    return np.maximum.accumulate(1.7e9 + (bursts + 1) * burst / rate_hz + delays_s[bursts]).round(6)


def times_of_day(times_s):
    return [f"{t // 3600 % 24:02.0f}:{t // 60 % 60:02.0f}:{t % 60:06.3f}" for t in np.round(times_s, 3)]
