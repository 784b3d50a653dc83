"""What earlier cycles say about the artifact in one hop.

No phase is tracked. Each moment is matched against the last 14 s, so an uneven rhythm, a pause or a new
rescuer needs no special case: the strokes that look alike are found wherever they are.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gateway.dsp.compressions.rhythm import SHORTEST
from gateway.samples import HOP, RATE_HZ, Floats

HISTORY = 3840  # a quick length for the Fourier transform
TARGET = slice(HISTORY - 2 * HOP, HISTORY - HOP)  # the newest hop is needed to look ahead
MATCHES = 12
RECENT_S = 1.0

# The hop is matched at four anchors and blended between them, which follows a change of pace within a cycle.
_ANCHORS = TARGET.start + np.array([0, 42, 83, HOP])
_BLEND = np.maximum(0, 1 - np.abs(np.arange(TARGET.start, TARGET.stop) - _ANCHORS[:, None]) / 42)
_BLEND /= _BLEND.sum(axis=0)
_BEFORE, _AFTER, _NEAR = 250, HOP, 75
# The wide skirt always reaches a stroke. Without it, the calm between strokes would be matched to chance
# likenesses in the brain's own signal, and the brain would be subtracted.
_OFFSETS = np.arange(-_BEFORE, _AFTER)
_FOCUS = np.cos(np.pi / 2 * np.clip(_OFFSETS / _NEAR, -1, 1)) ** 2
_WINDOW = _FOCUS + 0.2 * np.sin(np.pi * (_OFFSETS + _BEFORE) / len(_OFFSETS))
_WINDOW_SPECTRUM = np.fft.rfft(_WINDOW, HISTORY).conj()
_PATCH = np.arange(-_NEAR, _NEAR)
_PATCH_FOCUS = _FOCUS[_BEFORE + _PATCH]
_ROWS = np.arange(len(_ANCHORS))[:, None]
_HOP_IN_PATCH = np.clip(np.arange(TARGET.start, TARGET.stop) - _ANCHORS[:, None] + _NEAR, 0, 2 * _NEAR - 1)


@dataclass(frozen=True)
class Matches:
    """For each anchor, where the most similar earlier moments are, and how far each is trusted."""

    places: Floats  # in samples, with a fraction
    weights: Floats

    def patches(self, history: Floats) -> Floats:
        """Anchors × matches × samples, cut out between samples where need be."""
        whole = self.places.astype(int)
        fraction = (self.places - whole)[..., None]
        cut = sliding_window_view(history, 2 * _NEAR + 1)[whole - _NEAR]
        return np.asarray(cut[..., :-1] + fraction * (cut[..., 1:] - cut[..., :-1]))

    def template(self, history: Floats) -> Floats:
        """The part of the target hop that the matches have in common."""
        return _blend((self.weights[:, None] @ self.patches(history))[:, 0])


def find_matches(history_uv: Floats) -> Matches:
    present = history_uv[_ANCHORS[:, None] + _OFFSETS]
    weighted = present * _WINDOW
    cross = np.fft.rfft(weighted, HISTORY).conj() * np.fft.rfft(history_uv)
    energy = np.fft.rfft(history_uv**2) * _WINDOW_SPECTRUM
    own = (weighted * present).sum(axis=1, keepdims=True) + 1e-6
    distance = (np.fft.irfft(energy - 2 * cross) + own) / own  # by where the earlier window starts

    # Lags in blocks of the shortest cycle: a block holds one stroke at most, so its best dip is enough.
    blocks = (TARGET.start - _BEFORE - 1) // SHORTEST - 1
    starts = _ANCHORS[:, None] - _BEFORE - SHORTEST * np.arange(2, blocks + 2)
    in_block = sliding_window_view(distance, SHORTEST, axis=1)[_ROWS, starts]
    best = starts + in_block.argmin(axis=2)
    before, dip, after = (distance[_ROWS, best + shift] for shift in (-1, 0, 1))
    curve = np.maximum(before + after - 2 * dip, 1e-9)
    places = best + _BEFORE + np.clip((before - after) / (2 * curve), -0.5, 0.5)
    age_s = (_ANCHORS[:, None] - places) / RATE_HZ
    cost = np.where((dip <= before) & (dip <= after), np.maximum(dip, 1e-4), 100) * (1 + age_s / 30)

    chosen = np.argsort(cost, axis=1, kind="stable")[:, :MATCHES]
    cost = cost[_ROWS, chosen]
    weights = np.maximum(cost, cost[:, 2:3]) ** -2  # no single match, with its own brain, may dominate
    return Matches(places[_ROWS, chosen], weights / weights.sum(axis=1, keepdims=True))


def artifact_guesses(history_uv: Floats, matches: Matches) -> tuple[Floats, Floats, Floats]:
    """For the target hop: the template, its spread between cycles, and rows of corrections to it.

    The corrections lean to the latest cycles, or fit the present one cautiously and then freely with the
    ways in which the matches differ. Each takes away more artifact, and more brain with it.
    """
    patches, weights = matches.patches(history_uv), matches.weights[:, None]
    template = weights @ patches
    deviations = patches - template
    spread = np.sqrt(weights @ deviations**2)
    recency = weights * np.exp((matches.places - _ANCHORS[:, None])[:, None] / (RECENT_S * RATE_HZ))
    corrections = [recency @ deviations / recency.sum(axis=2, keepdims=True)]

    shifted = np.gradient(template, axis=2) * (0.005 * RATE_HZ)  # by 5 ms
    modes = np.concatenate((np.sqrt(weights).mT * deviations, 0.1 * template, shifted), axis=1)
    focused = modes * _PATCH_FOCUS
    gram = focused @ modes.mT
    overlap = focused @ (history_uv[_ANCHORS[:, None] + _PATCH][:, None] - template).mT
    ridge = (spread**2 @ _PATCH_FOCUS + 1e-6)[..., None] * np.eye(MATCHES + 2)
    corrections += [np.linalg.solve(gram + caution * ridge, overlap).mT @ modes for caution in (0.6, 0.06)]
    rows = _blend(np.concatenate((template, spread, *corrections), axis=1).swapaxes(0, 1))
    return rows[0], rows[1], rows[2:]


def _blend(patches: Floats) -> Floats:
    return np.asarray((patches[..., _ROWS, _HOP_IN_PATCH] * _BLEND).sum(axis=-2))
