"""From an uploaded table to a stored dataset or block model."""
