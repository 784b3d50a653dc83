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
_FLOAT, _COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)


@cache
def hann(length: int) -> Floats:
    return np.hanning(length + 1)[:-1]


class _Layout:
    """What depends only on an epoch's length.

    At this size numpy costs by the call: an array operand is quicker than a scalar, and `dot` than `sum`.
    """

    def __init__(self, length: int) -> None:
        self.first, *edges = (round(hz * length / RATE_HZ) for hz in BAND_EDGES_HZ)
        self.band = slice(self.first, edges[-1])
        self.below_edges = np.array(edges) - self.first - 1
        # The lowest sum of two frequencies is twice the lowest frequency.
        self.sums, self.fast_sums = slice(2 * self.first, edges[-1]), slice(edges[-2], edges[-1])
        self.terms = slice(self.first, edges[-1] - self.first)
        self.fast_pairs = slice(edges[-2] - 2 * self.first, None)
        self.padding = np.zeros(edges[-1] - 2 * self.first - 1)
        self.ones, self.suppressed_uv, self.least_uv = np.outer((1, SUPPRESSED_UV, LEAST_UV), np.ones(length))
        self.spectrum_ones, self.tiny = np.outer((1, TINY), np.ones(length // 2 + 1))


_layout = cache(_Layout)


def amplitude_spectrum(epoch_uv: Floats) -> Floats:
    length = len(epoch_uv)
    return np.abs(np.fft.rfft(epoch_uv * hann(length), out=np.empty(length // 2 + 1, _COMPLEX)))


def compute_features(epoch_uv: Floats, spectrum: Floats | None = None) -> Floats:
    """In the order of FEATURE_NAMES. Pass the epoch's `amplitude_spectrum` if it is at hand."""
    if spectrum is None:
        spectrum = amplitude_spectrum(epoch_uv)
    length = len(epoch_uv)
    layout = _layout(length)
    running = np.add.accumulate(np.square(spectrum[layout.band]))
    # The power below each edge, so that any band is one subtraction.
    p1, p4, p8, p11, p13, p20, p30, p40, p47 = running[layout.below_edges].tolist()
    total, delta_from_1 = p47 + TINY, p4 - p1 + TINY
    edge_hz = (layout.first + int(running.searchsorted(EDGE_SHARE * p47))) * RATE_HZ / length

    size = np.abs(epoch_uv)
    quiet = size <= layout.suppressed_uv
    bsr = suppressed_percent(quiet)
    log_size = np.log(np.maximum(size, layout.least_uv))
    features = (
        size.item(size.argmax()),
        bsr,
        100 * int(np.count_nonzero(quiet)) / length,
        log10((p47 - p30 + TINY) / (p20 - p11 + TINY)),
        log10((p20 - p8 + TINY) / delta_from_1),
        log10(delta_from_1 / (p13 - p8 + TINY)),
        log10((p8 - p1 + TINY) / (p30 - p8 + TINY)),
        log10((p47 - p40 + TINY) / total),
        p4 / total,
        (p8 - p4) / total,
        (p13 - p8) / total,
        (p30 - p13) / total,
        (p47 - p30) / total,
        (p47 - p8) / total,
        edge_hz * (1 - bsr / 100),
        _synch_fast_slow(spectrum, layout),
        2 * float(log_size.dot(layout.ones)),
        log(max(float(epoch_uv.dot(epoch_uv)), LEAST_UV**2)),
        -float(epoch_uv.dot(log_size)),
        _spectral_entropy(spectrum, layout),
    )
    return np.fromiter(features, _FLOAT, len(FEATURE_NAMES))


def suppressed_percent(quiet: Flags) -> float:
    """Takes which samples lie within SUPPRESSED_UV. As bytes, their runs are found fastest by `split`."""
    flags = quiet.tobytes()
    if _SHORTEST_SUPPRESSION not in flags:
        return 0.0
    return 100 * sum(len(run) for run in flags.split(b"\0") if len(run) > SUPPRESSION_RUN) / len(flags)


def _synch_fast_slow(spectrum: Floats, layout: _Layout) -> float:
    """Summing |X(f1)| |X(f2)| over f1 + f2 = f is a convolution, so the bispectrum is never formed."""
    terms = spectrum[layout.terms]
    pairs = np.correlate(np.concatenate((layout.padding, terms)), terms[::-1])
    whole = float(pairs.dot(spectrum[layout.sums]))
    fast = float(pairs[layout.fast_pairs].dot(spectrum[layout.fast_sums]))
    return log10((whole + TINY) / (fast + TINY))


def _spectral_entropy(spectrum: Floats, layout: _Layout) -> float:
    weights = spectrum + layout.tiny
    total = float(weights.dot(layout.spectrum_ones))
    return (log(total) - float(weights.dot(np.log(weights))) / total) / log(len(weights))
