"""Connections, topics and commands."""
