"""Wiring, supervision, configuration and systemd."""
