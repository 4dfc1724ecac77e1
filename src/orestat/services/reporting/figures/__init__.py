"""All plotting. matplotlib is slow to load: import `drawing` only when about to draw."""
