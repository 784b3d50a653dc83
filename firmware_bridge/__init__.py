"""Bluetooth EEG devices: pure decoders, placement by counter, a link that reconnects, and an emulator."""
