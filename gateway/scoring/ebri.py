"""The EEG-based brain resuscitation index: an estimate of end-tidal CO2 in mmHg (Kim 2021, chapter 2)."""

import numpy as np

from gateway.dsp.features import FEATURE_NAMES, compute_features
from gateway.messages import Evidence
from gateway.samples import RATE_HZ, Floats
from gateway.settings import Section

EBRI_INPUTS = ("bsr", "beta_r", "synch_fs", "delta_r")
EPOCH_S = 4
EPOCH = EPOCH_S * RATE_HZ
DELTA_S = 10
_COLUMNS = [FEATURE_NAMES.index(name) for name in EBRI_INPUTS]


class EbriCoefficients(Section):
    """By default the published ones, which were fitted to five pigs."""

    intercept: float = 26.047
    bsr: float = -0.141
    beta_r: float = 4.481
    synch_fs: float = 2.821
    delta_r: float = 5.452
    name: str = "kim-2021"
    evidence: Evidence = "animal"

    def estimate(self, inputs: Floats) -> float:
        return self.intercept + float(
            inputs.dot(np.array([self.bsr, self.beta_r, self.synch_fs, self.delta_r]))
        )


def ebri_inputs(epoch_uv: Floats) -> Floats:
    """In the order of EBRI_INPUTS."""
    return compute_features(epoch_uv)[_COLUMNS]
