"""Each measure against a closed form, or against antropy or SciPy."""

import antropy
import numpy as np
import pytest
import pywt
from scipy import signal, stats

from gateway.dsp.recovery import complexity, connectivity, continuity, wavelets
from gateway.dsp.recovery.cri import CriCoefficients
from tests.rigs.monitoring import eeg

T = np.arange(15_000) / 250


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def tone(hz, phase=0.0):
    return np.sin(2 * np.pi * hz * T + phase)


def gaussian_bits(sd, bin_width):
    return np.log2(sd * np.sqrt(2 * np.pi * np.e) / bin_width)


@pytest.mark.parametrize("sd", [5, 20])
def test_the_information_quantity_of_white_noise_is_that_of_a_binned_gaussian(sd):
    iq, siq = wavelets.information_quantity([sd * noise(64_000, seed) for seed in (0, 1)])
    assert [iq, *siq.values()] == pytest.approx([gaussian_bits(sd, 2)] * 7, abs=0.06)


@pytest.mark.parametrize(
    ("hz", "band"), [(2, "delta"), (6, "theta"), (11, "alpha"), (23, "beta"), (43, "gamma")]
)
def test_a_rhythm_raises_the_information_quantity_of_its_own_band_most(hz, band):
    _, siq = wavelets.information_quantity([20 * tone(hz + 0.07)])
    assert max(siq, key=siq.get) == band


def test_the_wavelet_entropies_of_white_noise_match_their_closed_forms():
    x = noise(2**17)
    for index, band in enumerate(reversed(wavelets.LEVELS), 1):
        count = 2**17 >> index
        # Squared Gaussians fall short of ln N by digamma(3/2) + ln 2, and a periodogram by digamma(2).
        assert wavelets.subband_entropy(x)[band] == pytest.approx(1 - 0.7296 / np.log(count), abs=0.006)
        assert wavelets.wcse(x)[band] == pytest.approx(1 - 0.4228 / np.log(count / 2), abs=0.006)


def test_one_wavelet_has_no_subband_entropy_and_a_full_wcse():
    levels = pywt.wavedec(np.zeros(2560), "db3", level=6)
    levels[3][80] = 1
    x = pywt.waverec(levels, "db3")
    assert (wavelets.subband_entropy(x)["alpha"], wavelets.wcse(x)["alpha"]) == pytest.approx(
        (0, 1), abs=1e-6
    )


def bursts(duty):
    """Ten in a minute."""
    return np.where(6 * (1 - duty) <= T % 6, 40, 1) * np.sign(tone(10, 0.1))


@pytest.mark.parametrize(
    ("x", "ratio", "per_minute", "name"),
    [
        (bursts(1), 0, 0, "continuous"),
        (bursts(0.91), 9, 10, "nearly_continuous"),
        (bursts(0.6), 40, 10, "discontinuous"),
        (bursts(0.25), 75, 10, "burst_suppression"),
        (bursts(0.05), 95, 0, "burst_suppression"),
        (bursts(0), 100, 0, "suppressed"),
    ],
)
def test_suppression_bursts_and_continuity_follow_the_pattern(x, ratio, per_minute, name):
    assert continuity.suppression_ratio(x) == pytest.approx(ratio, abs=0.1)
    assert continuity.bursts_per_minute(x) == per_minute
    assert continuity.continuity_class(continuity.suppression_ratio(x)) == name


def test_missing_samples_count_neither_as_suppression_nor_as_time():
    x = np.where(T < 30, bursts(0.25), np.nan)
    assert (continuity.suppression_ratio(x), continuity.bursts_per_minute(x)) == pytest.approx(
        (75, 10), abs=0.1
    )


@pytest.mark.parametrize(("hz", "gain"), [(1, 0), (4, 10 ** (12 * np.log10(0.4) / 20)), (10, 1), (25, 0)])
def test_the_aeeg_of_a_tone_is_its_weighted_peak_to_peak(hz, gain):
    assert continuity.aeeg_margins(10 * tone(hz)) == pytest.approx((20 * gain, 20 * gain), abs=0.05)


def test_the_aeeg_margins_follow_suppression_and_bursts():
    assert continuity.aeeg_margins(np.where(T % 10 < 4, 30, 1) * tone(10)) == pytest.approx((2, 60), abs=1)


