"""Drawing realizations of a variable at targets, in any domains."""
