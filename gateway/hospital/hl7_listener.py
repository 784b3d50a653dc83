"""An HL7 listener as a destination, over MLLP."""

import socket
import time
from datetime import UTC, datetime
from pathlib import Path

from gateway.hospital import hl7
from gateway.hospital.destination import MAX_REPLY_BYTES, Destination, Rejected, parse_address
from gateway.hospital.reports import Report, plain

START_BLOCK, END_BLOCK = b"\x0b", b"\x1c\r"


class Hl7Listener(Destination):
    name = "hl7"

    def __init__(self, url: str, *, timeout_s: float, ca_file: Path | None = None) -> None:
        super().__init__(parse_address(url, ca_file, "--hl7", {"mllp": 2575, "mllps": 2575}), timeout_s)

    def _exchange(self, link: socket.socket, report: Report) -> None:
        link.sendall(START_BLOCK + hl7.oru(report, datetime.now(UTC)).encode() + END_BLOCK)
        deadline_s, received = time.monotonic() + self._timeout_s, b""
        while time.monotonic() < deadline_s and len(received) < MAX_REPLY_BYTES:
            if not (chunk := link.recv(65_536)):
                raise ConnectionError("the listener closed the connection")
            *frames, received = (received + chunk).split(END_BLOCK)
            for frame in frames:
                answer = hl7.read_acknowledgement(frame.rpartition(START_BLOCK)[2].decode(errors="replace"))
                if answer and answer.control_id == report.id and answer.accepted:
                    return
                # A listener that could not parse the message cannot echo its id. Another id is an old answer.
                if answer and answer.control_id in (report.id, "") and not answer.accepted:
                    raise Rejected(f"{plain(answer.code)}: {answer.text}")
        raise TimeoutError
