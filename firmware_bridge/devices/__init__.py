"""A decoder and a GATT profile for each device that does not speak our own frame."""
