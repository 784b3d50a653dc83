"""Small labelled studies, as rows of features or as recordings with a label table."""

from dataclasses import replace

import numpy as np
from edfio import Edf, EdfSignal

from gateway.sources.simulation import groups
from gateway.sources.simulation.brain import brain_wave
from gateway.training.dataset import Dataset

HEADER = "subject,file,start_s,end_s,value"


def dataset(seed=0, subjects=4, each=60, noise_features=4, effect=1.5, share=0.3):
    """`shifted` and `skewed` tell the classes apart; the `noise` features do not."""
    rng = np.random.default_rng(seed)
    positive = rng.random(subjects * each) < share
    rows = rng.normal(size=(len(positive), 2 + noise_features))
    rows[:, :2] += effect * positive[:, None]
    rows[:, 1] = 1000 * np.exp(2 * rows[:, 1])
    features = ("shifted", "skewed", *(f"noise_{number}" for number in range(noise_features)))
    names = np.repeat([f"s{number}" for number in range(subjects)], each)
    return Dataset(features, rows, positive.astype(float), 1.0, names, np.full(len(rows), ""))


def write_edf(path, samples_uv):
    signal = EdfSignal(
        samples_uv, 250, label="EEG Fpz", physical_dimension="uV", physical_range=(-1000, 1000)
    )
    Edf([signal]).write(path)


def write_study(folder, subjects=("ann", "bob", "cy"), seed=0):
    """A minute each: a flat brain with a value of 10, then an active one with 80. Gives the table."""
    rng = np.random.default_rng(seed)
    lines = [HEADER]
    for subject in subjects:
        brains = (replace(groups.HIGH_FLOW.typical, rms_uv=rms_uv) for rms_uv in (1, 10))
        write_edf(folder / f"{subject}.edf", np.concatenate([brain_wave(rng, brain, 30) for brain in brains]))
        lines += [f"{subject},{subject}.edf,4,28,10", f"{subject},{subject}.edf,36,60,80"]
    return lines


def write_table(path, lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path
