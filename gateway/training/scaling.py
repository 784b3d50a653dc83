"""Brings every feature to about a standard normal, whatever its units, skew and outliers."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from gateway.samples import Floats

_SCORES = np.linspace(-3, 3, 9)


@dataclass(frozen=True)
class NormalScores:
    """A rising broken line through each feature's quantiles, level beyond the outermost.

    So no classifier is ever asked to extrapolate. As a sum of ramps it takes four ONNX operators.
    """

    starts: Floats  # features × ramps
    widths: Floats
    slopes: Floats
    lowest: Floats  # the score of each feature's first knot

    @classmethod
    def fit(cls, rows: Floats) -> "NormalScores":
        knots = np.quantile(rows, stats.norm.cdf(_SCORES), axis=0).T
        # Knots that coincide, as those of `bsr` do at 0, share the mean of their scores.
        same = knots[:, :, None] == knots[:, None, :]
        scores = same @ _SCORES / same.sum(axis=2)
        scores -= np.median(scores, axis=1, keepdims=True)
        widths = np.diff(knots)
        slopes = np.divide(np.diff(scores), widths, out=np.zeros_like(widths), where=widths > 0)
        return cls(knots[:, :-1], widths, slopes, scores[:, 0])

    def __call__(self, rows: Floats) -> Floats:
        """Rounded to float32 on the way in and out, as in ONNX, or a tree could take the other branch."""
        climbed = np.clip(rows.astype(np.float32)[:, :, None] - self.starts, 0, self.widths)
        scores = (climbed * self.slopes).sum(axis=2) + self.lowest
        return np.asarray(scores.astype(np.float32), dtype=np.float64)
