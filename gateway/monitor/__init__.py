"""The core: samples and commands in, messages out."""
