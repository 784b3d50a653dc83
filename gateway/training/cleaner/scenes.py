"""Stretches of a resuscitation in which the true brain is known."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from gateway.dsp.conditioning import condition
from gateway.samples import RATE_HZ, Flags, Floats
from gateway.sources.simulation.compressions import compression_artifact, log_uniform, shaped_noise
from gateway.training.cleaner.brains import random_brain, rhythmic_delta, slow_noise, transients

DURATION_S = 40


@dataclass(frozen=True)
class Scene:
    eeg_uv: Floats  # conditioned, like the brain
    brain_uv: Floats
    compressing: Flags
    accel_g: Floats | None


def random_scene(rng: Generator) -> Scene:
    t = np.arange(DURATION_S * RATE_HZ) / RATE_HZ
    brain = random_brain(rng, t)
    peak_uv = log_uniform(rng, 30, 150) if rng.random() < 0.8 else log_uniform(rng, 18, 450)
    compressing = _schedule(rng, t) if rng.random() < 0.83 else np.zeros(len(t), bool)
    moved = peak_uv * (_compressions(rng, compressing) + _handling(rng, t, compressing))
    accel_g = _accelerometer(rng, moved / peak_uv) if rng.random() < 0.2 else None
    decoys = np.zeros(len(t))
    for decoy, chance in ((_heartbeat, 0.25), (_blinking, 0.5), (_thrashing, 0.3)):
        if rng.random() < (chance / 8 if compressing.any() else chance):
            decoys += decoy(rng, t)
    if not compressing.any() and rng.random() < 0.3:
        brain += brain.std() * log_uniform(rng, 0.7, 3) * rhythmic_delta(rng, t)
    if rng.random() < 0.6:  # a patch has already filtered once; a file may not have been
        brain, moved = condition(brain, RATE_HZ), condition(moved, RATE_HZ)
    return Scene(condition(brain + moved + decoys, RATE_HZ), condition(brain, RATE_HZ), compressing, accel_g)


def _schedule(rng: Generator, t: Floats) -> Flags:
    compressing = np.zeros(len(t), bool)
    start_s = rng.uniform(-6, 8)
    while start_s < t[-1]:
        stop_s = start_s + (rng.uniform(11, 22) if rng.random() < 0.5 else log_uniform(rng, 4, 150))
        compressing |= (t >= start_s) & (t < stop_s)
        start_s = stop_s + log_uniform(rng, 1.5, 10)
    return compressing


def _compressions(rng: Generator, compressing: Flags) -> Floats:
    """Peaks near 1. After a pause the same rescuer usually carries on; now and then one changes grip."""
    count = len(compressing)
    edges = np.flatnonzero(np.diff(compressing, prepend=False, append=False)).reshape(-1, 2)
    wave, rescuer = np.zeros(count), _rescuer(rng)
    for start, stop in edges:
        if start != edges[0, 0] and rng.random() < 0.35:
            rescuer = _rescuer(rng)
        age_s = np.arange(stop - start) / RATE_HZ
        ramp = np.minimum(age_s / log_uniform(rng, 0.05, 1.5), age_s[::-1] / log_uniform(rng, 0.05, 0.6))
        offset = rng.integers(RATE_HZ)
        wave[start:stop] = rescuer[start + offset : stop + offset] * np.minimum(ramp, 1)
        if rng.random() < 0.15:
            change = np.clip((age_s - rng.uniform(0, age_s[-1])) / log_uniform(rng, 0.1, 5), 0, 1)
            wave[start:stop] += change * (_rescuer(rng)[start:stop] * np.minimum(ramp, 1) - wave[start:stop])
    return np.asarray(wave * np.exp(rng.uniform(0, 0.2) * slow_noise(rng, count, 10)))


def _rescuer(rng: Generator) -> Floats:
    return compression_artifact(
        rng,
        DURATION_S + 1,
        rate_per_min=rng.uniform(57, 155) if rng.random() < 0.6 else rng.uniform(95, 130),
        peak_uv=log_uniform(rng, 0.8, 1.25),
        machine=rng.random() < 0.25,
        unsteadiness=log_uniform(rng, 0.6, 2.2) if rng.random() < 0.75 else log_uniform(rng, 0.15, 0.6),
    )


def _handling(rng: Generator, t: Floats, compressing: Flags) -> Floats:
    """Knocks and shifts of the patient, mostly in the pauses."""
    if rng.random() < 0.4:
        return np.zeros(len(t))
    knocks = log_uniform(rng, 0.04, 0.5) * transients(rng, t, log_uniform(rng, 2, 15))
    hz = np.fft.rfftfreq(len(t), 1 / RATE_HZ)
    shifts = shaped_noise(rng, 1 / (1 + (hz / rng.uniform(2, 10)) ** 3), len(t))
    shifts *= log_uniform(rng, 0.01, 0.1) * np.maximum(0, slow_noise(rng, len(t), 1) - 0.5)
    hands_off = np.convolve(~compressing, np.full(50, 1 / 50), "same")
    return np.asarray((knocks + shifts) * np.maximum(hands_off, rng.random() ** 2))


def _heartbeat(rng: Generator, t: Floats) -> Floats:
    interval_s = 60 / rng.uniform(45, 160)
    beats = t / interval_s + rng.uniform(0, 0.1) * slow_noise(rng, len(t), 2)
    age_s = (beats % 1 - 0.25) * interval_s
    qrs = age_s / rng.uniform(0.007, 0.02)
    wave = np.exp(-0.5 * qrs**2) * np.cos(rng.uniform(0, 1.2) * qrs + rng.uniform(-0.6, 0.6))
    t_wave = (age_s - 0.27 * interval_s**0.5) / rng.uniform(0.03, 0.06)
    wave += rng.uniform(-0.1, 0.35) * np.exp(-0.5 * t_wave**2)
    return np.asarray(wave * rng.choice((-1, 1)) * log_uniform(rng, 3, 45))


def _blinking(rng: Generator, t: Floats) -> Floats:
    """Spells of one large wave over and over, as fast as compressions but without their beat."""
    intervals_s = log_uniform(rng, 0.45, 1.8) * np.exp(rng.uniform(0.2, 0.7) * rng.standard_normal(150))
    at = (np.cumsum(intervals_s) * RATE_HZ).astype(int)
    sizes = np.exp(rng.uniform(0.1, 0.6) * rng.standard_normal(len(at)))
    sizes *= np.where(rng.random(len(at)) < rng.choice((0, 0.4)), -1, 1)
    age = np.linspace(-4, 12, int(16 * log_uniform(rng, 0.02, 0.12) * RATE_HZ))
    wave = np.exp(-0.5 * age**2) - rng.uniform(0, 0.6) * np.exp(-0.5 * (age / 2 - 1.7) ** 2)
    train = np.convolve(np.bincount(at, sizes, len(t))[: len(t)], wave, "same")
    return np.asarray(train * _spells(rng, t) * rng.choice((-1, 1)) * log_uniform(rng, 20, 150))


def _thrashing(rng: Generator, t: Floats) -> Floats:
    """Spells of large slow swings, which may hit the amplifier's rails."""
    hz = np.fft.rfftfreq(len(t), 1 / RATE_HZ)
    swings = shaped_noise(rng, 1 / (1 + (hz / log_uniform(rng, 1, 6)) ** rng.uniform(1.5, 4)), len(t))
    rail = log_uniform(rng, 0.5, 5)
    return np.asarray(np.clip(swings * _spells(rng, t), -rail, rail) * log_uniform(rng, 15, 120))


