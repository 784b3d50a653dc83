"""The output formats of `analyze`. None keeps the readings, so a long file needs no more memory."""

import csv
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from gateway.dsp.features import FEATURE_NAMES
from gateway.messages import Alert, Message, Reading, Score
from gateway.monitor.resuscitation import CONFIRM_AGAIN_S
from gateway.samples import HOP_S
from gateway.tables import safe_row

SCORES = ("carotid_flow", "ebri", "delta_ebri", "icp")
EVIDENCE_NOTES = {
    "simulated": "trained on simulation, which is no evidence about patients",
    "animal": "fitted to animals",
    "clinical": "fitted to patients",
}


def print_jsonl(messages: Iterable[Message]) -> None:
    for message in messages:
        if isinstance(message, Reading):
            print(message.model_dump_json())


def print_csv(messages: Iterable[Message]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    header = ["case", "seq", "t", "mode", "source", "state", "artifact", "compression_rate"]
    header += ["pause_s", "compression_fraction", *FEATURE_NAMES]
    header += [
        name if part == "value" else f"{name}_{part}" for name in SCORES for part in Score.model_fields
    ]
    writer.writerow(header)
    for reading in messages:
        if isinstance(reading, Reading):
            writer.writerow(safe_row(_cells(reading)))


def _cells(reading: Reading) -> list[object]:
    signal, cpr = reading.signal, reading.cpr
    return [
        *(reading.case, reading.seq, reading.t, reading.mode, reading.source),
        *(signal.state, signal.artifact, signal.compression_rate),
        *((cpr.pause_s, cpr.compression_fraction) if cpr else (None, None)),
        *reading.features.values(),
        *(getattr(reading.scores.get(name), part, None) for name in SCORES for part in Score.model_fields),
    ]


def print_summary(messages: Iterable[Message]) -> None:
    summary = _Summary()
    for message in messages:
        if isinstance(message, Reading):
            summary.add(message)
        elif isinstance(message, Alert) and message.active:
            summary.alerts[message.text + (" (advisory)" if message.advisory else "")] += 1
    print("\n".join(f"{title:<14}{text}" for title, text in summary.lines()))


class _Summary:
    def __init__(self) -> None:
        self.alerts: Counter[str] = Counter()
        self._shares: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._models: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._fraction: float | None = None
        self._rates = 0

    def add(self, reading: Reading) -> None:
        self._shares["signal"][reading.signal.state] += 1
        self._shares["mode"][reading.mode] += 1
        if reading.cpr and reading.signal.compression_rate:
            self._sums["rate"] += reading.signal.compression_rate
            self._rates += 1
            self._fraction = reading.cpr.compression_fraction
        for name, score in reading.scores.items():
            self._shares[name][f"withheld: {score.reason}" if score.reason else score.label or "scored"] += 1
            self._sums[name] += score.value or 0
            if score.model and score.evidence:
                self._models[name][score.model] = EVIDENCE_NOTES[score.evidence]

    def lines(self) -> Iterable[tuple[str, str]]:
        count = self._shares["signal"].total()
        yield "length", f"{count * HOP_S:g} s, {count} readings"
        for name, shares in self._shares.items():
            yield (
                name,
                ", ".join(f"{key} {100 * n / shares.total():.1f} %" for key, n in shares.most_common()),
            )
            if shares["scored"]:
                yield "", f"mean {self._sums[name] / shares['scored']:.1f} mmHg"
            yield from (("", f"model {model}: {note}") for model, note in self._models[name].items())
        if self._fraction is not None and self._rates * HOP_S >= CONFIRM_AGAIN_S:  # not for a stray moment
            rate = self._sums["rate"] / self._rates
            yield "compressions", f"{rate:.0f} a minute, {100 * self._fraction:.0f} % of the resuscitation"
        yield "alerts", ", ".join(f"{text} ×{n}" for text, n in self.alerts.items()) or "none"


FORMATS: dict[str, Callable[[Iterable[Message]], None]] = {
    "summary": print_summary,
    "jsonl": print_jsonl,
    "csv": print_csv,
}
