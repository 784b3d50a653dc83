"""Model files: reading, checking, signing, and swapping them in a running gateway."""

from gateway.scoring.store.metadata import read_info, write_info
from gateway.scoring.store.proof import prove
from gateway.scoring.store.settings import ModelSettings
from gateway.scoring.store.slots import load_model, load_models
from gateway.scoring.store.watcher import ModelStore

__all__ = ["ModelSettings", "ModelStore", "load_model", "load_models", "prove", "read_info", "write_info"]
