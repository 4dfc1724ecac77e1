"""All SQL. Functions take an open transaction, so that a caller can join several."""
