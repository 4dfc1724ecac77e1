"""Shapes that can be mined underground, and the best set of them in a block model."""
