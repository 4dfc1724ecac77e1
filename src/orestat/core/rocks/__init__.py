"""Rock codes drawn by cutting Gaussian fields at thresholds: plurigaussian simulation."""
