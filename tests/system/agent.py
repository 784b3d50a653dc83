"""Runs inside the guest: a shell command comes in on a serial port, and its result goes back."""

import json
import subprocess
from pathlib import Path

with Path("/dev/virtio-ports/agent").open("r+b", buffering=0) as port:
    replies = open(port.fileno(), "w", buffering=1, closefd=False)  # noqa: SIM115
    print(json.dumps("ready"), file=replies)
    for line in port:
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", json.loads(line)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        print(json.dumps([done.returncode, done.stdout]), file=replies)
