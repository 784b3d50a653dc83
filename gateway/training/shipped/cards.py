"""A model card, written from the build itself so that it cannot go stale."""

from collections.abc import Iterable, Sequence

import numpy as np

from gateway.dsp.features import FEATURE_NAMES
from gateway.scoring.model import ModelInfo
from gateway.training.classifiers import TITLES
from gateway.training.metrics import MEASURES
from gateway.training.shipped.cohort import group_features
from gateway.training.shipped.published import PublishedGroup
from gateway.training.shipped.recipes import SEED, SUBJECTS, Recipe
from gateway.training.validation import Training

_MEMBERS = 1000
_TEMPLATE = """\
# {info.task}.onnx

**Trained on simulation only. Accuracy on simulation is no evidence about patients.** The file shows that
the gateway works from end to end; [replace it](../docs/training.md) with one trained on real recordings.

{recipe.question}

| | |
|---|---|
| Model | `{info.id}`: {classifier} |
| Evidence | `{info.evidence}` |
| Inputs | {inputs} |
| Window | {window} |
| Decision | positive at a probability of {info.threshold} or more, taking both classes as equally common |
| Cohort | {subjects} [simulated](../docs/simulation.md) subjects, {rows:,} windows |
| Built by | `python -m gateway.training.shipped`, which also writes this card |

## Limits

{limits}

How it behaves on real EEG, and why this classifier was chosen: [README.md](README.md).

## On the simulated cohort

Leaving one subject out. These figures measure how far apart the simulator's groups were put, and no more.
The last column is the thesis's result in pigs, for its own models, which were not published.

{performance}

## The cohort beside the published tables

Kim (2021), and {members:,} simulated members of each group through the gateway's filters and features.
Medians with quartiles, or means ± standard deviation, as each table has them.

{groups}
"""


def model_card(recipe: Recipe, training: Training, info: ModelInfo) -> str:
    performance = _table(
        ["Classifier", *MEASURES.values(), "Published accuracy / AUC"],
        (
            [
                TITLES[kind],
                *(f"{each.scored.measures[name].value:.3f}" for name in MEASURES),
                recipe.published[kind],
            ]
            for kind, each in training.by_kind.items()
        ),
    )
    pairs = zip(recipe.groups[::2], recipe.groups[1::2], strict=True)
    return _TEMPLATE.format(
        info=info,
        recipe=recipe,
        classifier=TITLES[info.name].lower(),
        inputs=", ".join(f"`{name}`" for name in info.features),
        window="one epoch of 2 s"
        if info.epochs == 1
        else f"the mean of {info.epochs} overlapping epochs of 2 s",
        subjects=SUBJECTS,
        rows=len(training.overall.data),
        limits="\n".join(f"- {limit}" for limit in recipe.limits),
        performance=performance,
        members=_MEMBERS,
        groups="\n\n".join(map(_comparison, pairs)),
    )


def _comparison(pair: Sequence[PublishedGroup]) -> str:
    header, columns = [f"Table {pair[0].table}"], [[f"`{name}`" for name in pair[0].figures]]
    for group in pair:
        rows = group_features(np.random.default_rng(SEED), group.simulated, group.epochs, _MEMBERS)
        header += [f"{group.title}, published", "Simulated"]
        columns.append([group.show(summary) for summary in group.figures.values()])
        columns.append([group.show(group.summarise(rows[:, FEATURE_NAMES.index(n)])) for n in group.figures])
    return _table(header, zip(*columns, strict=True))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
