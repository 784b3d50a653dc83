"""Trains on a label table with its values shuffled. An AUC far from 0.5 would show a leak.

python -m tests.benchmarks.shuffled_labels LABELS.csv THRESHOLD
"""

import csv
import random
import sys
import tempfile
from pathlib import Path

from gateway.cli.main import main
from gateway.training.labels import COLUMNS, read_spans

if __name__ == "__main__":
    spans = read_spans(Path(sys.argv[1]))
    values = random.Random(0).sample([span.value for span in spans], len(spans))
    rows = [(s.subject, s.path, s.start_s, s.end_s, value) for s, value in zip(spans, values, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        shuffled = Path(folder) / "labels.csv"
        with shuffled.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([COLUMNS, *rows])
        sys.exit(
            main(["train", str(shuffled), "--task", "shuffled", "--threshold", sys.argv[2], "--out", folder])
        )
