"""Whether memory and time stay in proportion: a 24-hour case in the daemon, and a long file in `analyze`."""

import subprocess
import sys
import time

import numpy as np
import psutil

from gateway.sources.files.edf_writer import EdfWriter
from tests.benchmarks.signals import DURATION_S
from tests.rigs.daemon import write_config
from tests.rigs.mosquitto import Mosquitto


def write_case(path, signals, hours):
    """Every fourth hour begins with an arrest, so that the case passes through both modes again and again."""
    with EdfWriter(path) as writer:
        for start_s in range(0, round(hours * 3600), DURATION_S):
            writer.write(signals.resuscitation_uv() if start_s % (4 * 3600) == 0 else signals.eeg_uv)
    return path


def watch(*arguments):
    """The seconds that a command took, and its resident megabytes ten times a second."""
    command, began, sizes = [sys.executable, "-m", "gateway", *map(str, arguments)], time.monotonic(), []
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        sizes.append(process.memory_info().rss / 1e6)
        time.sleep(0.1)
    assert process.returncode == 0, command
    return time.monotonic() - began, np.array(sizes)


def measure(signals, folder):
    (short_s, short_mb), (long_s, long_mb) = (
        watch("analyze", write_case(folder / "part.edf", signals, hours), "--format", "jsonl")
        for hours in (1, 10)
    )
    yield "`analyze`, 10 hours against 1: time", long_s / short_s, "×", 11, f"{long_s:.0f} s for 10 hours"
    peaks = f"{long_mb.max():.1f} MB against {short_mb.max():.1f} MB"
    yield "The same: peak memory", round(long_mb.max() / short_mb.max(), 2), "×", 1, peaks

    with Mosquitto(folder) as vehicle, Mosquitto(folder) as hospital:
        config, day = (
            write_config(folder, vehicle.url, hospital.url),
            write_case(folder / "day.edf", signals, 24),
        )
        _, sizes = watch("run", "--config", config, "--mode", "auto", "--replay", day, "--speed", "inf")
    early = sizes[: len(sizes) // 24].max()
    yield "Memory gained after the first hour of 24", sizes.max() - early, " MB", 5, f"from {early:.0f} MB"
