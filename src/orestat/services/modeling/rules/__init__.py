"""The rules that classify blocks."""
