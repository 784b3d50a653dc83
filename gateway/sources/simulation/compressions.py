"""Chest-compression artifact. Nobody has published what a forehead electrode sees, so each call draws a new
shape: a few pulses and rings in every cycle, or a series of harmonics, both changing from cycle to cycle."""

import numpy as np
from numpy.random import Generator

from gateway.samples import RATE_HZ, Floats

HIGHEST_HARMONIC_HZ = 48
SPARE_CYCLES = 3  # so that the trace starts and ends in full swing


def compression_artifact(
    rng: Generator,
    duration_s: float,
    *,
    rate_per_min: float = 110,
    peak_uv: float = 60,
    machine: bool = False,
    unsteadiness: float = 0.6,
) -> Floats:
    """One unbroken run at 250 Hz. An unsteadiness of 1 is an ordinary rescuer or device, 2 a poor one."""
    t = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    if not len(t):
        return t
    period_s = 60 / rate_per_min
    timing = rng.uniform(0, 0.002) if machine else unsteadiness * rng.uniform(0.015, 0.05)
    change = unsteadiness * (rng.uniform(0.02, 0.07) if machine else rng.uniform(0.06, 0.16))
    cycles = int(1.5 * duration_s / period_s) + 2 * SPARE_CYCLES
    intervals_s = period_s * np.exp(np.clip(timing * _wander(rng, cycles), -0.3, 0.3))
    starts_s = np.cumsum(intervals_s) - (SPARE_CYCLES - rng.random()) * period_s

    draw = _pulses if rng.random() < 0.65 else _harmonics
    wave = draw(rng, t, starts_s, change)
    wave -= wave.mean()
    phase = np.interp(t, starts_s, np.arange(cycles))
    looseness = 0.04 + 0.11 * unsteadiness  # a steady machine shakes the body as much as hands do
    wave += wave.std() * looseness * (_rattle(rng, wave, phase) + _sway(rng, phase))
    return np.asarray(wave * peak_uv / max(np.percentile(np.abs(wave), 99), 1e-9))


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def shaped_noise(rng: Generator, amplitudes: Floats, count: int) -> Floats:
    """Gaussian noise of unit rms, with an amplitude for each bin of its real transform."""
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) * amplitudes, count)
    return np.asarray(noise / max(noise.std(), 1e-12))


def _wander(rng: Generator, count: int) -> Floats:
    """Unit variance, shared at random between drift, chance and the odd outlier."""
    memory = log_uniform(rng, 1.5, 25)
    kernel = np.exp(-np.arange(int(4 * memory)) / memory)
    drift = np.convolve(
        rng.standard_normal(count + len(kernel) - 1), kernel / np.linalg.norm(kernel), "valid"
    )
    share = rng.uniform(0.15, 0.95)
    return np.asarray(np.sqrt(share) * drift + np.sqrt((1 - share) * 0.6) * rng.standard_t(5, count))


def _pulses(rng: Generator, t: Floats, starts_s: Floats, change: float) -> Floats:
    """Each stroke is the same few events (impact, recoil, ringing), none quite as in the stroke before."""
    cycles, period_s = len(starts_s), float(np.diff(starts_s).mean())
    depth, haste = _wander(rng, cycles), _wander(rng, cycles)
    finest_s = log_uniform(rng, 0.012, 0.05) if rng.random() < 0.8 else log_uniform(rng, 0.004, 0.012)
    spread_s = period_s * rng.uniform(0.35, 1)
    wave = np.zeros(len(t))
    for event in range(rng.integers(2, 8)):
        size = rng.choice((-1, 1)) * (rng.uniform(0.1, 0.8) if event else 1)
        own = change * log_uniform(rng, 0.3, 1.2) / abs(size) ** 0.5
        width_s = min(finest_s * log_uniform(rng, 1, 4 if event else 1.5), period_s / 4)
        if event == 1 and rng.random() < 0.6:  # the slow push itself
            size, width_s = size / 2, period_s * rng.uniform(0.12, 0.3)
        place_s = rng.uniform(0, spread_s) if event else spread_s * rng.uniform(0.1, 0.6)
        sizes = size * np.exp(change * depth) * (1 + own * _wander(rng, cycles))
        widths_s = width_s * np.exp(0.3 * change * haste + 0.4 * own * _wander(rng, cycles))
        places_s = starts_s + place_s * (1 + 0.25 * change * haste) + 0.025 * own * _wander(rng, cycles)

        reach = int(6 * width_s * RATE_HZ) + 2
        samples = np.round(places_s * RATE_HZ).astype(int)[:, None] + np.arange(-reach, 2 * reach)
        age = (samples / RATE_HZ - places_s[:, None]) / widths_s[:, None]
        tail = rng.uniform(1, 3) if rng.random() < 0.3 else 1
        carrier = np.cos(rng.uniform(0, 1.8) * age + rng.uniform(-1.3, 1.3))
        strokes = sizes[:, None] * np.exp(-0.5 * np.where(age > 0, age / tail, age) ** 2) * carrier
        inside = (samples >= 0) & (samples < len(t))
        wave += np.bincount(samples[inside], strokes[inside], len(t))
    return wave


