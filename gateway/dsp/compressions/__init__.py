"""Finding chest compressions in the EEG, and taking them out of it."""
