"""What an ambulance adds to a forehead electrode, besides compressions.

Each function gives microvolts at 250 Hz, to be added to a brain. A strength of 1 is a typical size.
"""

import numpy as np
from numpy.random import Generator

from gateway.samples import RATE_HZ, Floats
from gateway.sources.simulation.compressions import shaped_noise


def shock(rng: Generator, duration_s: float, strength: float = 1.0) -> Floats:
    """A biphasic discharge at the start, then the electrodes' slow depolarisation."""
    t = _times(duration_s)
    discharge = np.select([t < 0.008, t < 0.016], [1.0, -0.6])
    recovery = rng.choice([-1, 1]) * np.exp(-t / rng.uniform(0.3, 2.5))
    return np.asarray(strength * (20_000 * discharge + 2_000 * recovery))


def pops(rng: Generator, duration_s: float, strength: float = 1.0) -> Floats:
    """Sudden steps in the electrode's potential, each decaying."""
    t = _times(duration_s)
    decay_s = rng.uniform(0.03, 0.6)
    total = np.zeros(len(t))
    for onset in rng.uniform(0, duration_s, rng.poisson(rng.uniform(0.3, 2) * duration_s)):
        after = t >= onset
        total[after] += rng.normal() * np.exp((onset - t[after]) / decay_s)
    return strength * 80 * total


def mains(rng: Generator, duration_s: float, strength: float = 1.0) -> Floats:
    """50 or 60 Hz from an inverter: off frequency, uneven, and with harmonics."""
    phase = 2 * np.pi * (rng.choice([50, 60]) + rng.uniform(-0.5, 0.5)) * _times(duration_s)
    wave = np.sin(phase) + 0.05 * np.sin(2 * phase) + 0.1 * np.sin(3 * phase)
    return np.asarray(strength * 100 * wave * (1 + 0.2 * _noise(rng, duration_s, 0.05, 0.5)))


def loose_electrode(rng: Generator, duration_s: float, strength: float = 1.0) -> Floats:
    """Slow swings, with crackle and hum whenever the contact lifts."""
    lifted = _noise(rng, duration_s, 0.1, 1) > 0.3
    crackle = 20 * _noise(rng, duration_s, 1, 100) + mains(rng, duration_s)
    return strength * (60 * _noise(rng, duration_s, 0.1, 1.5) + lifted * crackle)


def detached_electrode(rng: Generator, duration_s: float, strength: float = 1.0) -> Floats:
    """An open input: hum, hiss and drift."""
    hiss, drift = _noise(rng, duration_s, 0.5, 125), _noise(rng, duration_s, 0.05, 0.5)
    return strength * (10 * mains(rng, duration_s) + 30 * hiss + 300 * drift)


def wander(rng: Generator, duration_s: float, strength: float = 1.0) -> Floats:
    """An unsettled electrode. Above 2 Hz it falls off no faster than a slow EEG does."""
    hz = np.fft.rfftfreq(len(_times(duration_s)), 1 / RATE_HZ)
    gain = hz / np.hypot(hz, 0.1) / np.hypot(hz, 2)
    return strength * 20 * shaped_noise(rng, gain, len(_times(duration_s)))


def road_vibration(rng: Generator, duration_s: float, strength: float = 1.0) -> Floats:
    """The resonances of the body, the stretcher, the wheels and the engine, each waxing and waning."""
    total = np.zeros(len(_times(duration_s)))
    for low_hz, high_hz in ((1, 2), (4, 8), (10, 15), (20, 35)):
        centre_hz = rng.uniform(low_hz, high_hz)
        total += rng.uniform() ** 2 * _noise(rng, duration_s, 0.96 * centre_hz, 1.04 * centre_hz)
    return total * (strength * 15 / float(total.std()))


def muscle(rng: Generator, duration_s: float, strength: float = 1.0) -> Floats:
    """Shivering, gasping or a clenched jaw."""
    effort = np.clip(_noise(rng, duration_s, 0.05, 1) + rng.uniform(0, 2), 0, 1.5)
    return strength * 25 * effort * _noise(rng, duration_s, rng.uniform(8, 25), 110)


def blinks(rng: Generator, duration_s: float, strength: float = 1.0) -> Floats:
    t = _times(duration_s)
    total = np.zeros(len(t))
    for moment in _beats(rng, duration_s, rng.uniform(15, 80), unevenness=0.4):
        width_s = rng.uniform(0.04, 0.08) * np.where(t < moment, 1, 1.8)  # the lid reopens more slowly
        total += rng.uniform(0.6, 1.4) * np.exp(-0.5 * ((t - moment) / width_s) ** 2)
    return strength * 120 * total


def heartbeat(rng: Generator, duration_s: float, strength: float = 1.0) -> Floats:
    """Narrow or wide complexes, regular or not."""
    t = _times(duration_s)
    wide = rng.uniform(1, 2)
    waves = (  # P, Q, R, S and T: height, delay and width in seconds
        (0.1, -0.16, 0.025),
        (-0.12, -0.025 * wide, 0.008 * wide),
        (1.0, 0.0, 0.01 * wide),
        (-0.3, 0.028 * wide, 0.009 * wide),
        (0.25, 0.24, 0.045),
    )
    total = np.zeros(len(t))
    for moment in _beats(rng, duration_s, rng.uniform(40, 150), unevenness=float(rng.choice([0.02, 0.2]))):
        near = np.abs(t - moment) < 0.5
        for height, delay_s, width_s in waves:
            total[near] += height * np.exp(-0.5 * ((t[near] - moment - delay_s) / width_s) ** 2)
    return strength * 30 * total


def broadband_motion(rng: Generator, duration_s: float, strength: float = 1.0) -> tuple[Floats, Floats]:
    """Motion with the spectrum of EEG, and what an accelerometer on the patch would read, in g."""
    axes = np.column_stack([_noise(rng, duration_s, 0.5, 30, slope=1) for _ in range(3)])
    direction = rng.normal(size=3)
    coupled = np.roll(axes @ direction / np.linalg.norm(direction), rng.integers(0, 6))
    unseen = _noise(rng, duration_s, 0.5, 30, slope=1)  # a cable's swing, which the sensor does not feel
    accel_g = strength * 0.04 * axes + rng.normal([0, 0, 1], 0.002, axes.shape)
    return strength * 15 * (coupled + 0.3 * unseen), accel_g


def _times(duration_s: float) -> Floats:
    return np.arange(round(duration_s * RATE_HZ)) / RATE_HZ


def _beats(rng: Generator, duration_s: float, per_min: float, unevenness: float) -> Floats:
    count = int(2 * duration_s * per_min / 60) + 2
    moments = np.cumsum(60 / per_min * rng.lognormal(0, unevenness, count)) - rng.uniform(0, 60 / per_min)
    return moments[moments < duration_s]


def _noise(rng: Generator, duration_s: float, low_hz: float, high_hz: float, slope: float = 0) -> Floats:
    """Unit rms within a band, its power falling as frequency to the power of `slope`."""
    count = round(duration_s * RATE_HZ)
    length = max(count, 60 * RATE_HZ)  # long enough for the narrowest band to hold several bins
    hz = np.fft.rfftfreq(length, 1 / RATE_HZ)
    gain = ((hz >= low_hz) & (hz <= high_hz)) * np.maximum(hz, low_hz) ** (-slope / 2)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=length)) * gain, length)
    return np.asarray(noise[:count] / noise.std())
