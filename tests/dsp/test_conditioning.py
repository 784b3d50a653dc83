import numpy as np
import pytest
from scipy import signal

from gateway.dsp.conditioning import condition
from gateway.dsp.filters import Filter, butterworth
from gateway.dsp.resampling import delay_samples
from tests.rigs.monitoring import eeg

RATES = [100, 125, 128, 199.9, 200, 256, 500, 1000, 2048]


def tone(hz, rate_hz, duration_s=12, delay_s=0.0):
    return np.sin(2 * np.pi * hz * (np.arange(round(duration_s * rate_hz)) / rate_hz - delay_s))


def test_the_patch_rate_matches_scipys_butterworth_and_notches():
    x = eeg(10)
    notches = [np.concatenate(signal.iirnotch(hz, hz / 3, 250)) for hz in (50, 60)]
    sections = np.vstack([signal.butter(2, (0.5, 50), "bandpass", fs=250, output="sos"), *notches])
    assert condition(x, 250) == pytest.approx(signal.sosfilt(sections, x - x[:125].mean()), abs=1e-8)


def test_a_steeper_butterworth_matches_scipy_too():
    x, ours = eeg(4), Filter(butterworth(4, 2, 15, 250))
    expected = signal.sosfilt(signal.butter(4, (2, 15), "bandpass", fs=250, output="sos"), x)
    assert np.concatenate([ours(hop) for hop in x.reshape(-1, 125)]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("rate_hz", RATES)
@pytest.mark.parametrize("hz", [2, 10, 30])
def test_every_rate_gives_the_same_wave_after_its_stated_delay(rate_hz, hz):
    got = condition(tone(hz, rate_hz, 12.2), rate_hz)
    expected = condition(tone(hz, 250, delay_s=delay_samples(rate_hz) / 250), 250)
    assert got[1500:] == pytest.approx(expected[1500:], abs=0.01)


@pytest.mark.parametrize(
    ("hz", "rate_hz"), [(50, 250), (60, 250), (50, 125), (60, 128), (60, 200), (240, 1000)]
)
def test_mains_and_aliases_are_40_db_down(hz, rate_hz):
    assert np.abs(condition(tone(hz, rate_hz), rate_hz)[1500:]).max() < 0.01


@pytest.mark.parametrize("rate_hz", [125, 250, 512])
def test_the_future_does_not_reach_back(rate_hz):
    x = np.random.default_rng(0).normal(size=4 * rate_hz)
    changed = np.concatenate([x[: 2 * rate_hz], x[2 * rate_hz :] + 100])
    assert np.array_equal(condition(x, rate_hz)[:500], condition(changed, rate_hz)[:500])


@pytest.mark.parametrize("rate_hz", [200, 250])
def test_an_offset_rings_neither_at_the_start_nor_after_a_gap(rate_hz):
    x = np.random.default_rng(0).normal(60_000, 1, 10 * rate_hz)
    x[5 * rate_hz + 7 :] -= 90_000
    x[4 * rate_hz + 7 : 5 * rate_hz + 7] = np.nan
    got = condition(x, rate_hz)
    assert np.nanmax(np.abs(got)) < 5
    assert np.isnan(got).sum() == 250
