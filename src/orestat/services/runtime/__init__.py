"""What keeps the service running: the life of a job, the store, the broker, keys and settings."""
