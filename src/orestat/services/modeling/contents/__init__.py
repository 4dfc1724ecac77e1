"""The tonnes and grades that blocks hold, for statements, pits and stopes alike."""
