"""The local orientation of a folded or curved deposit."""