def _spells(rng: Generator, t: Floats) -> Floats:
    return np.clip(3 * slow_noise(rng, len(t), log_uniform(rng, 1, 8)) + rng.uniform(-1, 4), 0, 1)


def _accelerometer(rng: Generator, moved: Floats) -> Floats:
    """From a faithful copy of the motion to a useless one: the network must learn how far to trust it."""
    count = len(moved)
    hz = np.fft.rfftfreq(count, 1 / RATE_HZ)
    infidelity = log_uniform(rng, 0.01, 1)
    felt = moved * np.exp(0.3 * infidelity * slow_noise(rng, count, 0.3))
    felt += infidelity * rng.uniform(-0.5, 0.5) * moved * np.abs(moved)
    response = np.exp(2j * np.pi * hz * rng.uniform(-0.02, 0.06)) / (
        1 + (hz / log_uniform(rng, 15, 120)) ** 4
    )
    axes = []
    for _ in range(3):
        slope = (1 + 1j * hz / log_uniform(rng, 1, 20)) ** rng.choice((-1, 0, 0, 1, 2))
        axis = np.fft.irfft(np.fft.rfft(felt) * response * slope, count)
        axes.append(axis / (axis.std() + 1e-9) * rng.normal(0, 0.1))
    works = rng.random() < 0.88
    noise = log_uniform(rng, 0.001, 0.02) * rng.standard_normal((count, 3))
    return np.asarray(works * np.transpose(axes) + noise + (0, 0, 1))
