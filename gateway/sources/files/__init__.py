"""One streaming reader for every recording format."""

from gateway.sources.files.recording import Recording, open_recording

__all__ = ["Recording", "open_recording"]
