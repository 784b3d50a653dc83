"""What a check reports."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    level: Literal["ok", "warn", "FAIL"]
    text: str
    advice: str | None = None


def ok(text: str) -> Finding:
    return Finding("ok", text)


def warning(text: str, advice: str) -> Finding:
    """Worth mending, but it may pass by itself, or the gateway can do its work in spite of it."""
    return Finding("warn", text, advice)


def fault(text: str, advice: str) -> Finding:
    return Finding("FAIL", text, advice)
