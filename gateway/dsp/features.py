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
ENERGY_FLOOR_UV2 = 1e-4  # or one sample near zero would swamp the log energy
TINY = 1e-30  # keeps the ratios of an empty band finite
EDGE_SHARE = 0.95
BAND_EDGES_HZ = (0.5, 1, 4, 8, 11, 13, 20, 30, 40, 47)  # a band includes its lower edge only


@cache
def hann(length: int) -> Floats:
    return np.hanning(length + 1)[:-1]


@cache
def _edge_bins(length: int) -> list[int]:
    return [round(hz * length / RATE_HZ) for hz in BAND_EDGES_HZ]


def amplitude_spectrum(epoch_uv: Floats) -> Floats:
    return np.abs(np.fft.rfft(epoch_uv * hann(len(epoch_uv))))


def compute_features(epoch_uv: Floats, spectrum: Floats | None = None) -> Floats:
    """In the order of FEATURE_NAMES. Pass the epoch's `amplitude_spectrum` if it is at hand."""
    if spectrum is None:
        spectrum = amplitude_spectrum(epoch_uv)
    bins = _edge_bins(len(epoch_uv))
    band = spectrum[bins[0] : bins[-1]]
    running = (band * band).cumsum()
    # The power below each edge, so that any band is one subtraction.
    p1, p4, p8, p11, p13, p20, p30, p40, p47 = (running.item(edge - bins[0] - 1) for edge in bins[1:])
    total = p47 + TINY

    size = np.abs(epoch_uv)
    quiet = size <= SUPPRESSED_UV
    bsr = _suppressed_percent(quiet)
    edge_hz = (bins[0] + int(running.searchsorted(EDGE_SHARE * p47))) * RATE_HZ / len(epoch_uv)
    log_size = np.log(np.maximum(size, ENERGY_FLOOR_UV2**0.5))
    return np.array(
        [
            size[size.argmax()],
            bsr,
            100 * np.count_nonzero(quiet) / len(quiet),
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
            _synch_fast_slow(band, first_bin=bins[0], fast_bin=bins[-2]),
            2 * log_size.sum(),
            log(max(epoch_uv.dot(epoch_uv), ENERGY_FLOOR_UV2)),
            -epoch_uv.dot(log_size),
            _normalised_entropy(spectrum),
        ]
    )


def _log_ratio(numerator: float, denominator: float) -> float:
    return log10((numerator + TINY) / (denominator + TINY))


def _suppressed_percent(quiet: Flags) -> float:
    """As bytes, runs are found by `split`, which is several times faster than numpy at this size."""
    flags = quiet.tobytes()
    if b"\1" * (SUPPRESSION_RUN + 1) not in flags:
        return 0.0
    return 100 * sum(len(run) for run in flags.split(b"\0") if len(run) > SUPPRESSION_RUN) / len(flags)


def _synch_fast_slow(band: Floats, first_bin: int, fast_bin: int) -> float:
    """Summing |X(f1)| |X(f2)| over f1 + f2 = f is a convolution, so the bispectrum is never formed."""
    sums = band[first_bin:]  # the lowest sum is twice the lowest frequency
    pairs = np.correlate(band, band[::-1], "full")[: len(sums)]
    fast = fast_bin - 2 * first_bin
    return _log_ratio(pairs.dot(sums), pairs[fast:].dot(sums[fast:]))


def _normalised_entropy(weights: Floats) -> float:
    weights = weights + TINY
    total = weights.sum()
    return float((log(total) - weights.dot(np.log(weights)) / total) / log(len(weights)))
