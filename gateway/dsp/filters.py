"""Causal IIR filters on numpy alone: importing scipy.signal would cost the daemon a third of its memory."""

from functools import cache

import numpy as np

from gateway.samples import HOP, Floats


def butterworth(order: int, low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """A band-pass of even order, as rows of (b0, b1, b2, 1, a1, a2)."""
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / rate_hz)
    prototype = np.exp(1j * np.pi * (2 * np.arange(order // 2) + order + 1) / (2 * order))
    shifted = prototype * (high - low) / 2
    split = np.sqrt(shifted**2 - low * high)
    sections = []
    for analog in np.concatenate([shifted + split, shifted - split]):
        pole = (1 + analog) / (1 - analog)  # the bilinear transform
        gain = (high - low) / abs(1 - analog) ** 2
        sections.append([gain, 0, -gain, 1, -2 * pole.real, abs(pole) ** 2])
    return np.array(sections)


def notch(centre_hz: float, width_hz: float, rate_hz: float) -> Floats:
    gain = 1 / (1 + np.tan(np.pi * width_hz / rate_hz))
    middle = -2 * gain * np.cos(2 * np.pi * centre_hz / rate_hz)
    return np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]])


class Filter:
    """Second-order sections applied a hop at a time, as one matrix product. Keeps its state between calls."""

    def __init__(self, sections: Floats) -> None:
        self._state = np.zeros(2 * len(sections))
        self._matrix = _hop_matrix(tuple(map(tuple, sections)))

    def __call__(self, hop: Floats) -> Floats:
        result: Floats = self._matrix @ np.concatenate([hop, self._state])
        self._state = result[HOP:]
        return result[:HOP]


@cache  # it takes milliseconds, and a filter starts anew whenever an accelerometer drops out
def _hop_matrix(sections: tuple[tuple[float, ...], ...]) -> Floats:
    """Maps (hop, state) to (output, next state). Found by running the recursion on every unit input."""
    rows = np.eye(HOP + 2 * len(sections))
    for index, (b0, b1, b2, _, a1, a2) in enumerate(sections):
        first, second = rows[HOP + 2 * index], rows[HOP + 2 * index + 1]
        for sample in rows[:HOP]:
            output = b0 * sample + first
            first[:] = b1 * sample - a1 * output + second
            second[:] = b2 * sample - a2 * output
            sample[:] = output
    return rows
