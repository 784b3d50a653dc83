from pathlib import Path

from gateway.sources.files.contents import Contents, FormatError


def open_table(path: Path, rate_hz: float | None) -> Contents:
    raise FormatError("tables cannot be read yet")
