"""Estimating a variable at targets, by any method and in any domains."""
