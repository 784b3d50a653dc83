"""Draws the before-and-after picture in docs/compressions.md, from simulation.

python -m tests.benchmarks.compressions_picture OUT.png
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from gateway.dsp.conditioning import condition
from gateway.samples import RATE_HZ
from tests.rigs.compressions import Run
from tests.rigs.monitoring import FLAT_UV, compressions, eeg

DURATION_S = 20
SHOWN = slice(14 * RATE_HZ, 18 * RATE_HZ)


def main():
    figure, axes = plt.subplots(3, 2, figsize=(10, 5), sharex=True, sharey="row", layout="constrained")
    artifact = condition(compressions(DURATION_S, peak_uv=60), RATE_HZ)
    t = np.arange(SHOWN.stop - SHOWN.start) / RATE_HZ
    for column, (state, rms_uv) in zip(axes.T, (("Active", 7), ("Flat", FLAT_UV)), strict=True):
        brain = condition(eeg(DURATION_S, rms_uv), RATE_HZ)
        traces = {
            f"{state} brain under compressions (simulated)": brain + artifact,
            "The study's method": Run(brain + artifact, "study").cleaned_uv,
            "Adaptive": Run(brain + artifact).cleaned_uv,
        }
        for axis, (title, trace) in zip(column, traces.items(), strict=True):
            axis.plot(t, brain[SHOWN], color="darkorange", linewidth=1, label="true brain")
            axis.plot(t, trace[SHOWN], color="black", linewidth=0.8)
            axis.set_title(title, loc="left", fontsize=10)
            axis.spines[["top", "right"]].set_visible(False)
    axes[2, 1].legend(frameon=False)
    axes[2, 0].set_ylim(axes[1, 0].get_ylim())
    figure.supxlabel("seconds", fontsize=10)
    figure.supylabel("µV", fontsize=10)
    figure.savefig(sys.argv[1], dpi=80)


if __name__ == "__main__":
    main()
