"""Finding programs and ports, and waiting for what other threads and processes do."""

import os
import shutil
import socket
import time


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def program(name):
    """A missing program fails the test: `make test` installs them all."""
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    assert path, f"{name} is not installed; `make test` installs it"
    return path


def wait_until(condition, timeout_s=60, what="the condition"):
    """The deadline only ends a hung test. It is no claim about speed."""
    deadline, pause_s = time.monotonic() + timeout_s, 0.001
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause_s := min(2 * pause_s, 0.02))
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
