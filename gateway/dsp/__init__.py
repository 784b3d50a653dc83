"""Signal processing, in microvolts at 250 Hz."""
