"""The one exception that a user is meant to read."""

from pydantic_core import ErrorDetails


class InputError(Exception):
    """A file, flag or setting is wrong. The message names the cause and, where there is one, the fix."""


def cause_of(problem: ErrorDetails) -> str:
    """pydantic's objection without its preamble. It never quotes the value, which may be a secret."""
    return problem["msg"].removeprefix("Value error, ")
