from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from gateway.dsp.features import FEATURE_NAMES
from gateway.sources.simulation import groups
from gateway.sources.simulation.brain import KNOTS_HZ, brain_wave, changing_brain_wave
from gateway.training.shipped import published
from gateway.training.shipped.cohort import group_features


def test_a_brain_has_the_amplitude_and_the_spectrum_that_it_was_given():
    brain = groups.HIGH_FLOW.typical
    hz, density = signal.welch(brain_wave(np.random.default_rng(0), brain, 600), 250, nperseg=2000)
    assert np.sqrt(density[(hz >= 0.5) & (hz < 47)].sum() * hz[1]) == pytest.approx(brain.rms_uv, rel=0.03)
    excess_db = 10 * np.log10(np.interp(KNOTS_HZ, hz, density)) - brain.density_db
    assert np.ptp(excess_db) < 2


def test_a_change_of_spectrum_leaves_no_dip_in_amplitude():
    fast, slow = (replace(group.typical, rms_uv=10) for group in (groups.NORMAL, groups.DAMAGED))
    wave = changing_brain_wave(np.random.default_rng(0), [(0, fast), (300, slow)])
    assert wave.reshape(3, -1).std(axis=1) == pytest.approx([10.5] * 3, rel=0.1)


@pytest.mark.parametrize(
    "group", published.FLOW + published.OUTCOME + published.PRESSURE, ids=lambda group: group.title
)
def test_features_land_on_the_published_centre_and_spread(group):
    rows = group_features(np.random.default_rng(1), group.simulated, group.epochs, 400)
    for name in set(group.figures) - set(published.UNMATCHED):
        wanted, got = group.figures[name], group.summarise(rows[:, FEATURE_NAMES.index(name)])
        spread = wanted.upper - wanted.lower
        if name == "bcsef" and spread < 0.1:  # a damaged brain is suppressed throughout
            assert got.upper < 0.5
            continue
        rounding = 0.005 if name == "gamma_pr" else 0  # printed to one significant figure
        assert abs(got.centre - wanted.centre) <= 0.25 * spread + rounding, name
        assert 0.6 <= (got.upper - got.lower) / spread <= 1.8, name
