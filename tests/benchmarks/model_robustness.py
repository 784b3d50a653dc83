"""How each of the five classifiers, trained on the simulated cohort, behaves on real EEG.

python -m tests.benchmarks.model_robustness DATA_DIR

No real recording has a known flow or pressure, so this measures sanity, never accuracy.
"""

import sys
from pathlib import Path

import numpy as np

from gateway.scoring.model import Model
from gateway.training.export import export
from gateway.training.fitting import fit
from gateway.training.shipped.recipes import RECIPES
from tests.rigs.real_windows import answers, features_at, real_windows

FLAT_UV, BETWEEN_UV, ACTIVE_UV = (0.1, 0.7, 1.5), (2, 3, 4, 5), (6, 10, 30, 60)


def shares(model, tables, positive):
    """Of windows that are in range and get this class."""
    found = [answers(model, table) for table in tables]
    return f"{np.mean([covered & ((p >= model.info.threshold) == positive) for covered, p in found]):.1%}"


def flow_figures(model, at, patients):
    rising = np.array([answers(model, at[uv])[1] for uv in (*FLAT_UV, *BETWEEN_UV, *ACTIVE_UV)])
    return {
        "Flat: low": shares(model, [at[uv] for uv in FLAT_UV], positive=False),
        "3 µV: high": shares(model, [at[3]], positive=True),
        "Active: high": shares(model, [at[uv] for uv in ACTIVE_UV], positive=True),
        "Worst fall as amplitude rises": f"{(np.maximum.accumulate(rising) - rising).max():.3f}",
    }


def pressure_figures(model, at, patients):
    return {
        "Flat: normal": shares(model, [at[uv] for uv in FLAT_UV], positive=False),
        "Surgical patients: raised": shares(model, [at[None][:patients]], positive=True),
        "Other devices: raised": shares(model, [at[None][patients:]], positive=True),
    }


def main():
    patients, others = real_windows(Path(sys.argv[1]), every_s=20, until_s=3000)
    print(f"{len(patients)} windows from surgical patients and {len(others)} from other devices")
    for recipe in RECIPES:
        amplitudes = (*FLAT_UV, *BETWEEN_UV, *ACTIVE_UV, None)
        at = {uv: features_at(patients + others, recipe.task.epochs, uv) for uv in amplitudes}
        figures = flow_figures if recipe.task.name == "carotid_flow" else pressure_figures
        cohort, rows = recipe.cohort(), []
        for kind, classifier in fit(cohort, recipe.method()).classifiers.items():
            model = Model(export(classifier, cohort, recipe.identity))
            rows.append(
                {
                    f"`{recipe.task.name}`": f"**{kind}**" if kind == recipe.kind else kind,
                    "Cohort AUC": f"{classifier.inner_auc:.3f}",
                    "In range": f"{answers(model, at[None])[0].mean():.1%}",
                    **figures(model, at, len(patients)),
                }
            )
        print()
        for cells in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
