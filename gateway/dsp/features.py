"""The twenty features of Kim (2021), tables 3.2 and 3.3. docs/signal.md gives each definition."""

from functools import cache
from math import log, log10

import numpy as np

from gateway.samples import RATE_HZ, Flags, Floats

FEATURE_VERSION = 1  # raise it with any change to a definition or to conditioning: models depend on both
FEATURE_NAMES = (
    "magnitude",
    "bsr",
    "ratio05",
    "beta_r",
    "delta_r",
    "dar",
    "dtabr",
    "extra_r",
    "delta_pr",
    "theta_pr",
    "alpha_pr",
    "beta_pr",
    "gamma_pr",
    "bg_alpha",
    "bcsef",
    "synch_fs",
    "log_energy_entropy",
    "renyi_entropy",
    "shannon_entropy",
    "spectral_entropy",
)
EPOCH = 2 * RATE_HZ

SUPPRESSED_UV = 5.0
SUPPRESSION_RUN = RATE_HZ // 2
_SHORTEST_SUPPRESSION = b"\1" * (SUPPRESSION_RUN + 1)
LEAST_UV = 0.01  # or one sample near zero would swamp the log energy
TINY = 1e-30  # keeps the ratios of an empty band finite
EDGE_SHARE = 0.95
BAND_EDGES_HZ = (0.5, 1, 4, 8, 11, 13, 20, 30, 40, 47)  # a band includes its lower edge only


@cache
def hann(length: int) -> Floats:
    return np.hanning(length + 1)[:-1]


class _Layout:
    """What depends only on an epoch's length. At this size, numpy costs by the call."""

    def __init__(self, length: int) -> None:
        self.first, *edges = (round(hz * length / RATE_HZ) for hz in BAND_EDGES_HZ)
        self.band = slice(self.first, edges[-1])
        self.below_edges = np.array(edges) - self.first - 1
        self.fast = edges[-2] - 2 * self.first
        self.padding = np.zeros(edges[-1] - 2 * self.first - 1)
        self.ones, self.spectrum_ones = np.ones(length), np.ones(length // 2 + 1)  # `dot` outruns `sum`


_layout = cache(_Layout)


def amplitude_spectrum(epoch_uv: Floats) -> Floats:
    length = len(epoch_uv)
    return np.abs(np.fft.rfft(epoch_uv * hann(length), out=np.empty(length // 2 + 1, complex)))


def compute_features(epoch_uv: Floats, spectrum: Floats | None = None) -> Floats:
    """In the order of FEATURE_NAMES. Pass the epoch's `amplitude_spectrum` if it is at hand."""
    if spectrum is None:
        spectrum = amplitude_spectrum(epoch_uv)
    layout = _layout(len(epoch_uv))
    band = spectrum[layout.band]
    running = np.add.accumulate(band * band)
    # The power below each edge, so that any band is one subtraction.
    p1, p4, p8, p11, p13, p20, p30, p40, p47 = running[layout.below_edges].tolist()
    total = p47 + TINY

    size = np.abs(epoch_uv)
    quiet = size <= SUPPRESSED_UV
    bsr = suppressed_percent(quiet)
    edge_hz = (layout.first + int(running.searchsorted(EDGE_SHARE * p47))) * RATE_HZ / len(epoch_uv)
    log_size = np.log(np.maximum(size, LEAST_UV))
    return np.array(
        [
            size.item(size.argmax()),
            bsr,
            100 * int(np.count_nonzero(quiet)) / len(quiet),
            _log_ratio(p47 - p30, p20 - p11),
            _log_ratio(p20 - p8, p4 - p1),
            _log_ratio(p4 - p1, p13 - p8),
            _log_ratio(p8 - p1, p30 - p8),
            _log_ratio(p47 - p40, p47),
            p4 / total,
            (p8 - p4) / total,
            (p13 - p8) / total,
            (p30 - p13) / total,
            (p47 - p30) / total,
            (p47 - p8) / total,
            edge_hz * (1 - bsr / 100),
            _synch_fast_slow(band, layout),
            2 * float(log_size.dot(layout.ones)),
            log(max(float(epoch_uv.dot(epoch_uv)), LEAST_UV**2)),
            -float(epoch_uv.dot(log_size)),
            _spectral_entropy(spectrum, layout),
        ]
    )


def suppressed_percent(quiet: Flags) -> float:
    """Takes which samples lie within SUPPRESSED_UV. As bytes, their runs are found fastest by `split`."""
    flags = quiet.tobytes()
    if _SHORTEST_SUPPRESSION not in flags:
        return 0.0
    return 100 * sum(len(run) for run in flags.split(b"\0") if len(run) > SUPPRESSION_RUN) / len(flags)


def _log_ratio(numerator: float, denominator: float) -> float:
    return log10((numerator + TINY) / (denominator + TINY))


def _synch_fast_slow(band: Floats, layout: _Layout) -> float:
    """Summing |X(f1)| |X(f2)| over f1 + f2 = f is a convolution, so the bispectrum is never formed."""
    sums = band[layout.first :]  # the lowest sum is twice the lowest frequency
    terms = band[: len(sums)]
    pairs = np.correlate(np.concatenate((layout.padding, terms)), terms[::-1])
    return _log_ratio(float(pairs.dot(sums)), float(pairs[layout.fast :].dot(sums[layout.fast :])))


def _spectral_entropy(spectrum: Floats, layout: _Layout) -> float:
    weights = spectrum + TINY
    total = float(weights.dot(layout.spectrum_ones))
    return (log(total) - float(weights.dot(np.log(weights))) / total) / log(len(weights))
