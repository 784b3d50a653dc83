"""Shannon entropy, of a distribution and of a histogram."""

import numpy as np

from gateway.samples import Floats


def shares(weights: Floats) -> Floats:
    """The weights that are not zero, scaled to add up to one."""
    positive = weights[weights > 0]
    return np.asarray(positive / positive.sum(), dtype=float)


def shannon_bits(weights: Floats) -> float:
    p = shares(weights)
    return float(-p.dot(np.log2(p))) + 0.0  # never a negative zero


def normalised_entropy(weights: Floats) -> float:
    """From 0, for all weight in one place, to 1, for equal weights."""
    return shannon_bits(weights) / float(np.log2(len(weights)))


def histogram_bits(values_uv: Floats, bin_uv: float) -> float:
    """The bins have a fixed width, or amplitude would drop out. One is centred on zero."""
    return shannon_bits(np.unique(np.rint(values_uv / bin_uv), return_counts=True)[1].astype(float))
