"""Cases recorded the way the daemon records them."""

from itertools import pairwise

import numpy as np

from gateway.messages import Reading
from gateway.samples import Block
from gateway.storage.case_entries import Samples
from gateway.storage.cases import read_entries
from tests.rigs.processes import wait_until


def noise(seconds, channels=1, rate_hz=250, seed=0):
    return Block(np.random.default_rng(seed).normal(0, 20, (round(seconds * rate_hz), channels)))


def monitor_and_record(monitor, recorder, stream, block, commands=(), size=37):
    """Gives back the messages. Each command is applied once its time has been fed."""
    due = {round(t * stream.rate_hz): command for t, command in commands}
    cuts = sorted({*range(0, len(block), size), *due, len(block)})
    messages = []
    for first, last in pairwise(cuts):
        new = []
        if first in due:
            recorder.command(monitor.t, due[first])
            new += monitor.command(due[first])
        new += monitor.feed(block[first:last])
        if monitor.case:
            recorder.samples(monitor.case, stream, block[first:last], t=monitor.t)
        for message in new:
            recorder.message(message)
        messages += new
        wait_until(lambda: not recorder.busy)
    return messages


def readings(messages):
    return [message for message in messages if isinstance(message, Reading)]


def recorded_uv(folder, case):
    blocks = [entry.block.eeg_uv for entry in read_entries(folder, case) if isinstance(entry, Samples)]
    return np.concatenate(blocks) if blocks else np.empty((0, 1))