def test_spectrum_entropy_counts_the_bands_that_share_the_power():
    assert complexity.spectrum_entropy(tone(2) + tone(6) + tone(10) + tone(20), 250) == pytest.approx(2)
    assert complexity.spectrum_entropy(tone(10), 250) == pytest.approx(0, abs=1e-9)


def test_state_entropy_stops_at_32_hz_and_response_entropy_at_47():
    one_tone = stats.entropy([1, 4, 1])  # a Hann window spreads a tone over three bins
    assert complexity.state_entropy(tone(10) + tone(40), 250) == pytest.approx(one_tone / np.log(62))
    assert complexity.response_entropy(tone(10) + tone(40), 250) == pytest.approx(
        (one_tone + np.log(2)) / np.log(92)
    )


def test_approximate_and_sample_entropy_match_antropy():
    x = eeg(4)
    assert complexity.approximate_entropy(x) == pytest.approx(antropy.app_entropy(x))
    assert complexity.sample_entropy(x) == pytest.approx(antropy.sample_entropy(x))


def test_the_multiscale_entropy_of_white_noise_falls_as_costa_derived():
    scales = np.array([1, 2, 4])
    expected = -np.log(2 * stats.norm.cdf(0.2 * np.sqrt(scales / 2)) - 1)
    assert complexity.multiscale_entropy(noise(8000), scales) == pytest.approx(expected, abs=0.06)


def test_c0_complexity_is_nothing_for_a_tone_and_one_less_two_over_e_for_white_noise():
    assert complexity.c0_complexity(tone(10)) == pytest.approx(0, abs=1e-9)
    assert complexity.c0_complexity(noise(100_000)) == pytest.approx(1 - 2 / np.e, abs=0.005)


def test_tsallis_entropy_and_its_area_match_their_closed_forms():
    even, two_levels = np.arange(5000.0), np.tile([-1.0, 1.0], 100)
    assert complexity.tsallis_entropy(even) == pytest.approx(1 - 1 / 50)
    assert complexity.tsallis_entropy(two_levels, q=3) == pytest.approx((1 - 1 / 4) / 2)
    assert complexity.tsallis_entropy(even, q=1) == pytest.approx(np.log(50))
    assert complexity.tsallis_area([even, two_levels, two_levels]) == pytest.approx(2 * (1 / 2 - 1 / 50))


def test_the_cepstrum_of_an_echo_is_the_series_of_its_logarithm():
    x = np.zeros(1024)
    x[[0, 20]] = 1, 0.5
    assert complexity.cepstrum(x)[[0, 10, 20, 40]] == pytest.approx([0, 0, 0.5 / 2, -(0.5**2) / 4], abs=1e-9)


def test_the_parts_of_the_recovery_index_match_their_closed_forms():
    assert complexity.amplitude_entropy(10 * noise(100_000)) == pytest.approx(gaussian_bits(10, 1), abs=0.02)
    assert complexity.alpha_delta_ratio(2 * tone(2) + tone(10), 250) == pytest.approx(1 / 4)
    assert complexity.regularity(tone(10), 250) == pytest.approx(1, abs=0.001)
    assert complexity.regularity((T < 15) * tone(10), 250) == pytest.approx(1 / 4, abs=0.01)
    assert (complexity.low_voltage(1.4 * tone(10)), complexity.low_voltage(1.5 * tone(10))) == (True, False)


def test_the_recovery_index_is_the_amplitude_times_the_mean_of_the_rest():
    parts = {"amplitude_entropy": 2.5, "alpha_delta_ratio": 9, "regularity": 0.65, "delta_coherence": 9}
    expected = 1 / (1 + np.exp(-2)) * (0.5 + 1 + 0.5 + 0) / 4
    assert CriCoefficients().index(amplitude_sd=3.5, **parts) == pytest.approx(expected)


def test_delta_coherence_matches_scipy():
    channels = np.array([eeg(60, seed=seed) + eeg(60, seed=9) for seed in range(3)])
    pairs = [
        signal.coherence(channels[a], channels[b], 250, nperseg=500)[1] for a, b in ((0, 1), (0, 2), (1, 2))
    ]
    assert connectivity.delta_coherence(channels, 250) == pytest.approx(np.mean(np.array(pairs)[:, 1:8]))


def test_the_phase_lag_index_sees_a_lag_but_not_a_common_source():
    assert connectivity.max_phase_lag_index(np.array([tone(10), eeg(60), tone(10, 0.3)])) == pytest.approx(1)
    assert connectivity.max_phase_lag_index(np.array([eeg(60), eeg(60)])) == 0