def _harmonics(rng: Generator, t: Floats, starts_s: Floats, change: float) -> Floats:
    """Anything from a near sinusoid to a comb that reaches the top of the band."""
    cycles = len(starts_s)
    phase = np.interp(t, starts_s, np.arange(cycles))

    def per_cycle() -> Floats:
        return np.interp(phase, np.arange(cycles), _wander(rng, cycles))

    most = int(HIGHEST_HARMONIC_HZ * np.diff(starts_s).mean())
    orders = np.arange(1, (most if rng.random() < 0.4 else int(log_uniform(rng, 2, most))) + 1)
    sizes = orders ** -rng.uniform(0.2, 2) * np.exp(rng.uniform(0, 0.7) * rng.standard_normal(len(orders)))
    offsets = rng.uniform(0, 2 * np.pi) + rng.choice((0.2, 1, 6)) * rng.standard_normal(len(orders))
    grid = np.linspace(0, 1, 1025)
    waves = np.cos(2 * np.pi * grid[:, None] * orders + offsets)
    warped = (phase + rng.uniform(0, 0.08) * change * per_cycle() * np.sin(2 * np.pi * phase)) % 1

    wave = np.interp(warped, grid, waves @ sizes)
    reshaping = change * log_uniform(rng, 0.05, 0.8)
    for _ in range(3):
        mode = np.cos(2 * np.pi * grid[:, None] * orders + rng.uniform(0, 7, len(orders))) @ sizes
        wave += reshaping * per_cycle() * np.interp(warped, grid, mode)
    depth = per_cycle() if rng.random() < 0.7 else _wander(rng, cycles)[phase.astype(int)]
    return np.asarray(wave * np.exp(change * depth))


def _rattle(rng: Generator, wave: Floats, phase: Floats) -> Floats:
    """What no stroke repeats: noise coloured like the artifact, loudest in one part of the cycle."""
    hz = np.fft.rfftfreq(len(wave), 1 / RATE_HZ)
    power = np.bincount((hz / 2.5).astype(int), np.abs(np.fft.rfft(wave)) ** 2)
    colour = np.interp(hz, 2.5 * np.arange(len(power)) + 1.25, np.sqrt(power))
    colour *= (1 + hz) ** rng.uniform(-0.8, 0.5)
    loudness = np.exp(rng.uniform(0, 1.8) * np.cos(2 * np.pi * (phase + rng.random())))
    return _swelling(rng, loudness * shaped_noise(rng, colour, len(wave)), phase) * log_uniform(
        rng, 0.07, 0.8
    )


def _sway(rng: Generator, phase: Floats) -> Floats:
    """The body rocking at its own resonance, out of step with the strokes."""
    hz = np.fft.rfftfreq(len(phase), 1 / RATE_HZ)
    resonance = hz / log_uniform(rng, 1.5, 9)
    colour = 1 / np.hypot(1 - resonance**2, resonance / log_uniform(rng, 0.7, 6))
    colour /= 1 + (hz / rng.uniform(6, 25)) ** 2
    return _swelling(rng, shaped_noise(rng, colour, len(phase)), phase) * log_uniform(rng, 0.05, 1)


def _swelling(rng: Generator, noise: Floats, phase: Floats) -> Floats:
    cycles = int(phase[-1]) + 2
    noise = noise * np.exp(rng.uniform(0.1, 0.7) * np.interp(phase, np.arange(cycles), _wander(rng, cycles)))
    return np.asarray(noise / max(noise.std(), 1e-12))
