"""Each feature against a closed form or SciPy, and the inferred ones against the published figures."""

import numpy as np
import pytest
from scipy import optimize, signal, stats

from gateway.dsp.conditioning import condition
from gateway.dsp.features import FEATURE_NAMES, compute_features
from gateway.scoring.ebri import EbriCoefficients, ebri_inputs
from tests.rigs.monitoring import eeg

T = np.arange(500) / 250


def features(x):
    return dict(zip(FEATURE_NAMES, compute_features(x), strict=True))


def reference(x):
    """The definitions, written the slow and obvious way."""
    hz, density = signal.periodogram(x, 250, "hann", detrend=False)
    amplitude = np.abs(np.fft.rfft(x * signal.get_window("hann", len(x))))

    def power(low, high):
        return density[(hz >= low) & (hz < high)].sum()

    def bispectrum(low, high):
        bins = np.flatnonzero((hz >= 0.5) & (hz < 47))
        pairs = [(i, j) for i in bins for j in bins if low <= hz[1] * (i + j) < high]
        return sum(amplitude[i] * amplitude[j] * amplitude[i + j] for i, j in pairs)

    total = power(0.5, 47)
    return {
        "magnitude": max(abs(x)),
        "bsr": 0,
        "ratio05": 100 * np.mean(abs(x) <= 5),
        "beta_r": np.log10(power(30, 47) / power(11, 20)),
        "delta_r": np.log10(power(8, 20) / power(1, 4)),
        "dar": np.log10(power(1, 4) / power(8, 13)),
        "dtabr": np.log10(power(1, 8) / power(8, 30)),
        "extra_r": np.log10(power(40, 47) / total),
        "delta_pr": power(0.5, 4) / total,
        "theta_pr": power(4, 8) / total,
        "alpha_pr": power(8, 13) / total,
        "beta_pr": power(13, 30) / total,
        "gamma_pr": power(30, 47) / total,
        "bg_alpha": power(8, 47) / total,
        "bcsef": next(f for f in hz if power(0.5, f + 0.01) >= 0.95 * total),
        "synch_fs": np.log10(bispectrum(0.5, 47) / bispectrum(40, 47)),
        "log_energy_entropy": np.log(np.maximum(x**2, 1e-4)).sum(),
        "renyi_entropy": np.log(np.sum(x**2)),
        "shannon_entropy": -np.sum(x * np.log(np.maximum(abs(x), 0.01))),
        "spectral_entropy": stats.entropy(amplitude) / np.log(len(amplitude)),
    }


@pytest.mark.parametrize(("duration_s", "seed"), [(2, 0), (2, 1), (4, 2)])
def test_all_twenty_match_their_definitions(duration_s, seed):
    x = eeg(duration_s, 12, seed)
    assert features(x) == pytest.approx(reference(x), rel=1e-6)


def test_tones_share_the_power_as_their_squared_amplitudes():
    got = features(
        sum(a * np.sin(2 * np.pi * hz * T) for a, hz in [(4, 2), (3, 6), (2, 10), (1, 16), (1, 35)])
    )
    shares = [got[f"{band}_pr"] for band in ("delta", "theta", "alpha", "beta", "gamma")]
    assert shares == pytest.approx(np.array([16, 9, 4, 1, 1]) / 31)
    assert got["dar"] == pytest.approx(np.log10(4))
    assert got["renyi_entropy"] == pytest.approx(np.log(250 * 31))


@pytest.mark.parametrize(
    ("runs", "percent"), [([125], 0), ([126], 25.2), ([130, 100, 200], 66), ([500], 100)]
)
def test_suppression_counts_only_runs_longer_than_half_a_second(runs, percent):
    x = np.concatenate([[*np.full(run, 5.0), 20] for run in runs])[:500]
    got = features(np.pad(x, (0, 500 - len(x)), constant_values=-20))
    assert got["bsr"] == pytest.approx(percent)
    assert got["ratio05"] == pytest.approx(sum(runs) / 5)


