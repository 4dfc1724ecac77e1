"""The `domain_simulation` job: realizations of rock codes, and the range of their volumes."""
