"""Rows of features, each with its subject and its reference value."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gateway.samples import Flags, Floats

Indices = NDArray[np.intp]
Names = NDArray[np.str_]


@dataclass(frozen=True)
class Dataset:
    features: tuple[str, ...]
    rows: Floats  # epochs × features
    values: Floats  # what the reference instrument measured
    threshold: float
    subjects: Names
    faults: Names  # why the monitor would give no score for the epoch; empty when it would

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def positive(self) -> Flags:
        return self.values >= self.threshold

    @property
    def clean(self) -> Flags:
        return np.asarray(self.faults == "")

    @property
    def finite(self) -> Flags:
        return np.asarray(np.isfinite(self.rows).all(axis=1))

    def take(self, which: Flags | Indices) -> "Dataset":
        return replace(
            self,
            rows=self.rows[which],
            values=self.values[which],
            subjects=self.subjects[which],
            faults=self.faults[which],
        )

    def with_features(self, features: tuple[str, ...]) -> "Dataset":
        columns = [self.features.index(name) for name in features]
        return replace(self, features=features, rows=self.rows[:, columns])

    def thinned(self, most_per_class: int, rng: np.random.Generator) -> "Dataset":
        """A random part in which no class exceeds the limit, and long recordings give way to short ones."""
        kept = []
        for members in (np.flatnonzero(self.positive), np.flatnonzero(~self.positive)):
            shuffled = rng.permutation(members)
            turn = np.empty(len(shuffled))
            for subject in np.unique(self.subjects[shuffled]):
                own = self.subjects[shuffled] == subject
                turn[own] = np.arange(own.sum())
            kept.append(shuffled[np.argsort(turn, kind="stable")[:most_per_class]])
        return self.take(np.sort(np.concatenate(kept)))
