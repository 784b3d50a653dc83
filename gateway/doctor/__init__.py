"""Checks of an installation. They change nothing, and are safe beside a running gateway."""
