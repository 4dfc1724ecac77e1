"""The `comparison` job: what changed from one resource statement to the next, by cause."""
