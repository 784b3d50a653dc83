"""Five minutes of EEG and of compressions at 250 Hz, for the speed benchmarks."""

import edfio
import numpy as np

from gateway.dsp.conditioning import condition
from tests.rigs.monitoring import compressions, eeg

DURATION_S = 300


class Signals:
    def __init__(self, data):
        if not data.is_dir():
            self.origin = "SIMULATED signals, since EEG_GATEWAY_DATA names no folder of real ones"
            self.eeg_uv, self.compressions_uv = eeg(DURATION_S), compressions(DURATION_S)
            return
        self.origin = "real forehead EEG and real compressions"
        forehead = edfio.read_edf(data / "forehead" / "case01.edf").signals[0]
        self.eeg_uv = condition(forehead.data, forehead.sampling_frequency)[1500 * 250 :][: DURATION_S * 250]
        trace = edfio.read_edf(data / "compressions" / "manual-2.edf")
        longest = max(trace.annotations, key=lambda period: period.duration)
        motion = condition(trace.signals[0].data, 250)[round(longest.onset * 250) :][
            : int(longest.duration) * 250
        ]
        self.compressions_uv = np.resize(80 * motion / np.abs(motion).max(), DURATION_S * 250)

    def resuscitation_uv(self):
        """Compressions for four fifths of the time."""
        return self.eeg_uv + self.compressions_uv * (np.arange(DURATION_S * 250) % 7500 < 6000)
