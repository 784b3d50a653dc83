"""Readings a second through one `forward` process, to two stand-ins that answer at once."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gateway.messages import Reading
from gateway.mqtt.topics import topic_for
from tests.rigs.hospital import FhirStore, MllpListener
from tests.rigs.mosquitto import Mosquitto, Subscriber
from tests.rigs.processes import wait_until
from tests.rigs.scripted_cases import monitor_messages

GATEWAYS = 10


def measure(folder, broker, fhir, hl7, publisher):
    case = [each for each in monitor_messages() if isinstance(each, Reading) and each.mode == "cpr"]
    readings = [each.model_copy(update={"gateway": f"amb-{n}"}) for each in case for n in range(GATEWAYS)]
    options = ["--broker", broker.url, "--fhir", fhir.url, "--hl7", hl7.url, "--state-dir", folder / "state"]
    process = subprocess.Popen([sys.executable, "-m", "gateway", "forward", *options], stderr=subprocess.PIPE)
    try:
        assert b"connected" in process.stderr.readline()
        started = time.monotonic()
        for each in readings:
            publisher.client.publish(topic_for(each.gateway, each.topic), each.model_dump_json(), qos=1)
        wait_until(lambda: min(len(fhir.requests), len(hl7.accepted)) >= len(readings), timeout_s=600)
        elapsed_s = time.monotonic() - started
    finally:
        process.terminate()
        _, _, usage = os.wait4(process.pid, 0)
    processor_ms = 1000 * (usage.ru_utime + usage.ru_stime) / len(readings)
    print(f"{len(readings)} readings: {len(readings) / elapsed_s:.0f}/s, {processor_ms:.1f} ms of CPU each")
    print(f"received: {len(fhir.observations('signal_state'))} by FHIR, {len(hl7.accepted)} by HL7")


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder)) as broker,
        FhirStore() as fhir,
        MllpListener() as hl7,
        Subscriber(broker.port, "unused") as publisher,
    ):
        measure(Path(folder), broker, fhir, hl7, publisher)


if __name__ == "__main__":
    main()
