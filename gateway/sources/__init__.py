"""Where samples come from: a patch, a file or the simulated patient."""
