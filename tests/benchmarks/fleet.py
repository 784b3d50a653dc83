"""Simulated gateways, through one Mosquitto and the real `display`, to the board in Chromium.

Each gateway has its own connection, and sends at QoS 1 what a real Monitor made of a simulated
resuscitation. A reading's delay runs from when it was due to be published until its row on the board
shows it, or a newer one. Exits 1 on any loss, or if the 99th percentile is 1 s or more.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from gateway.messages import Reading, Wave
from gateway.monitor.monitor import Monitor
from gateway.mqtt.topics import topic_for
from gateway.samples import HOP_S
from gateway.scoring.store import load_models
from gateway.sources.simulation.patient import resuscitation
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.screens import Display, Publisher, chromium, status

TARGET_P99_S = 1.0
# Noted in the frame that paints the change, which is a little later than the change itself.
WATCH_ROWS = """
window.shown = [];
new MutationObserver((changes) => {
  const rows = changes.filter(({ target, oldValue }) => target.dataset.t && target.dataset.t !== oldValue);
  const states = rows.map(({ target }) => [target.dataset.gateway, Number(target.dataset.t)]);
  requestAnimationFrame(() => shown.push(...states.map((state) => [...state, Date.now() / 1000])));
}).observe(document.body, { subtree: true, attributeFilter: ["data-t"], attributeOldValue: true });
"""


def one_case(waves):
    """The messages of each half second."""
    patient, monitor = resuscitation(0), Monitor("template", models=load_models(None))
    monitor.open(patient.stream)
    steps = (monitor.feed(block) for block in patient.blocks())
    return [[message for message in step if waves or not isinstance(message, Wave)] for step in steps]


def drive(port, gateways, steps):
    """Returns when each reading was due, as {gateway: [(t, wall time)]}."""
    due = defaultdict(list)
    with ExitStack() as stack:
        links = {f"amb-{n:03}": stack.enter_context(Publisher(port)) for n in range(gateways)}
        for name, link in links.items():
            link.send(status(gateway=name, case=name))
        began = time.time() + 1
        for number, step in enumerate(steps):
            for place, (name, link) in enumerate(links.items()):
                at = began + HOP_S * (number + place / gateways)
                time.sleep(max(0, at - time.time()))
                own = {"gateway": name, "case": name, "time": datetime.fromtimestamp(at, UTC)}
                for message in step:
                    payload = message.model_copy(update=own).model_dump_json()
                    link.client.publish(topic_for(name, message.topic), payload, 1, message.retained)
                    if isinstance(message, Reading):
                        due[name].append((message.t, at))
        time.sleep(3)
    return due


def delays_s(due, shown):
    by_gateway = defaultdict(list)
    for name, t, at in shown:
        by_gateway[name].append((t, at))
    return np.array(
        [
            next((at for shown_t, at in by_gateway[name] if shown_t >= t), np.inf) - due_at
            for name, readings in due.items()
            for t, due_at in readings
        ]
    )


def usage(pid):
    """Seconds of CPU, and peak resident megabytes."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    peak_kb = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak_kb) / 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gateways", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=60, help="at most 180, the length of the case")
    parser.add_argument("--waves", action="store_true", help="send the live trace too, as no uplink does")
    args = parser.parse_args()
    steps = one_case(args.waves)[: 2 * args.seconds]

    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        display = stack.enter_context(Display(broker.url, "--read-only"))
        page = stack.enter_context(chromium()).new_page(viewport={"width": 1920, "height": 1080})
        page.goto(f"{display.url}#board")
        page.evaluate(WATCH_ROWS)
        cpu_before_s, _ = usage(display.process.pid)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            due = pool.submit(drive, broker.port, args.gateways, steps).result()
        cpu_s, peak_mb = usage(display.process.pid)
        delays = delays_s(due, page.evaluate("shown"))
        received = sum(row["readings"] for row in display.get("api/gateways")["gateways"])

    median, p99, worst = np.percentile(delays, [50, 99, 100], method="higher")
    print(f"{args.gateways} gateways for {len(steps) * HOP_S:g} s; load average {os.getloadavg()[0]:.1f}")
    print(f"readings: {len(delays)} sent, {len(delays) - received} lost")
    print(f"delay to the screen: median {median:.2f} s, 99th percentile {p99:.2f} s, worst {worst:.2f} s")
    print(f"display: {100 * (cpu_s - cpu_before_s) / (len(steps) * HOP_S):.0f} % of a core, {peak_mb:.0f} MB")
    return 0 if received == len(delays) and p99 < TARGET_P99_S else 1


if __name__ == "__main__":
    sys.exit(main())
