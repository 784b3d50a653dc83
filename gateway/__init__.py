"""Forehead EEG in the ambulance: samples in, scores and alerts out."""

import os

# Importing onnxruntime would otherwise start its telemetry, which stores a device id and reports home.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
