"""Expressions: text becomes tokens, a tree, and then a formula that is computed on arrays.

Nothing here hands a user's text to Python.
"""
