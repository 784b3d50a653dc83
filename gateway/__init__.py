"""Forehead EEG in the ambulance: samples in, scores and alerts out."""

import os

# Importing onnxruntime would otherwise start its telemetry, which a patient monitor must not run.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
