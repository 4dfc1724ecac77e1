"""Choosing a variogram model by how well kriging with it predicts the samples."""