def test_the_spectral_edge_is_discounted_by_suppression():
    x = np.where(T < 1, 20, 1) * np.sin(2 * np.pi * 20 * T)
    got = features(x)
    assert got["bcsef"] == pytest.approx(reference(x)["bcsef"] * (1 - got["bsr"] / 100))
    assert got["bsr"] == pytest.approx(50, abs=1)


def test_silence_has_finite_features():
    assert np.isfinite(compute_features(np.zeros(500))).all()


def test_ebri_uses_the_published_coefficients():
    x = eeg(4)
    f = reference(x)
    expected = 26.047 - 0.141 * f["bsr"] + 4.481 * f["beta_r"] + 2.821 * f["synch_fs"] + 5.452 * f["delta_r"]
    assert EbriCoefficients().estimate(ebri_inputs(x)) == pytest.approx(expected)
    assert EbriCoefficients().estimate(np.array([100.0, 0, 0, 0])) == pytest.approx(26.047 - 14.1)


# Kim 2021, tables 3.9, 3.10 and 4.4: shares of delta, theta, alpha, beta and gamma, and the log energy.
GROUPS = {
    "high flow": ((0.20, 0.25, 0.21, 0.30, 0.04), 1122.3),
    "normal brain": ((0.11, 0.17, 0.30, 0.38, 0.04), 1111),
    "damaged brain": ((0.53, 0.29, 0.07, 0.09, 0.02), -1071),
    "normal pressure": ((0.71, 0.12, 0.06, 0.09, 0.02), 1957),
    "raised pressure": ((0.73, 0.15, 0.05, 0.06, 0.01), 1866),
}


def group_medians(group):
    """Of Gaussian noise with the group's spectrum, scaled to nothing but its log energy."""
    shares, log_energy = GROUPS[group]
    edges = np.array([0.5, 4, 8, 13, 30, 47])
    hz = np.fft.rfftfreq(30_000, 1 / 250)
    density = (np.array(shares) / np.diff(edges))[np.clip(np.searchsorted(edges, hz) - 1, 0, 4)]
    noise = np.fft.irfft(np.fft.rfft(np.random.default_rng(0).normal(size=30_000)) * np.sqrt(density))
    epochs = condition(noise, 250).reshape(-1, 500)

    def medians(gain):
        return dict(
            zip(FEATURE_NAMES, np.median([compute_features(gain * e) for e in epochs], 0), strict=True)
        )

    return medians(
        optimize.brentq(lambda g: medians(g)["log_energy_entropy"] - log_energy, 1, 1e4, rtol=1e-3)
    )


@pytest.mark.parametrize(
    ("group", "renyi", "magnitude", "spectral"),
    [
        ("high flow", 9.83, 18.55, 0.79),
        ("normal brain", 9.92, 22.4, 0.81),
        ("damaged brain", 5.55, 2.2, 0.77),
        ("normal pressure", 11.36, None, None),
        ("raised pressure", 11.16, None, None),
    ],
)
def test_the_inferred_entropies_give_the_published_figures(group, renyi, magnitude, spectral):
    got = group_medians(group)
    assert got["renyi_entropy"] == pytest.approx(renyi, abs=0.3)
    if magnitude:
        assert got["magnitude"] == pytest.approx(magnitude, rel=0.25)
        assert got["spectral_entropy"] == pytest.approx(spectral, abs=0.05)
    else:
        assert -150 < got["shannon_entropy"] < 110  # within the published quartiles


def test_the_renyi_formula_as_printed_does_not():
    x = eeg(2, 6)  # the amplitude of the high-flow group, whose published value is 9.83
    shares = np.unique(np.round(x), return_counts=True)[1] / len(x)
    assert -np.log(np.sum(shares**2)) < 4
    assert features(x)["renyi_entropy"] == pytest.approx(9.83, abs=0.3)
