"""Everything in one process, with simulated patients: no hardware, no broker to install."""
