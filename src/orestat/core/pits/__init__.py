"""The ultimate pit: which blocks hold up which, and the most valuable set that can be mined."""
