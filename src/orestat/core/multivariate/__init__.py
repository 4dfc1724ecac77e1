"""The relations between several variables: what keeps them, and what measures them."""
