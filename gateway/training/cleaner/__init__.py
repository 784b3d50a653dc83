"""Trains the network that cleans the EEG during compressions, on simulation alone."""
