"""What the hospital has after many kills and a long outage: python -m tests.benchmarks.faults"""

import argparse
import json
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

from gateway.samples import HOP_S
from tests.rigs.daemon import Gateway, latest, readings, stored_messages, write_config
from tests.rigs.mosquitto import Mosquitto, Subscriber
from tests.rigs.processes import wait_until
from tests.rigs.proxy import Proxy

KILL_SPEED, OUTAGE_SPEED = 10, 100
RESUME_TARGET_S = 5.0


def newest_live(subscriber):
    """The newest reading on the live topic, and when it came."""
    for delivery in reversed(subscriber.heard[:]):
        if delivery.topic.split("/", 3)[3] == "reading":
            return json.loads(delivery.payload), delivery.timestamp
    return {"seq": -1, "t": 0.0}, 0.0


def await_live(subscriber):
    """Seconds until the next live reading."""
    began = time.monotonic()
    wait_until(lambda: newest_live(subscriber)[1] > began, what="a live reading")
    return newest_live(subscriber)[1] - began


def kill_at_random(config, link, display, kills, rng):
    for _ in range(kills):
        link.state = rng.choice(["open", "open", "cut", "black_hole"])
        with Gateway(config, KILL_SPEED):
            if rng.random() < 0.8:  # the others die as they start, or while the outbox recovers
                await_live(display)
            time.sleep(rng.uniform(0, 2))
            link.state = rng.choice(["open", "open", "cut", "black_hole"])
            time.sleep(rng.uniform(0, 1))


def long_outage(config, link, display, hospital, outage_s):
    """Half of it cut and half black-holed. Gives the time to resume, and the backlog."""
    link.state = "open"
    with Gateway(config, OUTAGE_SPEED) as gateway:
        await_live(hospital)
        for link.state in ("cut", "black_hole"):
            time.sleep(1)  # for what is on its way to arrive
            until_t = latest(display, "status")["t"] + outage_s / 2
            while latest(display, "status")["t"] < until_t:
                time.sleep(0.5)
        while (backlog := latest(display, "status")["backlog"]["messages"]) < outage_s / HOP_S:
            time.sleep(0.5)
        link.state = "open"
        resume_s = await_live(hospital)
        gateway.terminate()
    return resume_s, backlog


def short_outages(config, link, hospital, count, rng):
    """In real time, ending at random points of the retry cycle."""
    resumes_s = []
    with Gateway(config, speed=1) as gateway:
        for number in range(count):
            await_live(hospital)
            link.state = ("cut", "black_hole")[number % 2]
            time.sleep(rng.uniform(0.5, 8))
            link.state = "open"
            resumes_s.append(await_live(hospital))

        def caught_up():
            backlog = latest(hospital, "status")["backlog"]
            return time.sleep(0.5) or (backlog["uplink"] == "up" and not backlog["messages"])

        wait_until(caught_up, timeout_s=900, what="the backlog")
        gateway.terminate()
    wait_until(lambda: latest(hospital, "status")["state"] == "offline")
    return resumes_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--outage-s", type=float, default=3600)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng = random.Random(args.seed)
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder)) as vehicle_broker,
        Mosquitto(Path(folder)) as hospital_broker,
        Proxy(hospital_broker.port) as link,
        Subscriber(vehicle_broker.port) as display,
        Subscriber(hospital_broker.port) as hospital,
    ):
        config = write_config(Path(folder), vehicle_broker.url, link.url)
        kill_at_random(config, link, display, args.kills, rng)
        resume_s, backlog = long_outage(config, link, display, hospital, args.outage_s)
        resumes_s = [resume_s, *short_outages(config, link, hospital, 10, rng)]

    by_topic = stored_messages(hospital)  # raises if a number was used twice
    missing = sum(max(seqs) + 1 - len(seqs) for (_, topic), seqs in by_topic.items() if topic != "snippet")
    missing += newest_live(display)[0]["seq"] - readings(hospital)[-1]["seq"]
    live = [each["seq"] for each in hospital.payloads("reading")]
    late = hospital.payloads("backfill/reading")
    print(f"{args.kills} kills; an outage of {args.outage_s:g} s left {backlog} messages waiting")
    print(f"one case of {len(readings(hospital))} readings: {len(live)} live, {len(late)} backfilled")
    print(f"missing: {missing}; shed: {latest(hospital, 'status')['backlog']['shed']}")
    print(f"live again after {statistics.median(resumes_s):.1f} s (median), {max(resumes_s):.1f} s (worst)")
    return missing != 0 or live != sorted(set(live)) or max(resumes_s) > RESUME_TARGET_S


if __name__ == "__main__":
    sys.exit(main())
