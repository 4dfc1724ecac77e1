"""Stopes: the shapes that pay to mine underground."""
