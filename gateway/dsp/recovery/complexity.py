"""The one-channel measures reviewed by Moshirvaziri (2019, section 3.3). Each takes unbroken samples."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import welch
from scipy.spatial import KDTree

from gateway.dsp.recovery.information import histogram_bits, normalised_entropy, shannon_bits, shares
from gateway.samples import Floats

CLINICAL_BANDS_HZ = ((0.5, 4), (4, 8), (8, 13), (13, 30))
TSALLIS_BINS = 50


def band_spectrum(samples_uv: Floats, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    """Welch's estimate from 2 s segments, from `low_hz` up to but not including `high_hz`."""
    hz, density = welch(samples_uv, rate_hz, nperseg=round(2 * rate_hz))
    return np.asarray(density[(hz >= low_hz) & (hz < high_hz)])


def spectrum_entropy(samples_uv: Floats, rate_hz: float) -> float:
    """Bits, of the power's division among delta, theta, alpha and beta: at most 2."""
    return shannon_bits(
        np.array([band_spectrum(samples_uv, rate_hz, *band).sum() for band in CLINICAL_BANDS_HZ])
    )


def state_entropy(samples_uv: Floats, rate_hz: float) -> float:
    """Of the spectrum from 0.8 to 32 Hz, from 0 to 1. It is not the commercial monitor's scaled index."""
    return normalised_entropy(band_spectrum(samples_uv, rate_hz, 0.8, 32))


def response_entropy(samples_uv: Floats, rate_hz: float) -> float:
    """The same up to 47 Hz, which takes in the forehead's muscles."""
    return normalised_entropy(band_spectrum(samples_uv, rate_hz, 0.8, 47))


def approximate_entropy(samples_uv: Floats, order: int = 2, tolerance_uv: float | None = None) -> float:
    """Pincus's, in nats. The tolerance is a fifth of the standard deviation unless given."""
    tolerance_uv = tolerance_uv or 0.2 * float(samples_uv.std())

    def mean_log_share(length: int) -> float:
        patterns = sliding_window_view(samples_uv, length)
        matches = KDTree(patterns).query_ball_point(patterns, tolerance_uv, p=np.inf, return_length=True)
        return float(np.log(matches / len(patterns)).mean())

    return mean_log_share(order) - mean_log_share(order + 1)


def sample_entropy(samples_uv: Floats, order: int = 2, tolerance_uv: float | None = None) -> float:
    """Richman and Moorman's, in nats; infinite if no pattern recurs."""
    tolerance_uv = tolerance_uv or 0.2 * float(samples_uv.std())
    longer = sliding_window_view(samples_uv, order + 1)
    trees = KDTree(longer[:, :-1]), KDTree(longer)
    short, long = (tree.count_neighbors(tree, tolerance_uv, p=np.inf) - len(longer) for tree in trees)
    return float(np.log(short / long)) if long else np.inf


def multiscale_entropy(samples_uv: Floats, scales: Sequence[int]) -> Floats:
    """The sample entropy of block means of each size, all with the tolerance of the original."""
    tolerance_uv = 0.2 * float(samples_uv.std())
    grained = (
        samples_uv[: len(samples_uv) // scale * scale].reshape(-1, scale).mean(axis=1) for scale in scales
    )
    return np.array([sample_entropy(series, tolerance_uv=tolerance_uv) for series in grained])


def c0_complexity(samples_uv: Floats) -> float:
    """The share of the energy at frequencies whose power is not above the mean (equation 10, by Parseval)."""
    power = np.abs(np.fft.fft(samples_uv)) ** 2
    return float(power[power <= power.mean()].sum() / power.sum())


def tsallis_entropy(samples_uv: Floats, q: float = 2) -> float:
    """(1 − Σ p^q) / (q − 1), over 50 equal bins between the extremes. Equation 17 misprints the divisor."""
    p = shares(np.histogram(samples_uv, TSALLIS_BINS)[0].astype(float))
    return float((1 - (p**q).sum()) / (q - 1) if q != 1 else -p.dot(np.log(p)))


def tsallis_area(windows_uv: Sequence[Floats], q: float = 2) -> float:
    """The area between the entropy's greatest possible value and its course, summed over the windows."""
    greatest = (1 - TSALLIS_BINS ** (1 - q)) / (q - 1) if q != 1 else np.log(TSALLIS_BINS)
    return float(sum(greatest - tsallis_entropy(window, q) for window in windows_uv))


def cepstrum(samples_uv: Floats) -> Floats:
    """The real cepstrum: the inverse transform of the log magnitude spectrum."""
    return np.fft.irfft(np.log(np.abs(np.fft.rfft(samples_uv)) + 1e-12), len(samples_uv))


def amplitude_entropy(samples_uv: Floats) -> float:
    """Bits, in bins of 1 µV from −200 to 200 µV."""
    return histogram_bits(samples_uv.clip(-200, 200), bin_uv=1)


def regularity(samples_uv: Floats, rate_hz: float) -> float:
    """Near 1 for a steady amplitude, and lower the briefer the bursts (equation 15)."""
    width = round(rate_hz / 2)
    power = np.sort(np.convolve(samples_uv**2, np.ones(width) / width, "valid"))[::-1]
    ranks = np.arange(1, len(power) + 1) / len(power)
    return float(np.sqrt(3 * (ranks**2).dot(power) / power.sum()))


def alpha_delta_ratio(samples_uv: Floats, rate_hz: float) -> float:
    return float(
        band_spectrum(samples_uv, rate_hz, 8, 13).sum() / band_spectrum(samples_uv, rate_hz, 0.5, 4).sum()
    )


def low_voltage(samples_uv: Floats) -> bool:
    """Whether the standard deviation is under 1 µV."""
    return bool(samples_uv.std() < 1)
