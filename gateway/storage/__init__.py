"""What outlives a power cut: the outbox and the recordings."""
