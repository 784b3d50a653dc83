"""The real daemon in a process of its own, with a stand-in for the patch that tests can steer."""

import asyncio
import itertools
import json
import os
import subprocess
import sys
import threading
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from gateway.daemon.config import load_config
from gateway.daemon.daemon import serve
from gateway.messages import PatchStatus
from gateway.samples import HOP_S, RATE_HZ, Block, Stream
from tests.rigs.processes import wait_until

ROOT = Path(__file__).parents[2]
GATEWAY = "amb-12"


def eeg_uv(seconds, seed=0):
    rng = np.random.default_rng(seed)
    t = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    return (10 * np.sin(2 * np.pi * 9.7 * t) + rng.normal(0, 4, len(t)))[:, None]


def write_config(folder, broker_url, uplink_url=None, more=""):
    """`more` continues the last section, and may add others."""
    uplink = f'[uplink]\nurl = "{uplink_url}"\n' if uplink_url else ""
    path = folder / "gateway.toml"
    path.write_text(
        f'id = "{GATEWAY}"\nstate_dir = "state"\n[monitor]\nmode = "cpr"\n'
        f'[broker]\nurl = "{broker_url}"\n{uplink}{more}\n'
    )
    return path


def cli(*arguments, **options):
    command = [sys.executable, "-m", "gateway", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, timeout=200, **options)


class Gateway:
    """`eeg-gateway run`. With no `speed` there is no patch."""

    def __init__(self, config, speed=4):
        self.log = config.with_name("gateway.log")
        self._command = [
            sys.executable,
            "-m",
            "tests.rigs.daemon",
            config,
            str(speed or 0),
        ]

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self._command, stderr=log, cwd=ROOT)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def terminate(self):
        self.process.terminate()
        return self.process.wait(60)

    __enter__ = start

    def __exit__(self, *_):
        self.kill()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()


class Served:
    """`serve` on a thread of this process, fed by hand. Leaving the block cancels it, like SIGTERM."""

    def __init__(self, config, source="live"):
        self._config, self._source = load_config(config), source
        self._loop = asyncio.new_event_loop()
        self._events = asyncio.Queue()
        self._seeds = itertools.count()

    def __enter__(self):
        self._task = self._loop.create_task(serve(self._config, self._yield_events(), source=self._source))
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()
        self._loop.close()
        if not self._task.cancelled():
            self._task.result()

    def give(self, *events):
        for event in events:
            self._loop.call_soon_threadsafe(self._events.put_nowait, event)

    def stream(self, seconds):
        hops = range(round(seconds / HOP_S))
        self.give(Stream(RATE_HZ), *(Block(eeg_uv(HOP_S, next(self._seeds))) for _ in hops))

    def trickle(self):
        """For use in a wait: a little more signal, unless the last is still queued."""
        time.sleep(0.03)
        if self._events.empty():
            self.stream(HOP_S)

    def finish(self):
        """Ends the events, and waits until all is delivered."""
        self.give(None)
        wait_until(self._task.done, what="the last delivery")

    def _run(self):
        self._loop.run_until_complete(asyncio.wait([self._task]))

    async def _yield_events(self):
        while (event := await self._events.get()) is not None:
            yield event


def stored_messages(subscriber):
    """By (case, topic) and then seq, live and late together. Fails if a seq has two meanings."""
    found = defaultdict(dict)
    for delivery in subscriber.heard[:]:
        topic = delivery.topic.split("/", 3)[3].removeprefix("backfill/")
        if topic.partition("/")[0] in ("reading", "alert", "event", "snippet", "recovery"):
            message = json.loads(delivery.payload)
            if message["case"]:
                first = found[message["case"], topic].setdefault(message["seq"], message)
                assert first == message, f"{topic} {message['seq']} was reused"
    return found


def readings(subscriber):
    """Of the only case, in order."""
    cases = [each for (_, topic), each in stored_messages(subscriber).items() if topic == "reading"]
    assert len(cases) <= 1, "there is more than one case"
    return [message for case in cases for _, message in sorted(case.items())]


def gapless(messages):
    return bool(messages) and [each["seq"] for each in messages] == list(range(len(messages)))


def latest(subscriber, below):
    return (subscriber.payloads(below) or [defaultdict(lambda: None)])[-1]


def send(subscriber, below, payload, **options):
    payload = json.dumps(payload) if isinstance(payload, dict) else payload
    subscriber.client.publish(f"eeg/v1/{GATEWAY}/{below}", payload, qos=1, **options).wait_for_publish(60)


def online(subscriber):
    return wait_until(lambda: latest(subscriber, "status")["state"] == "online", what="an online status")


def alert(subscriber, kind, active=True):
    wait_until(lambda: latest(subscriber, f"alert/{kind}")["active"] is active, what=f"{kind} to be {active}")
    return latest(subscriber, f"alert/{kind}")


async def _patch(speed):
    if speed:
        yield PatchStatus(state="streaming", name="Stand-in", battery=80)
        yield Stream(RATE_HZ)
        began = time.monotonic()
        for hop in itertools.count(1):
            await asyncio.sleep(began + hop * HOP_S / speed - time.monotonic())
            yield Block(eeg_uv(HOP_S, seed=[os.getpid(), hop]))
    await asyncio.Event().wait()


if __name__ == "__main__":
    from gateway.cli import main, run

    run.patch_events = lambda _settings: _patch(float(sys.argv[2]))
    sys.exit(main.main(["run", "--config", sys.argv[1]]))
