"""Forehead EEG in the ambulance: samples in, scores and alerts out."""
