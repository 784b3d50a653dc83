"""The simulated patient, and what an ambulance does to the signal."""
