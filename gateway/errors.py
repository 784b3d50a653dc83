"""The one exception that a user is meant to read."""


class InputError(Exception):
    """A file, flag or setting is wrong. The message names the cause and, where there is one, the fix."""
